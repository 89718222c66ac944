route:
  receiver: operator
  # One notification for each kind of fault, however many sensors or daemons share it.
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 24h
  routes:
    # One lie can disturb related sensors, so they wait two evaluations and share a notification.
    - matchers: ['alertname = "CusumdAttackSuspected"', 'sensor_group != ""']
      group_by: [alertname, sensor_group]
      group_wait: 30s
      group_interval: 5m
      repeat_interval: 4h
    - matchers: ['alertname = "CusumdAttackSuspected"']
      group_by: [alertname, sensor]
      group_wait: 0s
      group_interval: 1m
      repeat_interval: 4h
    - matchers: ['severity = "critical"']
      group_interval: 1m
      repeat_interval: 4h

# A cause silences its symptoms. Nothing silences a suspected attack.
inhibit_rules:
  - source_matchers: ['alertname =~ "Cusumd(Down|BrokerDisconnected|NotReady)"']
    target_matchers: ['alertname =~ "Cusumd(Sensor.+|OutboxStuck|NothingJudged)"']
    equal: [job, instance]
  - source_matchers: ['alertname =~ "Cusumd(NothingJudged|ClockBehind)"']
    target_matchers: ['alertname =~ "CusumdSensor.+"']
    equal: [job, instance]
  - source_matchers: ['alertname = "CusumdSensorSilent"']
    target_matchers: ['alertname =~ "CusumdSensor(Lagging|WrongRate)"']
    equal: [job, instance, sensor]

receivers:
  - name: operator
    # Put your pager, chat or mail here.
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: true
