apiVersion: 1
datasources:
  - name: greenisp
    uid: greenisp
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
