rule_files: [../cusumd.rules.yml]
evaluation_interval: 1m

tests:
  - name: a sensor that has never alarmed is quiet
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x20
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x20
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x20
    alert_rule_test:
      - { eval_time: 1m, alertname: CusumdAttackSuspected, exp_alerts: [] }
      - { eval_time: 20m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: an incident fires until it closes, however far apart its alarms
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 1x49 0x10
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 1x60
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 600x60
    alert_rule_test:
      - { eval_time: 9m, alertname: CusumdAttackSuspected, exp_alerts: [] }
      - eval_time: 10m
        alertname: CusumdAttackSuspected
        exp_alerts: &attackSuspected
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "Readings from p1 may be forged."
              runbook: docs/runbook.md#cusumdattacksuspected
              status_page: http://gw/sensor?name=p1
      - { eval_time: 59m, alertname: CusumdAttackSuspected, exp_alerts: *attackSuspected }
      - { eval_time: 61m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: an incident that takes the place of another pages again, and a first one doesn't
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 1x60
      - series: 'cusumd_pages_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 1x29 2x30
    alert_rule_test:
      - { eval_time: 10m, alertname: CusumdAttackGrew, exp_alerts: [] }
      - { eval_time: 14m, alertname: CusumdAttackGrew, exp_alerts: [] }
      - { eval_time: 39m, alertname: CusumdAttackGrew, exp_alerts: [] }
      - eval_time: 40m
        alertname: CusumdAttackGrew
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "p1 was already suspect, and has suddenly become far worse."
              runbook: docs/runbook.md#cusumdattackgrew
              status_page: http://gw/sensor?name=p1
      - { eval_time: 46m, alertname: CusumdAttackGrew, exp_alerts: [] }

  - name: an incident between two scrapes
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x30
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 3x9 4x20
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x9 590x20
    alert_rule_test:
      - { eval_time: 9m, alertname: CusumdAttackSuspected, exp_alerts: [] }
      - { eval_time: 10m, alertname: CusumdAttackSuspected, exp_alerts: *attackSuspected }
      - { eval_time: 13m, alertname: CusumdAttackSuspected, exp_alerts: *attackSuspected }
      - { eval_time: 16m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: the very first alarm, before the first scrape
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: _x10 0x20
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: _x10 1x20
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: _x10 590x20
    alert_rule_test:
      - { eval_time: 10m, alertname: CusumdAttackSuspected, exp_alerts: *attackSuspected }
      - { eval_time: 16m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: an alarm on an old sample, soon after the first scrape
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: _x10 0x20
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: _x10 0 1x20
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: _x10 0 5x20
    alert_rule_test:
      - { eval_time: 10m, alertname: CusumdAttackSuspected, exp_alerts: [] }
      - { eval_time: 11m, alertname: CusumdAttackSuspected, exp_alerts: *attackSuspected }
      - { eval_time: 17m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: a restart doesn't page again for old alarms
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 stale _x19 0x20
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 7x9 stale _x19 7x20
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x9 stale _x19 1x20
      - series: 'up{job="cusumd", instance="gw"}'
        values: 1x9 0x19 1x20
    alert_rule_test:
      - { eval_time: 20m, alertname: CusumdAttackSuspected, exp_alerts: [] }
      - { eval_time: 30m, alertname: CusumdAttackSuspected, exp_alerts: [] }
      - { eval_time: 32m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: a restart with no state doesn't page
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 stale 0x20
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 7x9 stale 0x20
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x9 stale 0x20
    alert_rule_test:
      - { eval_time: 11m, alertname: CusumdAttackSuspected, exp_alerts: [] }
      - { eval_time: 13m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: an alarm from the backlog after a restart
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 stale _x49 0x20
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 7x9 stale _x49 8x20
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x9 stale _x49 900x20
      - series: 'up{job="cusumd", instance="gw"}'
        values: 1x9 0x49 1x20
    alert_rule_test:
      - { eval_time: 59m, alertname: CusumdAttackSuspected, exp_alerts: [] }
      - { eval_time: 60m, alertname: CusumdAttackSuspected, exp_alerts: *attackSuspected }
      - { eval_time: 66m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: an open incident doesn't resolve because the daemon died
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x9 stale _x49 1 0x5
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x9 stale _x49 1x6
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x9 stale _x49 1x6
      - series: 'up{job="cusumd", instance="gw"}'
        values: 1x9 0x49 1x6
    alert_rule_test:
      - { eval_time: 10m, alertname: CusumdAttackSuspected, exp_alerts: *attackSuspected }
      - { eval_time: 59m, alertname: CusumdAttackSuspected, exp_alerts: *attackSuspected }
      - { eval_time: 62m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: the page says why, whatever is in the name
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="a\"b"}'
        values: 1x5
      - series: 'cusumd_last_alarm_reading{job="cusumd", instance="gw", sensor="a\"b", chart="jump", side="up"}'
        values: 41.256789x5
      - series: 'cusumd_last_alarm_expected{job="cusumd", instance="gw", sensor="a\"b"}'
        values: 20x5
      - series: 'cusumd_last_alarm_expected{job="cusumd", instance="gw", sensor="p1"}'
        values: 7x5
    alert_rule_test:
      - eval_time: 1m
        alertname: CusumdAttackSuspected
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: 'a"b' }
            exp_annotations:
              summary: "Readings from a\"b may be forged. Its jump chart alarmed at a reading of 41.257, where 20 was expected."
              runbook: docs/runbook.md#cusumdattacksuspected
              status_page: http://gw/sensor?name=a%22b

  - name: an alarm on stored samples opens no incident, and still pages
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x30
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 2x20
      - series: 'cusumd_late_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 2x20
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 1x20
      - series: 'cusumd_last_alarm_reading{job="cusumd", instance="gw", sensor="p1", chart="offset", side="up"}'
        values: _x10 9x20
    alert_rule_test:
      - eval_time: 11m
        alertname: CusumdAttackSuspected
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "Readings from p1 may be forged. Its offset chart alarmed at a reading of 9. An alarm came from stored samples that arrived late."
              runbook: docs/runbook.md#cusumdattacksuspected
              status_page: http://gw/sensor?name=p1
      - { eval_time: 16m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: an alarm on stored samples before the first scrape pages, and one from an earlier run doesn't
    interval: 1m
    input_series:
      - series: 'process_start_time_seconds{job="cusumd", instance="gw"}'
        values: _x20 1190x10
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: _x20 12x10
      - series: 'cusumd_last_alarm_timestamp_seconds{job="cusumd", instance="gw", sensor="p1"}'
        values: _x20 1x10
      - series: 'cusumd_last_alarm_reading{job="cusumd", instance="gw", sensor="p1", chart="offset", side="up"}'
        values: _x20 9x10
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p2"}'
        values: _x20 3x10
    alert_rule_test:
      - eval_time: 21m
        alertname: CusumdAttackSuspected
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "Readings from p1 may be forged. Its offset chart alarmed at a reading of 9."
              runbook: docs/runbook.md#cusumdattacksuspected
              status_page: http://gw/sensor?name=p1
      - { eval_time: 26m, alertname: CusumdAttackSuspected, exp_alerts: [] }

  - name: a related sensor has its plan's group, also after a reload and while the daemon is down
    interval: 1m
    input_series:
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x19 stale
      - series: 'cusumd_related_info{job="cusumd", instance="gw", sensor="p1", sensor_group="old"}'
        values: 1x9 stale
      - series: 'cusumd_related_info{job="cusumd", instance="gw", sensor="p1", sensor_group="new"}'
        values: _x10 1x9 stale
      - series: 'cusumd_incident_open{job="cusumd", instance="gw", sensor="p2"}'
        values: 1x19 stale
      - series: 'up{job="cusumd", instance="gw"}'
        values: 1x19 0x20
    alert_rule_test:
      - eval_time: 15m
        alertname: CusumdAttackSuspected
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: p1, sensor_group: new }
            exp_annotations:
              summary: "Readings from p1 may be forged."
              runbook: docs/runbook.md#cusumdattacksuspected
              status_page: http://gw/sensor?name=p1
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: p2 }
            exp_annotations:
              summary: "Readings from p2 may be forged."
              runbook: docs/runbook.md#cusumdattacksuspected
              status_page: http://gw/sensor?name=p2
      - eval_time: 30m
        alertname: CusumdAttackSuspected
        exp_alerts:
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: p1, sensor_group: new }
            exp_annotations:
              summary: "Readings from p1 may be forged."
              runbook: docs/runbook.md#cusumdattacksuspected
              status_page: http://gw/sensor?name=p1
          - exp_labels: { severity: critical, job: cusumd, instance: gw, sensor: p2 }
            exp_annotations:
              summary: "Readings from p2 may be forged."
              runbook: docs/runbook.md#cusumdattacksuspected
              status_page: http://gw/sensor?name=p2
