# docs/runbook.md says what to do about each alert. After a change, run: promtool test rules tests/*.yml
groups:
  - name: cusumd-attacks
    rules:
      # This holds while an incident is open, and for five minutes after any alarm. The lines catch:
      #   1. an open incident;
      #   2. one that was open when the daemon went down, since silence doesn't close it;
      #   3. one that opened and closed between two scrapes;
      #   4. an alarm before the very first scrape, which increase() can't see;
      #   5. an alarm from the backlog of an outage, whose own time is already old;
      #   6. such an alarm from a daemon that had never been scraped, as after a Sparkplug birth.
      - record: sensor:cusumd_suspected
        expr: |
          cusumd_incident_open == 1
          or (last_over_time(cusumd_incident_open[1d]) == 1 and on (job, instance) up == 0)
          or increase(cusumd_alarms_total[5m]) > 0
          or (cusumd_last_alarm_timestamp_seconds > 0) > time() - 5 * 60
          or cusumd_alarms_total > last_over_time(cusumd_alarms_total[1d] offset 5m)
          or (
            cusumd_alarms_total and on (job, instance, sensor) cusumd_last_alarm_reading
            and on (job, instance) process_start_time_seconds > time() - 5 * 60
          )

      # The group of a sensor that has relatives. The last line keeps it while the daemon is down.
      - record: sensor:cusumd_related:info
        expr: |
          cusumd_related_info
          or (sensor:cusumd_related:info and on (job, instance) up == 0)

      # Alertmanager groups by sensor_group. Without topk, a sensor that seemed to be in two groups
      # just after a reload would make the whole rule fail.
      - alert: CusumdAttackSuspected
        expr: |
          sensor:cusumd_suspected * on (job, instance, sensor) group_left (sensor_group)
            topk by (job, instance, sensor) (1, sensor:cusumd_related:info)
          or on (job, instance, sensor) sensor:cusumd_suspected
        labels:
          severity: critical
        annotations:
          summary: >-
            Readings from {{ $labels.sensor }} may be forged.
            {{- $own := printf "{job=%q, instance=%q, sensor=%q}" $labels.job $labels.instance $labels.sensor }}
            {{- with print "cusumd_last_alarm_reading" $own | query }}
            Its {{ first . | label "chart" }} chart alarmed at a reading of {{ first . | value | printf "%.5g" }}
            {{- with print "cusumd_last_alarm_expected" $own | query }},
            where {{ first . | value | printf "%.5g" }} was expected{{ end }}.
            {{- end }}
            {{- with print "increase(cusumd_late_alarms_total" $own "[5m]) > 0" | query }}
            An alarm came from stored samples that arrived late.
            {{- end }}
          runbook: docs/runbook.md#cusumdattacksuspected
          status_page: "http://{{ $labels.instance }}/sensor?name={{ $labels.sensor | urlquery }}"

      # A new incident took the place of an open one, so the alert above has not changed.
      - alert: CusumdAttackGrew
        expr: increase(cusumd_pages_total[5m]) > 0 and min_over_time(cusumd_incident_open[10m]) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.sensor }} was already suspect, and has suddenly become far worse."
          runbook: docs/runbook.md#cusumdattackgrew
          status_page: "http://{{ $labels.instance }}/sensor?name={{ $labels.sensor | urlquery }}"

  - name: cusumd-daemon
    rules:
      - alert: CusumdDown
        expr: up{job="cusumd"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: >-
            cusumd on {{ $labels.instance }} doesn't answer.
            Unless a spare is running, nothing judges its sensors.
          runbook: docs/runbook.md#cusumddown

      - alert: CusumdAbsent
        expr: absent(up{job="cusumd"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Prometheus has no cusumd to scrape, so no attack would page anyone.
          runbook: docs/runbook.md#cusumdabsent

      # The second line keeps one missed scrape from turning one outage into two pages.
      # A daemon that can't save, or has a rival, disconnects too. CusumdNotReady names the cause.
      - alert: CusumdBrokerDisconnected
        expr: |
          (
            cusumd_mqtt_connected == 0
            or (last_over_time(cusumd_mqtt_connected[1m]) == 0 and on (job, instance) up == 0)
          )
          unless on (job, instance) cusumd_problem{reason=~"store_failing|connection_unstable"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "cusumd on {{ $labels.instance }} has lost its broker, and is judging nothing."
          runbook: docs/runbook.md#cusumdbrokerdisconnected

      - alert: CusumdNotReady
        expr: cusumd_problem{reason!="disconnected"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "cusumd on {{ $labels.instance }} can't do its job: {{ $labels.reason }}."
          runbook: docs/runbook.md#cusumdnotready

      - alert: CusumdOutboxStuck
        expr: cusumd_outbox_messages > 0 unless cusumd_mqtt_connected == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The broker hasn't taken {{ $value }} messages from {{ $labels.instance }}."
          runbook: docs/runbook.md#cusumdoutboxstuck

      - alert: CusumdReloadFailed
        expr: cusumd_last_reload_successful == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "cusumd on {{ $labels.instance }} refused a new plan, and runs the old one."
          runbook: docs/runbook.md#cusumdreloadfailed

      # A daemon may find this out as it starts, and increase() misses a counter first seen at 1.
      - alert: CusumdSessionLost
        expr: |
          increase(cusumd_mqtt_sessions_lost_total[1h]) > 0
          or (cusumd_mqtt_sessions_lost_total > 0 and process_start_time_seconds > time() - 60 * 60)
        labels:
          severity: warning
        annotations:
          summary: "The broker forgot {{ $labels.instance }}, and any samples queued for it."
          runbook: docs/runbook.md#cusumdsessionlost

      - alert: CusumdStateDamaged
        expr: cusumd_state_damaged_files > 0
        labels:
          severity: warning
        annotations:
          summary: "cusumd on {{ $labels.instance }} set a damaged state file aside."
          runbook: docs/runbook.md#cusumdstatedamaged

      - alert: CusumdClockUnset
        expr: cusumd_clock_set == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The clock on {{ $labels.instance }} is not set, so times can't be checked."
          runbook: docs/runbook.md#cusumdclockunset

      # One gateway's clock may be ahead, but when most signals seem early, ours is the likely fault.
      - alert: CusumdClockBehind
        expr: cusumd_waiting_signals_ratio > 0.5
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: >-
            The clock on {{ $labels.instance }} is behind most sensors' times,
            so their samples are not being judged as they come.
          runbook: docs/runbook.md#cusumdclockbehind

      - alert: CusumdSamplesWaiting
        expr: cusumd_waiting_samples > 0 unless cusumd_waiting_signals_ratio > 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} samples are stamped ahead of the clock on {{ $labels.instance }}, and wait."
          runbook: docs/runbook.md#cusumdsampleswaiting

      - alert: CusumdHolidaysRunOut
        expr: cusumd_holidays_end_timestamp_seconds < time() + 60 * 86400
        labels:
          severity: warning
        annotations:
          summary: >-
            The plan on {{ $labels.instance }} knows no holidays after
            {{ $value | humanizeTimestamp }}.
          runbook: docs/runbook.md#cusumdholidaysrunout

  - name: cusumd-samples
    rules:
      - record: sensor:cusumd_silence_limit:seconds
        expr: 3 * cusumd_step_seconds + 2 * 60

      # The last line remembers it for a day, far more cheaply than a subquery would.
      - record: instance:cusumd_last_outage:timestamp_seconds
        expr: |
          timestamp(
            max_over_time(cusumd_mqtt_connected[1m]) == 0 or max_over_time(up{job="cusumd"}[1m]) == 0
          )
          or instance:cusumd_last_outage:timestamp_seconds > time() - 1440 * 60

      - record: sensor:cusumd_last_paused:timestamp_seconds
        expr: |
          timestamp(cusumd_paused == 1)
          or sensor:cusumd_last_paused:timestamp_seconds > time() - sensor:cusumd_silence_limit:seconds

      # An outage has paged already, and makes every sensor look silent or late. So the sensors are
      # excused during it, and for one silence limit after it. So is a sensor for its pause.
      - record: sensor:cusumd_excused:seconds
        expr: |
          sensor:cusumd_silence_limit:seconds
            > on (job, instance) group_left () time() - instance:cusumd_last_outage:timestamp_seconds
          or (sensor:cusumd_silence_limit:seconds and sensor:cusumd_last_paused:timestamp_seconds)

      - record: sensor:cusumd_silent:seconds
        expr: |
          cusumd_staleness_seconds > sensor:cusumd_silence_limit:seconds
          unless sensor:cusumd_excused:seconds

      # Only sensors have cusumd_samples_total. A signal that is just an input proves nothing.
      - alert: CusumdNothingJudged
        expr: |
          count by (job, instance) (sensor:cusumd_silent:seconds and cusumd_samples_total)
          == count by (job, instance) (cusumd_samples_total unless sensor:cusumd_excused:seconds)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "cusumd on {{ $labels.instance }} gets no good sample from any sensor, so it is blind."
          runbook: docs/runbook.md#cusumdnothingjudged

      - alert: CusumdSensorSilent
        expr: sensor:cusumd_silent:seconds
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "No good sample from {{ $labels.sensor }} for {{ $value | humanizeDuration }}."
          runbook: docs/runbook.md#cusumdsensorsilent

      - alert: CusumdSensorLagging
        expr: |
          cusumd_lag_seconds > cusumd_step_seconds + 5 * 60
          unless sensor:cusumd_excused:seconds
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Samples from {{ $labels.sensor }} come {{ $value | humanizeDuration }} late."
          runbook: docs/runbook.md#cusumdsensorlagging

      - alert: CusumdSensorWrongRate
        expr: |
          (
            cusumd_sample_interval_seconds < cusumd_step_seconds / 1.5
            or cusumd_sample_interval_seconds > cusumd_step_seconds * 1.5
          )
          unless sensor:cusumd_excused:seconds
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.sensor }} reports every {{ $value | humanizeDuration }},
            which is not the plan's step.
          runbook: docs/runbook.md#cusumdsensorwrongrate

      # A daemon may meet these as it starts, and increase() misses a counter first seen at 1.
      - alert: CusumdSamplesTooLate
        expr: |
          increase(cusumd_rejected_total{reason="too_late"}[1h]) > 0
          or (
            cusumd_rejected_total{reason="too_late"} > 0
            and on (job, instance) process_start_time_seconds > time() - 60 * 60
          )
        labels:
          severity: warning
        annotations:
          summary: "Stored samples reached {{ $labels.instance }} too late to be judged."
          runbook: docs/runbook.md#cusumdsamplestoolate

      # At least ten, and a twentieth as many as are judged. A reconnection brings one burst of
      # repeats, so their window is shorter than the wait.
      - alert: CusumdManyRejected
        expr: |
          (
            increase(cusumd_rejected_total{reason!~"repeated|out_of_order|too_late"}[1h]) >= 10
            or increase(cusumd_rejected_total{reason=~"repeated|out_of_order"}[5m]) >= 10
          )
          unless increase(cusumd_rejected_total[1h]) < on (job, instance) group_left ()
            sum by (job, instance) (increase(cusumd_samples_total[1h])) / 20
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "cusumd on {{ $labels.instance }} is rejecting many samples: {{ $labels.reason }}."
          runbook: docs/runbook.md#cusumdmanyrejected

  - name: cusumd-promise
    interval: 2m
    rules:
      # With no kept readings to learn from, an observer needs a day to warm up.
      - alert: CusumdStillWarmingUp
        expr: cusumd_observer_warming_up == 1 unless cusumd_paused == 1
        for: 36h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }} is still warming up, so it could miss a lie."
          runbook: docs/runbook.md#cusumdstillwarmingup

      - alert: CusumdChartAtLimit
        expr: cusumd_adaptation_at_limit == 1
        for: 1d
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }} has adapted as far as it may, so only a large lie would page."
          runbook: docs/runbook.md#cusumdchartatlimit

      # Pages are rare, so they are counted over a week. A point every ten minutes keeps that cheap.
      - record: sensor:cusumd_pages:increase7d
        expr: increase(cusumd_pages_total[7d:10m]) and cusumd_promised_false_pages_per_second

      # Three times the promise, plus three so that chance doesn't do it. If no one sensor is to
      # blame, the last lines hold all of a daemon's sensors to their budget together.
      - alert: CusumdPagesAbovePromise
        expr: |
          sensor:cusumd_pages:increase7d > 3 * 7 * 86400 * cusumd_promised_false_pages_per_second + 3
          or on (job, instance)
          sum by (job, instance) (sensor:cusumd_pages:increase7d)
            > 3 * 7 * 86400 * sum by (job, instance) (cusumd_promised_false_pages_per_second) + 3
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.sensor (print "The sensors on " $labels.instance) }}
            paged {{ $value | printf "%.0f" }} times in a week, far more than the plan promises.
          runbook: docs/runbook.md#cusumdpagesabovepromise

      # For a plan that promises only alarms: five times the promise, plus three. The alarms must
      # fall in each third of the day, which tells a model that doesn't fit from one short attack.
      - alert: CusumdAlarmsAbovePromise
        expr: |
          increase(cusumd_alarms_total[1d]) > 5 * 86400 * cusumd_promised_false_alarms_per_second + 3
          and increase(cusumd_alarms_total[8h]) > 0
          and increase(cusumd_alarms_total[8h] offset 8h) > 0
          and increase(cusumd_alarms_total[8h] offset 16h) > 0
          unless cusumd_promised_false_pages_per_second
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.sensor }} raised {{ $value | printf "%.0f" }} alarms in a day,
            far more than the plan promises.
          runbook: docs/runbook.md#cusumdalarmsabovepromise
