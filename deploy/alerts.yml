groups:
  - name: greenisp
    rules:
      - alert: GreenispDown
        expr: up{job="greenisp"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller is gone, so nothing would wake after a failure. Restart it, or run greenisp wake.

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
