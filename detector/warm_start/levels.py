"""Whether a level that an operator accepted still applies under a new plan.

It does if the plan was calibrated on history from before the change. It does not if the history
held the new level. The plan doesn't say which, so the latest honest readings are tried both ways.
"""

from collections import deque
from collections.abc import Mapping, Sequence

from cusumd.detector.core.acceptance import held_level, hold_level, level_holders
from cusumd.detector.core.assembly import assemble, part_of
from cusumd.detector.core.detector import Core
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.related.joining import Join
from cusumd.detector.warm_start.lesson import Lesson, Mark

TRIAL_STEPS = 32
"""How many steps of readings decide. A judgement: enough to tell an offset of one scale."""


def accepted_level(sensor: Sensor) -> float:
    """Return the sum of the offsets that were accepted for a sensor, as they have been refined."""
    for predictor, charts in level_holders(sensor.stages):
        return held_level(predictor, charts)
    return sensor.accepted.offset if sensor.accepted else 0.0


class Trial:
    """The latest honest readings of one signal, or of one related group."""

    def __init__(self, signals: Sequence[str], accepted: Sequence[str]) -> None:
        self._signals = signals
        self._accepted = accepted
        self._unheard: set[str] = set()
        self._samples: deque[tuple[str, float, float]] = deque(maxlen=TRIAL_STEPS * len(signals))

    def note(self, signal: str, time: float, value: float, mark: int) -> None:
        """Keep a sample, unless a sensor on trial is in an incident or a pause."""
        if mark == Mark.HONEST:
            self._unheard.discard(signal)
            if not self._unheard:
                self._samples.append((signal, time, value))
        elif signal in self._accepted:
            self._unheard.add(signal)

    def levels_that_apply(self, core: Core, levels: Mapping[str, float]) -> dict[str, float]:
        """Return those of some sensors' levels that fit the readings. With no evidence, all do."""
        kept = min(dict(levels), {}, key=lambda trial: self._misfit(core, trial))
        least = self._misfit(core, kept)
        for name, level in levels.items():
            other = {sensor: offset for sensor, offset in kept.items() if sensor != name}
            if name not in kept:
                other[name] = level
            if (misfit := self._misfit(core, other)) < least:
                kept, least = other, misfit
        return kept

    def _misfit(self, core: Core, levels: Mapping[str, float]) -> float:
        """Judge the readings on new observers, which hold only these levels."""
        plan = part_of(core.plan, self._signals)
        channels, _ = assemble(plan, core.clock, Join, aggregate=core.aggregate, trace=None)
        holders = {}
        for name, channel in channels.items():
            stages = channel.sensor.stages if channel.sensor else []
            hold_level(stages, levels.get(name, 0.0))
            holders[name] = list(level_holders(stages))
        lesson = Lesson(channels, holders, plan.step_seconds)
        for signal, time, value in self._samples:
            lesson.show(signal, time, value, Mark.HONEST)
        for channel in lesson.channels.values():
            channel.release_bucket()
        for join in lesson.joins.values():
            join.release()
        return sum(pupil.misfit for pupil in lesson.pupils.values())
