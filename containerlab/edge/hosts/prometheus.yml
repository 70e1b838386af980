global:
  scrape_interval: 2s

scrape_configs:
  - job_name: agents
    http_sd_configs:
      - url: http://127.0.0.1:8680/targets?service=metrics
        refresh_interval: 1s
    relabel_configs:
      - source_labels: [__meta_ospfgt_hostname]
        target_label: host
