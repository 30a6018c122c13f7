apiVersion: 1
providers:
  - name: volwatch
    type: file
    options:
      path: /etc/grafana/dashboards
