# The health of the service. Volcanic alerts reach Alertmanager through notify.alertmanager_urls.
groups:
  - name: codawatch
    rules:
      - alert: CodawatchDown
        expr: up{job="codawatch"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Codawatch does not answer, so nothing watches the volcano
      - alert: CodawatchNotScraped
        expr: absent(up{job="codawatch"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Prometheus has no Codawatch target
      - alert: CodawatchRestarting
        expr: changes(process_start_time_seconds{job="codawatch"}[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: The daemon keeps restarting
      - alert: CodawatchDatabaseAway
        expr: codawatch_database_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The database is away; waveforms are kept, but no alert can be raised
      - alert: CodawatchServerSilent
        expr: increase(codawatch_seedlink_packets_total[15m]) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A SeedLink server sends nothing
      - alert: CodawatchChannelLate
        expr: codawatch_data_age_seconds > 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A channel's newest sample is over an hour old
      - alert: CodawatchPipelineStalled
        expr: time() - codawatch_last_hour_timestamp_seconds > 3 * 3600
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: No hour has been correlated for three hours
      - alert: CodawatchJobFailing
        expr: codawatch_job_failing == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A job keeps failing
      - alert: CodawatchDeliveriesStuck
        expr: codawatch_outbox_waiting > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Messages wait in the outbox
      - alert: CodawatchDiskFilling
        expr: codawatch_disk_free_bytes / codawatch_disk_size_bytes < 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Under a tenth of the data folder's disk is free
