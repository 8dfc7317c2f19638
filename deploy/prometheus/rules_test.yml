# Each rule is quiet shortly before its fault has lasted long enough, and fires after.
rule_files:
  - rules.yml

tests:
  - interval: 1m
    input_series:
      - series: 'up{job="codawatch"}'
        values: 1x30 0x60
    alert_rule_test:
      - {alertname: CodawatchDown, eval_time: 33m}
      - alertname: CodawatchDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: critical}
            exp_annotations:
              summary: Codawatch does not answer, so nothing watches the volcano
  - interval: 1m
    input_series:
      - series: 'up{job="codawatch"}'
        values: 1x30 stale
    alert_rule_test:
      - {alertname: CodawatchNotScraped, eval_time: 35m}
      - alertname: CodawatchNotScraped
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: critical}
            exp_annotations:
              summary: Prometheus has no Codawatch target
  - interval: 1m
    input_series:
      - series: 'process_start_time_seconds{job="codawatch"}'
        values: 1x30 2 3 4 5x30
    alert_rule_test:
      - {alertname: CodawatchRestarting, eval_time: 32m}
      - alertname: CodawatchRestarting
        eval_time: 40m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: warning}
            exp_annotations:
              summary: The daemon keeps restarting
  - interval: 1m
    input_series:
      - series: 'codawatch_database_up{job="codawatch"}'
        values: 1x30 0x60
    alert_rule_test:
      - {alertname: CodawatchDatabaseAway, eval_time: 33m}
      - alertname: CodawatchDatabaseAway
        eval_time: 40m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: critical}
            exp_annotations:
              summary: The database is away; waveforms are kept, but no alert can be raised
  - interval: 1m
    input_series:
      - series: 'codawatch_seedlink_packets_total{job="codawatch",server="s:18000"}'
        values: 0+100x30 3000x60
    alert_rule_test:
      - {alertname: CodawatchServerSilent, eval_time: 40m}
      - alertname: CodawatchServerSilent
        eval_time: 55m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: warning, server: "s:18000"}
            exp_annotations:
              summary: A SeedLink server sends nothing
  - interval: 1m
    input_series:
      - series: 'codawatch_data_age_seconds{job="codawatch",channel="XX.A..HHZ"}'
        values: 0+60x90
    alert_rule_test:
      - {alertname: CodawatchChannelLate, eval_time: 65m}
      - alertname: CodawatchChannelLate
        eval_time: 75m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: warning, channel: "XX.A..HHZ"}
            exp_annotations:
              summary: A channel's newest sample is over an hour old
  - interval: 1m
    input_series:
      - series: 'codawatch_last_hour_timestamp_seconds{job="codawatch"}'
        values: 0x240
    alert_rule_test:
      - {alertname: CodawatchPipelineStalled, eval_time: 170m}
      - alertname: CodawatchPipelineStalled
        eval_time: 200m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: critical}
            exp_annotations:
              summary: No hour has been correlated for three hours
  - interval: 1m
    input_series:
      - series: 'codawatch_job_failing{job="codawatch",job_name="pipeline"}'
        values: 0x30 1x60
    alert_rule_test:
      - {alertname: CodawatchJobFailing, eval_time: 35m}
      - alertname: CodawatchJobFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: warning, job_name: "pipeline"}
            exp_annotations:
              summary: A job keeps failing
  - interval: 1m
    input_series:
      - series: 'codawatch_outbox_waiting{job="codawatch"}'
        values: 0x30 2x60
    alert_rule_test:
      - {alertname: CodawatchDeliveriesStuck, eval_time: 40m}
      - alertname: CodawatchDeliveriesStuck
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: critical}
            exp_annotations:
              summary: Messages wait in the outbox
  - interval: 1m
    input_series:
      - series: 'codawatch_disk_free_bytes{job="codawatch"}'
        values: 11x30 9x60
      - series: 'codawatch_disk_size_bytes{job="codawatch"}'
        values: 100x90
    alert_rule_test:
      - {alertname: CodawatchDiskFilling, eval_time: 40m}
      - alertname: CodawatchDiskFilling
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: codawatch, severity: warning}
            exp_annotations:
              summary: Under a tenth of the data folder's disk is free
