apiVersion: 1

datasources:
  - name: Codawatch
    uid: codawatch
    type: grafana-postgresql-datasource
    url: database:5432
    user: codawatch_reader
    isDefault: true
    editable: false
    jsonData:
      database: codawatch
      # The connection stays inside Compose's own network.
      sslmode: disable
      postgresVersion: 1500
      maxOpenConns: 5
    secureJsonData:
      password: $GRAFANA_DATABASE_PASSWORD
