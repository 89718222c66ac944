rule_files: [../cusumd.rules.yml]
evaluation_interval: 1m

tests:
  - name: silence is measured in the sensor's steps
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 300x40
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+60x29 0x9
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1x120
    alert_rule_test:
      - { eval_time: 16m, alertname: CusumdSensorSilent, exp_alerts: [] }
      - eval_time: 25m
        alertname: CusumdSensorSilent
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "No good sample from p1 for 25m 0s."
              runbook: docs/runbook.md#cusumdsensorsilent
      - { eval_time: 31m, alertname: CusumdSensorSilent, exp_alerts: [] }

  - name: an hourly sensor isn't silent between its samples
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 3600x120
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+60x119
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1x120
    alert_rule_test:
      - { eval_time: 119m, alertname: CusumdSensorSilent, exp_alerts: [] }

  - name: a broker outage excuses a sensor, but not for ever
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 300x120
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+60x120
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1 0x58 1x60
    alert_rule_test:
      - { eval_time: 30m, alertname: CusumdSensorSilent, exp_alerts: [] }
      - { eval_time: 65m, alertname: CusumdSensorSilent, exp_alerts: [] }
      - eval_time: 85m
        alertname: CusumdSensorSilent
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "No good sample from p1 for 1h 25m 0s."
              runbook: docs/runbook.md#cusumdsensorsilent

  - name: a backlog after a restart isn't lag
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: _x60 3600x120
      - series: 'cusumd_lag_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: _x60 7000x49 2x70
      - series: 'up{job="cusumd", instance="gw"}'
        values: 0x59 1x120
    alert_rule_test:
      - { eval_time: 100m, alertname: CusumdSensorLagging, exp_alerts: [] }
      - { eval_time: 170m, alertname: CusumdSensorLagging, exp_alerts: [] }

  - name: a late sensor
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 300x60
      - series: 'cusumd_lag_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 310x19 1800x19 2x19
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1x120
    alert_rule_test:
      - { eval_time: 19m, alertname: CusumdSensorLagging, exp_alerts: [] }
      - { eval_time: 25m, alertname: CusumdSensorLagging, exp_alerts: [] }
      - eval_time: 35m
        alertname: CusumdSensorLagging
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "Samples from p1 come 30m 0s late."
              runbook: docs/runbook.md#cusumdsensorlagging
      - { eval_time: 41m, alertname: CusumdSensorLagging, exp_alerts: [] }

  - name: too fast, too slow, and near enough
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 300x90
      - series: 'cusumd_sample_interval_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 390x19 60x19 280x19 900x19
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1x120
    alert_rule_test:
      - { eval_time: 19m, alertname: CusumdSensorWrongRate, exp_alerts: [] }
      - eval_time: 38m
        alertname: CusumdSensorWrongRate
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "p1 reports every 1m 0s, which is not the plan's step."
              runbook: docs/runbook.md#cusumdsensorwrongrate
      - { eval_time: 59m, alertname: CusumdSensorWrongRate, exp_alerts: [] }
      - eval_time: 78m
        alertname: CusumdSensorWrongRate
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "p1 reports every 15m 0s, which is not the plan's step."
              runbook: docs/runbook.md#cusumdsensorwrongrate

  - name: many rejected, for a while
    interval: 1m
    input_series:
      - series: 'cusumd_rejected_total{job="cusumd", instance="gw", reason="bad_time"}'
        values: 0x19 5+5x19 100x80
      - series: 'cusumd_samples_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+10x120
    alert_rule_test:
      - { eval_time: 19m, alertname: CusumdManyRejected, exp_alerts: [] }
      - eval_time: 40m
        alertname: CusumdManyRejected
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, reason: bad_time }
            exp_annotations:
              summary: "cusumd on gw is rejecting many samples: bad_time."
              runbook: docs/runbook.md#cusumdmanyrejected
      - { eval_time: 105m, alertname: CusumdManyRejected, exp_alerts: [] }

  - name: a few rejected, or a small share
    interval: 1m
    input_series:
      - series: 'cusumd_rejected_total{job="cusumd", instance="gw", reason="bad_time"}'
        values: 0x9 3x60
      - series: 'cusumd_rejected_total{job="cusumd", instance="gw", reason="null"}'
        values: 0+1x70
      - series: 'cusumd_samples_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+100x70
    alert_rule_test:
      - { eval_time: 30m, alertname: CusumdManyRejected, exp_alerts: [] }
      - { eval_time: 70m, alertname: CusumdManyRejected, exp_alerts: [] }

  - name: one burst of repeats is expected, but not a stream
    interval: 1m
    input_series:
      - series: 'cusumd_rejected_total{job="cusumd", instance="gw", reason="out_of_order"}'
        values: 0x9 480x29 500+20x30
      - series: 'cusumd_samples_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+10x70
    alert_rule_test:
      - { eval_time: 14m, alertname: CusumdManyRejected, exp_alerts: [] }
      - { eval_time: 25m, alertname: CusumdManyRejected, exp_alerts: [] }
      - eval_time: 55m
        alertname: CusumdManyRejected
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, reason: out_of_order }
            exp_annotations:
              summary: "cusumd on gw is rejecting many samples: out_of_order."
              runbook: docs/runbook.md#cusumdmanyrejected

  - name: one sample that came too late is reported for an hour
    interval: 1m
    input_series:
      - series: 'cusumd_rejected_total{job="cusumd", instance="gw", reason="too_late"}'
        values: 0x9 1x80
    alert_rule_test:
      - { eval_time: 9m, alertname: CusumdSamplesTooLate, exp_alerts: [] }
      - eval_time: 11m
        alertname: CusumdSamplesTooLate
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, reason: too_late }
            exp_annotations:
              summary: "Stored samples reached gw too late to be judged."
              runbook: docs/runbook.md#cusumdsamplestoolate
      - { eval_time: 75m, alertname: CusumdSamplesTooLate, exp_alerts: [] }

  - name: samples that came too late before the first scrape
    interval: 1m
    input_series:
      - series: 'cusumd_rejected_total{job="cusumd", instance="gw", reason="too_late"}'
        values: _x10 40x80
      - series: 'process_start_time_seconds{job="cusumd", instance="gw"}'
        values: _x10 590x80
    alert_rule_test:
      - eval_time: 11m
        alertname: CusumdSamplesTooLate
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, reason: too_late }
            exp_annotations:
              summary: "Stored samples reached gw too late to be judged."
              runbook: docs/runbook.md#cusumdsamplestoolate
      - { eval_time: 75m, alertname: CusumdSamplesTooLate, exp_alerts: [] }

  - name: it is critical once the last sensor is silent, whatever a paused one or an input sends
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 60x30
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+60x30
      - series: 'cusumd_samples_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x30
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p2"}'
        values: 60x30
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="p2"}'
        values: 0x9 0+60x9 0x9
      - series: 'cusumd_samples_total{job="cusumd", instance="gw", sensor="p2"}'
        values: 0x30
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="paused"}'
        values: 60x30
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="paused"}'
        values: 0x30
      - series: 'cusumd_samples_total{job="cusumd", instance="gw", sensor="paused"}'
        values: 0x30
      - series: 'cusumd_paused{job="cusumd", instance="gw", sensor="paused"}'
        values: 1x30
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="input"}'
        values: 60x30
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="input"}'
        values: 0x30
    alert_rule_test:
      - { eval_time: 12m, alertname: CusumdNothingJudged, exp_alerts: [] }
      - eval_time: 19m
        alertname: CusumdNothingJudged
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw }
            exp_annotations:
              summary: "cusumd on gw gets no good sample from any sensor, so it is blind."
              runbook: docs/runbook.md#cusumdnothingjudged
      - { eval_time: 21m, alertname: CusumdNothingJudged, exp_alerts: [] }

  - name: a paused sensor may be silent until it has had time to report after its pause
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 60x30
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+60x30
      - series: 'cusumd_samples_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x30
      - series: 'cusumd_paused{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x19 0x10
      - series: 'cusumd_lag_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 900x30
    alert_rule_test:
      - { eval_time: 19m, alertname: CusumdSensorSilent, exp_alerts: [] }
      - { eval_time: 19m, alertname: CusumdSensorLagging, exp_alerts: [] }
      - { eval_time: 19m, alertname: CusumdNothingJudged, exp_alerts: [] }
      - { eval_time: 24m, alertname: CusumdSensorSilent, exp_alerts: [] }
      - eval_time: 27m
        alertname: CusumdSensorSilent
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "No good sample from p1 for 27m 0s."
              runbook: docs/runbook.md#cusumdsensorsilent

  - name: an outage is not reported again as blindness
    interval: 1m
    input_series:
      - series: 'cusumd_step_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 60x30
      - series: 'cusumd_staleness_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+60x30
      - series: 'cusumd_samples_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x30
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1 0x9 1x20
    alert_rule_test:
      - { eval_time: 14m, alertname: CusumdNothingJudged, exp_alerts: [] }
      - eval_time: 19m
        alertname: CusumdNothingJudged
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw }
            exp_annotations:
              summary: "cusumd on gw gets no good sample from any sensor, so it is blind."
              runbook: docs/runbook.md#cusumdnothingjudged
