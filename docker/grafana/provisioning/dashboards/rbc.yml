apiVersion: 1

providers:
  - name: RBC
    type: file
    options:
      path: /etc/grafana/dashboards
