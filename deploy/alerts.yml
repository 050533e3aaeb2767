groups:
  - name: greenisp
    rules:
      - alert: GreenispDown
        expr: up{job="greenisp"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller is gone, so nothing would wake after a failure. Restart it, or run greenisp wake.

      - alert: GreenispLoopStuck
        expr: greenisp_loop_age_seconds > 10
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The controller's loop has stopped, so nothing would wake after a failure. Restart it.

      - alert: GreenispPollsStopped
        expr: greenisp_poll_age_seconds > 3 * greenisp_poll_interval_seconds + 15
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller no longer polls the switches, so it would not see a surge.

      # Routers can take minutes to wake, and no decision is made meanwhile.
      - alert: GreenispDecisionsStopped
        expr: greenisp_decision_age_seconds > 3 * greenisp_poll_interval_seconds + 300
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The controller has decided nothing for over five minutes. Its log says what it waits for.

      - alert: GreenispTablesChange
        expr: increase(greenisp_table_repairs_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Rules have vanished from a switch, or were changed, and the controller has restored them.

      - alert: GreenispLinkNearlyFull
        expr: greenisp_link_utilization_ratio > 0.9
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Link {{ $labels.link }} from {{ $labels.source }} is at {{ $value | humanizePercentage }}.

      - alert: GreenispPartitioned
        expr: greenisp_alert{kind="partition"} == 1
        labels: {severity: critical}
        annotations:
          summary: Failures have cut some terminals off.

      - alert: GreenispNeedsAttention
        expr: greenisp_alert{kind!="partition"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The controller has raised its {{ $labels.kind }} alert. Its page and its log say why.

      - alert: GreenispMeasurementStale
        expr: greenisp_measurement_age_seconds > 120
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The traffic has not been measured for over two minutes.

      - alert: GreenispGuardTripsOften
        expr: increase(greenisp_guard_trips_total[6h]) > 3
        labels: {severity: warning}
        annotations:
          summary: Traffic often outruns the plans. Raise --headroom, or lower --interval.

      - alert: GreenispTransitionsFail
        expr: increase(greenisp_failed_transitions_total[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: Switches keep refusing changes. Their tables may be full.
