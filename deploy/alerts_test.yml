# promtool test rules alerts_test.yml
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="greenisp"}', values: 1 1 0 0 0}
    alert_rule_test:
      - {alertname: GreenispDown, eval_time: 2m}
      - alertname: GreenispDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: greenisp}
            exp_annotations:
              summary: The controller is gone, so nothing would wake after a failure. Restart it, or run greenisp wake.

  - interval: 1m
    input_series:
      - {series: 'greenisp_link_utilization_ratio{link="l1",source="a"}', values: 0.6 0.6 0.95 0.95}
    alert_rule_test:
      - {alertname: GreenispLinkNearlyFull, eval_time: 1m}
      - alertname: GreenispLinkNearlyFull
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, link: l1, source: a}
            exp_annotations:
              summary: Link l1 from a is at 95%.

  - interval: 1m
    input_series:
      - {series: 'greenisp_alert{kind="partition"}', values: 0 1}
    alert_rule_test:
      - {alertname: GreenispPartitioned, eval_time: 0m}
      - alertname: GreenispPartitioned
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, kind: partition}
            exp_annotations:
              summary: Failures have cut some terminals off.

  - interval: 1m
    input_series:
      - {series: 'greenisp_alert{kind="cabling"}', values: 0 1 1}
    alert_rule_test:
      - {alertname: GreenispNeedsAttention, eval_time: 1m}
      - alertname: GreenispNeedsAttention
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, kind: cabling}
            exp_annotations:
              summary: The controller has raised its cabling alert. Its page and its log say why.

  - interval: 1m
    input_series:
      - {series: 'greenisp_measurement_age_seconds', values: 5+60x5}
    alert_rule_test:
      - {alertname: GreenispMeasurementStale, eval_time: 2m}
      - alertname: GreenispMeasurementStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The traffic has not been measured for over two minutes.

  - interval: 1m
    input_series:
      - {series: 'greenisp_guard_trips_total', values: 0 1 1 1 1 2 3 4 5}
    alert_rule_test:
      - {alertname: GreenispGuardTripsOften, eval_time: 4m}
      - alertname: GreenispGuardTripsOften
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Traffic often outruns the plans. Raise --headroom, or lower --interval.

  - interval: 1m
    input_series:
      - {series: 'greenisp_failed_transitions_total', values: 0 1 1 1 2 3 4}
    alert_rule_test:
      - {alertname: GreenispTransitionsFail, eval_time: 3m}
      - alertname: GreenispTransitionsFail
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Switches keep refusing changes. Their tables may be full.

  - interval: 1m
    input_series:
      - {series: greenisp_loop_age_seconds, values: 0.05 0.05 60 120}
    alert_rule_test:
      - {alertname: GreenispLoopStuck, eval_time: 1m}
      - alertname: GreenispLoopStuck
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The controller's loop has stopped, so nothing would wake after a failure. Restart it.

  - interval: 1m
    input_series:
      - {series: greenisp_poll_age_seconds, values: 9 40 100 160}
      - {series: greenisp_poll_interval_seconds, values: 10+0x9}
    alert_rule_test:
      - {alertname: GreenispPollsStopped, eval_time: 2m}
      - alertname: GreenispPollsStopped
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The controller no longer polls the switches, so it would not see a surge.

  - interval: 1m
    input_series:
      - {series: greenisp_decision_age_seconds, values: 9+60x8}
      - {series: greenisp_poll_interval_seconds, values: 10+0x9}
    alert_rule_test:
      - {alertname: GreenispDecisionsStopped, eval_time: 5m}
      - alertname: GreenispDecisionsStopped
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The controller has decided nothing for over five minutes. Its log says what it waits for.

  - interval: 1m
    input_series:
      - {series: greenisp_table_repairs_total, values: 0 0 1 1}
    alert_rule_test:
      - {alertname: GreenispTablesChange, eval_time: 1m}
      - alertname: GreenispTablesChange
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Rules have vanished from a switch, or were changed, and the controller has restored them.
