apiVersion: 1
providers:
  - name: toneout
    type: file
    options:
      path: /etc/grafana/dashboards
