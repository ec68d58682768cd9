apiVersion: 1
providers:
  - name: svgdb
    type: file
    options:
      path: /etc/grafana/dashboards
