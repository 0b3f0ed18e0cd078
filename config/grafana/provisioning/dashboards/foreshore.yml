apiVersion: 1
providers:
  - name: foreshore
    type: file
    options:
      path: /etc/grafana/dashboards
