global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard find a server that is down by this job name.
  - job_name: svgdb
    static_configs:
      - targets: ["svgdb:9464"]
