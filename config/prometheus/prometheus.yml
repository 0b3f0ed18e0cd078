global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: foreshore
    static_configs:
      - targets: ["127.0.0.1:9570"]

  # Leave this job out if you do not run `foreshore soil serve`.
  - job_name: foreshore-soil
    static_configs:
      - targets: ["127.0.0.1:9571"]

  # This one is harmless if you do not run `foreshore fetch --follow`.
  - job_name: foreshore-fetch
    static_configs:
      - targets: ["127.0.0.1:9572"]
