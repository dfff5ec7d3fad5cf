global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: rbc
    static_configs:
      - targets: ["rbc:8080"]
