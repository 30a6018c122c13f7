# For compose.yml. Elsewhere, change the targets; VolwatchDown expects the job's name.
global:
  scrape_interval: 10s
  evaluation_interval: 10s
rule_files: [alerts.yml]
alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]
scrape_configs:
  - job_name: volwatch
    static_configs:
      - targets: [volwatch:9410]
