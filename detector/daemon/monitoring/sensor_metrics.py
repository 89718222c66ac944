"""The part of the metrics page that has a line for each sensor. docs/metrics.md lists it.

prometheus_client would take seconds for the series of ten thousand sensors. So they are written
here, a slice at a time, and what only a new plan can change is written once.
"""

import math
import time
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

from cusumd.detector.core.detector import Core
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.daemon.timing import Pace
from cusumd.detector.events import Alarm
from cusumd.detector.plan.file import Plan

MEANINGS = {
    "samples_total": "Samples judged.",
    "alarms_total": "Alarms raised.",
    "late_samples_total": "Stored samples judged after newer ones.",
    "late_alarms_total": "Alarms raised by those.",
    "pages_total": "Incidents opened.",
    "incident_open": "1 while an incident is open.",
    "reading": "The latest judged reading.",
    "expected": "The reading that the first chart expected of it.",
    "statistic": "The first chart's CUSUM statistic.",
    "threshold": "The first chart's threshold for the latest sample.",
    "chart_statistic": "Each chart's CUSUM statistic.",
    "chart_threshold": "Each chart's threshold for the latest sample.",
    "last_sample_timestamp_seconds": "The latest judged sample's own time, or 0.",
    "last_alarm_timestamp_seconds": "The time of the latest sample that alarmed, or 0.",
    "last_alarm_reading": "The reading that last alarmed, with the kind of chart and the side.",
    "last_alarm_expected": "The reading that was expected in its place.",
    "staleness_seconds": "Time since a good sample arrived, or since the daemon started.",
    "lag_seconds": "How far the latest sample's time was behind its arrival.",
    "sample_interval_seconds": "The recent mean time between samples, after any aggregation.",
    "step_seconds": "The time between samples that the plan assumes.",
    "promised_false_alarms_per_second": "The rate of false alarms that the plan predicts.",
    "promised_false_pages_per_second": "The rate of false incidents that the plan predicts.",
    "paused": "1 while an operator's pause is in force.",
    "noise_factor": "The highest of its charts' scales, as a multiple of the planned one.",
    "back_off": "The most by which too many pages have multiplied a chart's threshold.",
    "adaptation_at_limit": "1 while a chart's noise factor or back-off can rise no further.",
    "related_info": "1 for a sensor that is judged with others, which share its sensor_group.",
    "observer_warming_up": "1 while an observer lacks history, and is less sensitive.",
    "observer_frozen": "1 while an incident keeps the baseline from learning.",
    "observer_relearning": "1 while the baseline learns from an incident past its limit.",
    "observer_missing_inputs": "Signals that were missing from the latest step of its group.",
}

_SIGNALS_A_SLICE = 100  # a judgement: few enough that writing them does not delay an alarm
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

Lines = defaultdict[str, list[str]]
"""For each metric, what follows its name on each of its lines: the labels and the value."""


class SensorSlice:
    """Some signals of one plan, whose values are all read at the same moment."""

    def __init__(self, plan: Plan, signals: list[str], group_of: Mapping[str, str]) -> None:
        self._plan = plan
        self._signals = signals
        self._group_of = group_of

    # These wait for their first use, since working them out for all slices would delay an alarm.

    @cached_property
    def _labels(self) -> dict[str, str]:
        return {name: f'{{sensor="{name.translate(_ESCAPES)}"' for name in self._signals}

    @cached_property
    def _observed(self) -> set[str]:
        sensors = self._plan.sensors
        return {name for name in self._signals if name in sensors and sensors[name].observers}

    @cached_property
    def _fixed(self) -> dict[str, bytes]:
        plan, group_of = self._plan, self._group_of
        lines: Lines = defaultdict(list)
        for name, label in self._labels.items():
            lines["step_seconds"].append(f"{label}}} {plan.step_seconds}")
            if name not in plan.sensors:  # it is only an observer's input
                continue
            if name in group_of:
                group = group_of[name].translate(_ESCAPES)
                lines["related_info"].append(f'{label},sensor_group="{group}"}} 1')
            if predicted := plan.sensors[name].predicted:
                for kind, count in (("alarms", predicted.false_alarms), ("pages", predicted.pages)):
                    if count is not None:
                        line = f"{label}}} {count / plan.period_seconds}"
                        lines[f"promised_false_{kind}_per_second"].append(line)
        return _joined(lines)

    def render(
        self,
        detector: Core,
        paces: Mapping[str, Pace],
        alarms: Mapping[str, Alarm],
        shortest_interval: float,
        now: float,
    ) -> dict[str, bytes]:
        """Write this slice's lines, by metric."""
        lines: Lines = defaultdict(list)
        monotonic = time.monotonic()
        for name, label in self._labels.items():
            pace = paces[name]
            lines["staleness_seconds"].append(f"{label}}} {monotonic - pace.heard:.3f}")
            lines["lag_seconds"].append(f"{label}}} {pace.lag:.3f}")
            interval = max(pace.interval, shortest_interval)
            lines["sample_interval_seconds"].append(f"{label}}} {interval}")
            is_paused = detector.paused_until(name, now) is not None
            lines["paused"].append(f"{label}}} {is_paused:d}")
            if sensor := detector.sensors.get(name):
                _add_sensor(lines, label, sensor)
                _add_charts(lines, label, sensor)
                late_samples, late_alarms = detector.late_counts(name)
                lines["late_samples_total"].append(f"{label}}} {late_samples}")
                lines["late_alarms_total"].append(f"{label}}} {late_alarms}")
                # The rules page for any alarm shown just after a start, so an older one is shown
                # only while its incident is open.
                if alarm := alarms.get(name) or sensor.latest_alarm:
                    _add_alarm(lines, label, alarm)
                if sensor.adapter:
                    _add_adaptation(lines, label, sensor)
                if name in self._observed:
                    for key, value in detector.health(name)._asdict().items():
                        lines[f"observer_{key}"].append(f"{label}}} {value:d}")
        return self._fixed | _joined(lines)


def slices_of(plan: Plan) -> list[SensorSlice]:
    """Cut a plan's signals into slices. A related group is named after its first by alphabet."""
    group_of: dict[str, str] = {}
    for group in plan.related:
        group_of |= dict.fromkeys(group.signals, min(group.signals))
    signals = plan.signals
    starts = range(0, len(signals), _SIGNALS_A_SLICE)
    return [SensorSlice(plan, signals[at : at + _SIGNALS_A_SLICE], group_of) for at in starts]


def _add_sensor(lines: Lines, label: str, sensor: Sensor) -> None:
    lines["samples_total"].append(f"{label}}} {sensor.samples}")
    lines["alarms_total"].append(f"{label}}} {sensor.alarms}")
    lines["pages_total"].append(f"{label}}} {sensor.pages}")
    lines["incident_open"].append(f"{label}}} {1 if sensor.incident else 0}")
    lines["last_sample_timestamp_seconds"].append(f"{label}}} {sensor.last_judged or 0}")
    lines["last_alarm_timestamp_seconds"].append(f"{label}}} {sensor.last_alarm or 0}")
    if math.isfinite(sensor.reading):
        lines["reading"].append(f"{label}}} {sensor.reading}")
        if math.isfinite(expected := sensor.expected):
            lines["expected"].append(f"{label}}} {expected}")


def _add_charts(lines: Lines, label: str, sensor: Sensor) -> None:
    for number, chart in enumerate(sensor.charts):
        # Writing a float is the costly part, so the first chart's are used twice.
        own = f'{label},chart="{chart.kind}",number="{number}"'
        end = f"}} {chart.threshold}"
        lines["chart_threshold"].append(own + end)
        if number == 0:
            lines["threshold"].append(label + end)
        for side in chart.sides:
            end = f',side="{side}"}} {chart.down if side == "down" else chart.up}'
            lines["chart_statistic"].append(own + end)
            if number == 0:
                lines["statistic"].append(label + end)


def _add_adaptation(lines: Lines, label: str, sensor: Sensor) -> None:
    lines["noise_factor"].append(f"{label}}} {sensor.noise_factor:.4g}")
    lines["back_off"].append(f"{label}}} {sensor.back_off:.4g}")
    lines["adaptation_at_limit"].append(f"{label}}} {sensor.is_at_limit:d}")


def _add_alarm(lines: Lines, label: str, alarm: Alarm) -> None:
    if alarm.reading is not None:
        why = f'chart="{alarm.chart}",side="{alarm.side}"'
        lines["last_alarm_reading"].append(f"{label},{why}}} {alarm.reading}")
    if alarm.expected is not None:
        lines["last_alarm_expected"].append(f"{label}}} {alarm.expected}")


def _joined(lines: Lines) -> dict[str, bytes]:
    return {
        name: (f"cusumd_{name}" + f"\ncusumd_{name}".join(ends) + "\n").encode()
        for name, ends in lines.items()
    }
