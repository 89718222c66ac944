# A whole config for one machine. If you have a Prometheus, copy the rule file and the job.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - cusumd.rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: cusumd # the rules look for this name
    # List the daemons here, because no alert fires if one drops out of service discovery.
    static_configs:
      - targets: ["127.0.0.1:12878"]
