rule_files: [../cusumd.rules.yml]
evaluation_interval: 30s

tests:
  - name: a short restart is quiet, and a longer one pages
    interval: 15s
    input_series:
      - series: 'up{job="cusumd", instance="gw"}'
        values: 1x19 0 0 1x17 0x19 1x9
    alert_rule_test:
      - { eval_time: 5m20s, alertname: CusumdDown, exp_alerts: [] }
      - { eval_time: 6m15s, alertname: CusumdDown, exp_alerts: [] }
      - eval_time: 11m30s
        alertname: CusumdDown
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw }
            exp_annotations:
              summary: "cusumd on gw doesn't answer. Unless a spare is running, nothing judges its sensors."
              runbook: docs/runbook.md#cusumddown
      - { eval_time: 14m, alertname: CusumdAbsent, exp_alerts: [] }
      - { eval_time: 16m, alertname: CusumdDown, exp_alerts: [] }

  - name: the job is taken out of the config
    interval: 1m
    input_series:
      - series: 'up{job="cusumd", instance="gw"}'
        values: 1x9 stale
    alert_rule_test:
      - { eval_time: 12m, alertname: CusumdAbsent, exp_alerts: [] }
      - eval_time: 16m
        alertname: CusumdAbsent
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd }
            exp_annotations:
              summary: "Prometheus has no cusumd to scrape, so no attack would page anyone."
              runbook: docs/runbook.md#cusumdabsent

  - name: a short loss of the broker is quiet, and a longer one pages
    interval: 15s
    input_series:
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1x19 0 0 1x17 0x19 1x9
      - series: 'cusumd_problem{job="cusumd", instance="gw", reason="disconnected"}'
        values: 0x19 1 1 0x17 1x19 0x9
      - series: 'cusumd_problem{job="cusumd", instance="gw", reason="store_failing"}'
        values: 0x70
    alert_rule_test:
      - { eval_time: 5m20s, alertname: CusumdBrokerDisconnected, exp_alerts: [] }
      - eval_time: 12m
        alertname: CusumdBrokerDisconnected
        exp_alerts: &brokerDisconnected
          - exp_labels: { severity: critical, job: cusumd, instance: gw }
            exp_annotations:
              summary: "cusumd on gw has lost its broker, and is judging nothing."
              runbook: docs/runbook.md#cusumdbrokerdisconnected
      - { eval_time: 12m, alertname: CusumdNotReady, exp_alerts: [] }
      - { eval_time: 16m, alertname: CusumdBrokerDisconnected, exp_alerts: [] }

  - name: a missed scrape doesn't end an outage
    interval: 15s
    input_series:
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 0x19 stale 0x9
      - series: 'up{job="cusumd", instance="gw"}'
        values: 1x19 0 1x9
    alert_rule_test:
      - { eval_time: 5m, alertname: CusumdBrokerDisconnected, exp_alerts: *brokerDisconnected }

  - name: a full disk is not blamed on the broker
    interval: 1m
    input_series:
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1x4 0x9
      - series: 'cusumd_problem{job="cusumd", instance="gw", reason="store_failing"}'
        values: 0x4 1x9
    alert_rule_test:
      - { eval_time: 4m, alertname: CusumdNotReady, exp_alerts: [] }
      - eval_time: 7m
        alertname: CusumdNotReady
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw, reason: store_failing }
            exp_annotations:
              summary: "cusumd on gw can't do its job: store_failing."
              runbook: docs/runbook.md#cusumdnotready
      - { eval_time: 7m, alertname: CusumdBrokerDisconnected, exp_alerts: [] }

  - name: the outbox is stuck only if it stays full while connected
    interval: 1m
    input_series:
      - series: 'cusumd_outbox_messages{job="cusumd", instance="gw"}'
        values: 0 9 0 3x26 0
      - series: 'cusumd_mqtt_connected{job="cusumd", instance="gw"}'
        values: 1x2 0x16 1x12
    alert_rule_test:
      - { eval_time: 2m, alertname: CusumdOutboxStuck, exp_alerts: [] }
      - { eval_time: 19m, alertname: CusumdOutboxStuck, exp_alerts: [] }
      - eval_time: 26m
        alertname: CusumdOutboxStuck
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw }
            exp_annotations:
              summary: "The broker hasn't taken 3 messages from gw."
              runbook: docs/runbook.md#cusumdoutboxstuck
      - { eval_time: 30m, alertname: CusumdOutboxStuck, exp_alerts: [] }

  - name: a failed reload, until a good one
    interval: 1m
    input_series:
      - series: 'cusumd_last_reload_successful{job="cusumd", instance="gw"}'
        values: 1x4 0x4 1x4
    alert_rule_test:
      - { eval_time: 4m, alertname: CusumdReloadFailed, exp_alerts: [] }
      - eval_time: 7m
        alertname: CusumdReloadFailed
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw }
            exp_annotations:
              summary: "cusumd on gw refused a new plan, and runs the old one."
              runbook: docs/runbook.md#cusumdreloadfailed
      - { eval_time: 11m, alertname: CusumdReloadFailed, exp_alerts: [] }

  - name: the broker forgets the session while the daemon runs
    interval: 1m
    input_series:
      - series: 'cusumd_mqtt_sessions_lost_total{job="cusumd", instance="gw"}'
        values: 0x69 1x70
      - series: 'process_start_time_seconds{job="cusumd", instance="gw"}'
        values: 0x140
    alert_rule_test:
      - { eval_time: 69m, alertname: CusumdSessionLost, exp_alerts: [] }
      - eval_time: 71m
        alertname: CusumdSessionLost
        exp_alerts: &sessionLost
          - exp_labels: { severity: warning, job: cusumd, instance: gw }
            exp_annotations:
              summary: "The broker forgot gw, and any samples queued for it."
              runbook: docs/runbook.md#cusumdsessionlost
      - { eval_time: 135m, alertname: CusumdSessionLost, exp_alerts: [] }

  - name: the broker has forgotten the session when the daemon starts
    interval: 1m
    input_series:
      - series: 'cusumd_mqtt_sessions_lost_total{job="cusumd", instance="gw"}'
        values: 1x70
      - series: 'process_start_time_seconds{job="cusumd", instance="gw"}'
        values: 0x70
    alert_rule_test:
      - { eval_time: 1m, alertname: CusumdSessionLost, exp_alerts: *sessionLost }
      - { eval_time: 65m, alertname: CusumdSessionLost, exp_alerts: [] }

  - name: a damaged state file, until it is moved away
    interval: 1m
    input_series:
      - series: 'cusumd_state_damaged_files{job="cusumd", instance="gw"}'
        values: 1x4 0x4
    alert_rule_test:
      - eval_time: 1m
        alertname: CusumdStateDamaged
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw }
            exp_annotations:
              summary: "cusumd on gw set a damaged state file aside."
              runbook: docs/runbook.md#cusumdstatedamaged
      - { eval_time: 6m, alertname: CusumdStateDamaged, exp_alerts: [] }

  - name: a clock has ten minutes to be set
    interval: 1m
    input_series:
      - series: 'cusumd_clock_set{job="cusumd", instance="gw"}'
        values: 0x14 1x4
    alert_rule_test:
      - { eval_time: 9m, alertname: CusumdClockUnset, exp_alerts: [] }
      - eval_time: 11m
        alertname: CusumdClockUnset
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw }
            exp_annotations:
              summary: "The clock on gw is not set, so times can't be checked."
              runbook: docs/runbook.md#cusumdclockunset
      - { eval_time: 16m, alertname: CusumdClockUnset, exp_alerts: [] }

  - name: holidays that end in sixty days and ten minutes
    interval: 1m
    input_series:
      - series: 'cusumd_holidays_end_timestamp_seconds{job="cusumd", instance="gw"}'
        values: 5184600x20
    alert_rule_test:
      - { eval_time: 9m, alertname: CusumdHolidaysRunOut, exp_alerts: [] }
      - eval_time: 11m
        alertname: CusumdHolidaysRunOut
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw }
            exp_annotations:
              summary: "The plan on gw knows no holidays after 1970-03-02 00:10:00 +0000 UTC."
              runbook: docs/runbook.md#cusumdholidaysrunout

  - name: samples wait for one signal, then for most, and then the clock is mended
    interval: 1m
    input_series:
      - series: 'cusumd_waiting_samples{job="cusumd", instance="gw"}'
        values: 3x9 40x4 0x4
      - series: 'cusumd_waiting_signals_ratio{job="cusumd", instance="gw"}'
        values: 0.5x9 0.75x4 0x4
    alert_rule_test:
      - { eval_time: 4m, alertname: CusumdSamplesWaiting, exp_alerts: [] }
      - eval_time: 6m
        alertname: CusumdSamplesWaiting
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw }
            exp_annotations:
              summary: "3 samples are stamped ahead of the clock on gw, and wait."
              runbook: docs/runbook.md#cusumdsampleswaiting
      - { eval_time: 11m, alertname: CusumdClockBehind, exp_alerts: [] }
      - { eval_time: 13m, alertname: CusumdSamplesWaiting, exp_alerts: [] }
      - eval_time: 13m
        alertname: CusumdClockBehind
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw }
            exp_annotations:
              summary: "The clock on gw is behind most sensors' times, so their samples are not being judged as they come."
              runbook: docs/runbook.md#cusumdclockbehind
      - { eval_time: 16m, alertname: CusumdClockBehind, exp_alerts: [] }
