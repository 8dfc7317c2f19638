# Merge into your own prometheus.yml. The rules expect this job name.
rule_files:
  - rules.yml

scrape_configs:
  - job_name: codawatch
    scrape_interval: 1m
    # The file holds api.read_token. Leave this out if reads need no token.
    authorization:
      credentials_file: codawatch.token
    static_configs:
      - targets: ["127.0.0.1:8000"]
