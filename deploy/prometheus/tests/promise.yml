rule_files: [../cusumd.rules.yml]
evaluation_interval: 1h

tests:
  - name: an alarm each hour, against one a week
    interval: 1h
    input_series:
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+1x30
      - series: 'cusumd_promised_false_alarms_per_second{job="cusumd", instance="gw", sensor="p1"}'
        values: 0.00000165x30
    alert_rule_test:
      - { eval_time: 2h, alertname: CusumdAlarmsAbovePromise, exp_alerts: [] }
      - eval_time: 26h
        alertname: CusumdAlarmsAbovePromise
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "p1 raised 24 alarms in a day, far more than the plan promises."
              runbook: docs/runbook.md#cusumdalarmsabovepromise

  - name: an alarm each hour, as promised
    interval: 1h
    input_series:
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+1x30
      - series: 'cusumd_promised_false_alarms_per_second{job="cusumd", instance="gw", sensor="p1"}'
        values: 0.000278x30
    alert_rule_test:
      - { eval_time: 26h, alertname: CusumdAlarmsAbovePromise, exp_alerts: [] }

  - name: one short attack
    interval: 1h
    input_series:
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x19 50 100x9
      - series: 'cusumd_promised_false_alarms_per_second{job="cusumd", instance="gw", sensor="p1"}'
        values: 0.00000165x30
    alert_rule_test:
      - { eval_time: 22h, alertname: CusumdAlarmsAbovePromise, exp_alerts: [] }
      - { eval_time: 30h, alertname: CusumdAlarmsAbovePromise, exp_alerts: [] }

  - name: eight pages in a week, against one
    interval: 1h
    input_series:
      - series: 'cusumd_pages_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x9 1x9 2x9 3x9 4x9 5x9 6x9 7x9 8x200
      - series: 'cusumd_promised_false_pages_per_second{job="cusumd", instance="gw", sensor="p1"}'
        values: 0.00000165x290
    alert_rule_test:
      - { eval_time: 55h, alertname: CusumdPagesAbovePromise, exp_alerts: [] }
      - eval_time: 170h
        alertname: CusumdPagesAbovePromise
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p1 }
            exp_annotations:
              summary: "p1 paged 8 times in a week, far more than the plan promises."
              runbook: docs/runbook.md#cusumdpagesabovepromise
      - { eval_time: 200h, alertname: CusumdPagesAbovePromise, exp_alerts: [] }

  - name: no one sensor is to blame, but together they page too much
    interval: 1h
    input_series:
      - series: 'cusumd_pages_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0x49 1x49 2x49 3x50
      - series: 'cusumd_promised_false_pages_per_second{job="cusumd", instance="gw", sensor="p1"}'
        values: 0.00000055x200
      - series: 'cusumd_pages_total{job="cusumd", instance="gw", sensor="p2"}'
        values: 0x49 1x49 2x49 3x50
      - series: 'cusumd_promised_false_pages_per_second{job="cusumd", instance="gw", sensor="p2"}'
        values: 0.00000055x200
      - series: 'cusumd_pages_total{job="cusumd", instance="gw", sensor="p3"}'
        values: 0x49 1x49 2x49 3x50
      - series: 'cusumd_promised_false_pages_per_second{job="cusumd", instance="gw", sensor="p3"}'
        values: 0.00000055x200
    alert_rule_test:
      - { eval_time: 90h, alertname: CusumdPagesAbovePromise, exp_alerts: [] }
      - eval_time: 170h
        alertname: CusumdPagesAbovePromise
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw }
            exp_annotations:
              summary: "The sensors on gw paged 9 times in a week, far more than the plan promises."
              runbook: docs/runbook.md#cusumdpagesabovepromise

  - name: a plan that promises pages isn't held to its alarms
    interval: 1h
    input_series:
      - series: 'cusumd_alarms_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0+1x30
      - series: 'cusumd_pages_total{job="cusumd", instance="gw", sensor="p1"}'
        values: 0 1x29
      - series: 'cusumd_promised_false_alarms_per_second{job="cusumd", instance="gw", sensor="p1"}'
        values: 0.00000165x30
      - series: 'cusumd_promised_false_pages_per_second{job="cusumd", instance="gw", sensor="p1"}'
        values: 0.00000165x30
    alert_rule_test:
      - { eval_time: 26h, alertname: CusumdAlarmsAbovePromise, exp_alerts: [] }
      - { eval_time: 26h, alertname: CusumdPagesAbovePromise, exp_alerts: [] }

  - name: a day of warm-up is usual, and so is a short while at the limit
    interval: 30m
    input_series:
      - series: 'cusumd_observer_warming_up{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x50 0x200
      - series: 'cusumd_observer_warming_up{job="cusumd", instance="gw", sensor="p2"}'
        values: 1x250
      - series: 'cusumd_observer_warming_up{job="cusumd", instance="gw", sensor="p3"}'
        values: 1x250
      - series: 'cusumd_paused{job="cusumd", instance="gw", sensor="p3"}'
        values: 1x250
      - series: 'cusumd_adaptation_at_limit{job="cusumd", instance="gw", sensor="p1"}'
        values: 1x9 0x240
      - series: 'cusumd_adaptation_at_limit{job="cusumd", instance="gw", sensor="p2"}'
        values: 1x59 0x190
    alert_rule_test:
      - { eval_time: 23h, alertname: CusumdChartAtLimit, exp_alerts: [] }
      - { eval_time: 24h, alertname: CusumdStillWarmingUp, exp_alerts: [] }
      - eval_time: 25h
        alertname: CusumdChartAtLimit
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p2 }
            exp_annotations:
              summary: "p2 has adapted as far as it may, so only a large lie would page."
              runbook: docs/runbook.md#cusumdchartatlimit
      - { eval_time: 31h, alertname: CusumdChartAtLimit, exp_alerts: [] }
      - eval_time: 37h
        alertname: CusumdStillWarmingUp
        exp_alerts:
          - exp_labels: { severity: warning, job: cusumd, instance: gw, sensor: p2 }
            exp_annotations:
              summary: "p2 is still warming up, so it could miss a lie."
              runbook: docs/runbook.md#cusumdstillwarmingup
