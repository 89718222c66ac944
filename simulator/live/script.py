"""The samples to publish for one sensor, each marked with what its alarm would measure.

A daemon cannot be forked or reset, but it can be steered with ordinary samples. A *jolt* is one
reading so far out that its side alarms and restarts, while the other side falls to zero. So it
brings the charts to rest from any state, and its alarm shows that all before it has been judged.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from cusumd.detector.clock import DAY
from cusumd.detector.core.detector import Core
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.simulator.attacks.stealth import before_clip
from cusumd.simulator.engines.detector_runs import is_at_rest
from cusumd.simulator.experiment.design import AttackIndex, Observed
from cusumd.simulator.experiment.subplans import on_rates

MOST_SAMPLES = 600_000
"""The longest experiment to publish, as every sample is kept in memory. It is a judgement."""

SILENT_STEPS = 3
"""The silence that parts two stretches of samples. It is twice what the daemon takes for a gap."""

# These three are judgements.
_LONGEST_STEERING = 2000  # the most steps spent on making a sensor alarm, or on calming it
_JOLT_THRESHOLDS = 10  # a jolt goes this many times as far as an alarm needs
_FORGETTING_SECONDS = 2 * DAY  # a silence is so much longer than an observer's warm-up


class CleanRole(NamedTuple):
    """An alarm here is a false one."""

    batch: int
    group: int


class AttackedRole(NamedTuple):
    """An alarm here catches an attack."""

    batch: int
    slot: AttackIndex
    elapsed: int


class ScriptedSample(NamedTuple):
    """A sample to publish. Its `role` says what an alarm on it would measure, if anything."""

    time: float
    signal: str
    value: float
    role: CleanRole | AttackedRole | None = None
    is_jolt: bool = False


def check_length(samples: float) -> None:
    if samples > MOST_SAMPLES:
        raise InputError(
            f"this experiment would publish more than {MOST_SAMPLES:,} samples. Use fewer `runs`, "
            "a shorter `duration`, or only some of it with `sensor` or `start`."
        )


class Script:
    """A script is the samples for the plan's first sensor, all later than `after`.

    Attributes:
        twin: A detector that has had the `earlier` samples, and every one of its own so far.
        batches: The measurements that await their alarms.
        usual: One step's ordinary readings of the signals. A bare sensor needs none.
    """

    def __init__(
        self,
        plan: Plan,
        after: float,
        usual: Mapping[str, float],
        earlier: Iterable[ScriptedSample],
    ) -> None:
        self.sensor = next(iter(plan.sensors))
        self.plan, self.last, self.usual = plan, after, usual
        self.twin = Core(on_rates(plan))
        for sample in earlier:
            self.twin.update(sample.signal, sample.time, sample.value)
        self.samples: list[ScriptedSample] = []
        self.batches: list[Observed] = []
        self._running = self.twin.sensors[self.sensor]

    @property
    def at_rest(self) -> bool:
        return is_at_rest(self._running)

    @property
    def is_backed_off(self) -> bool:
        return self._running.back_off > 1

    @property
    def in_incident(self) -> bool:
        return self._running.incident is not None

    def note(self, sample: ScriptedSample) -> None:
        """Add a sample that the twin has had already."""
        self.samples.append(sample)
        self.last = sample.time
        check_length(len(self.samples))

    def send(self, sample: ScriptedSample) -> bool:
        """Add a sample, and return whether it raises any event."""
        self.note(sample)
        return bool(self.twin.update(sample.signal, sample.time, sample.value))

    def jolt(self, time: float) -> None:
        """Make the sensor alarm, at this time or soon after."""
        step, alarms = self.plan.step_seconds, self._running.alarms
        if self.usual:  # an observer that has seen nothing would believe the jolt
            time = self._on_a_step(time)
            self._send_step(time, self.usual[self.sensor])
            time += step
        for attempt in range(_LONGEST_STEERING):
            when = time + attempt * step
            self._send_step(when, self._far_reading(when), is_jolt=True)
            if self._running.alarms > alarms:
                return
        raise InputError(
            f"no valid reading makes {self.sensor!r} alarm, as a live experiment needs"
        )

    def calm(self) -> None:
        """Send a bare sensor its mean at each step, until its incident has closed."""
        if self.in_incident and self.plan.sensors[self.sensor].most_pages_a_day:
            self.last += DAY  # jolts are pages too, and too many hold an incident open for a day
        for _ in range(_LONGEST_STEERING):
            time = self.last + self.plan.step_seconds
            self._send_step(time, self.twin.reading_for(self.sensor, time, 0.0))
            if self.at_rest and not self.in_incident:
                return

    def start_afresh(self) -> None:
        """Bring the charts to rest, with a silence each side that makes the observers forget."""
        plan, step = self.plan, self.plan.step_seconds
        observers = [observer for sensor in plan.sensors.values() for observer in sensor.observers]
        observers += [neighbour.observer for neighbour in plan.inputs.values()]
        memory = max((observer.warm_up_seconds(step) for observer in observers), default=0.0)
        silence = SILENT_STEPS * step
        if memory > step:
            silence += memory + _FORGETTING_SECONDS
        self.jolt(self.last + silence)
        self.last += silence

    def _far_reading(self, time: float) -> float:
        """Go so far that a daemon with higher thresholds alarms too, and gives itself away."""
        charts = self.plan.sensors[self.sensor].all_charts
        sign = -1 if charts[0].sides == "down" else 1
        centre, readings = self.usual.get(self.sensor, 0.0), []
        for number, chart in enumerate(charts):
            _, _, drift, threshold = self.plan.settings(self.sensor, None, number)
            highest = threshold.max() * self._running.charts[number].back_off
            far = np.array([_JOLT_THRESHOLDS * sign * (highest + drift.max() + 1)])
            r = float(before_clip(far, chart.clip)[0])
            readings.append(self.twin.reading_for(self.sensor, time, r, self.usual, number))
        possible = [value for value in readings if not math.isnan(value)]
        reading = max(possible, key=lambda value: sign * value, default=centre)
        rule = self.twin.plan.readings.get(self.sensor, DEFAULT_RULE)
        if rule.low <= reading <= rule.high:
            return reading
        is_either = charts[0].sides in ("both", "abs")
        is_low = centre - rule.low > rule.high - centre if is_either else sign < 0
        return max(rule.low, centre - abs(reading - centre)) if is_low else rule.high

    def _on_a_step(self, time: float) -> float:
        """A running total has a rate only at the ends of its steps."""
        for name in self.plan.signals:
            rule = self.plan.readings.get(name, DEFAULT_RULE)
            if rule.total:
                wait = (rule.phase_seconds - self.twin.clock.local(time)) % self.plan.step_seconds
                return time + wait
        return time

    def _send_step(self, time: float, reading: float, *, is_jolt: bool = False) -> None:
        for name, value in self.usual.items():
            if name != self.sensor:
                self.send(ScriptedSample(time, name, value))
        self.send(ScriptedSample(time, self.sensor, reading, None, is_jolt))
