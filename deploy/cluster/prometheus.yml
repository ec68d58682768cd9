global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard find a server that is down by this job name.
  - job_name: svgdb
    static_configs:
      - targets: ["svgdb-1:9464", "svgdb-2:9464", "svgdb-3:9464"]
