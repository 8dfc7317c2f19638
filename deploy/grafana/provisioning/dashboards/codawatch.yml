apiVersion: 1

providers:
  - name: Codawatch
    type: file
    disableDeletion: true
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
