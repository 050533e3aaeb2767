apiVersion: 1
providers:
  - name: greenisp
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
