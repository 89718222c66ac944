"""Takes over from one plan's core with another's, so that the new one starts warm.

An observer whose settings are unchanged keeps its state, as `snapshots` says. Any other learns from
the kept readings, as it would have done had it run all along: an incident teaches it nothing, and a
pause is a gap. It also unlearns the run-up to each incident, which a live observer can't foresee.
What the readings leave unknown, it takes from the observer that it replaces. A new chart gets the
statistics and the noise factor that those readings give it, and starts with no back-off.

The old core may go on judging while the new one is taught.
"""

from collections.abc import Iterable, Mapping, Sequence

from cusumd.detector.clock import DAY
from cusumd.detector.core.acceptance import Stage, hold_level, level_holders
from cusumd.detector.core.chart import Chart
from cusumd.detector.core.detector import Core
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.events import Event
from cusumd.detector.read_only import describe_sensors
from cusumd.detector.warm_start.lesson import Lesson, Mark
from cusumd.detector.warm_start.levels import TRIAL_STEPS, Trial, accepted_level

# An observer is taught for so many times its warm-up, so that its noise settles too. A judgement.
_WARM_UPS = 2
# A noise factor follows the last ten days, so it is taught for a little longer. A fast signal
# makes do with so many steps, to keep a reload quick. Both are judgements.
_NOISE_SECONDS = 14 * DAY
_MOST_NOISE_STEPS = 5_000


class WarmStart:
    """Call `teach` with the kept readings, if there are any, and then `finish`.

    Args:
        new: A core that has taken no sample.
        old: The core to take over from.
        now: The present, which stands in for the latest time of a signal that `old` never heard.

    Attributes:
        since: The signals whose readings are needed, each with the time from which they are.
    """

    def __init__(self, new: Core, old: Core, now: float) -> None:
        self._new = new
        self._old = old
        self._now = now
        self.since: dict[str, float] = {}
        self._changed: dict[str, list[Stage]] = {}
        self._trials: dict[str, Trial] = {}
        taught: dict[str, list[Stage]] = {}
        for signals in _groups(new):
            taught |= self._prepare(signals)
        self._lesson = Lesson(new.channels, taught, new.plan.step_seconds)

    def teach(self, samples: Iterable[tuple[str, float, float, int]]) -> None:
        """Take samples in order of time, each as its signal, time, value and `Mark`."""
        since, trials, show = self.since, self._trials, self._lesson.show
        for signal, time, value, mark in samples:
            if signal in since and time >= since[signal]:
                show(signal, time, value, mark)
                if signal in trials:
                    trials[signal].note(signal, time, value, mark)

    def finish(self) -> tuple[list[Event], list[str]]:
        """Give the new core the old one's state as it is now.

        Returns the events that close the incidents of sensors that have left the plan, and
        sentences that say what was carried over, learnt or dropped.
        """
        learnt = {name for name, pupil in self._lesson.pupils.items() if pupil.samples}
        self.teach(self._latest_samples())
        self._end_lesson(learnt)
        events = self._new.restore(self._old_state())
        for name in self._changed:
            self._inherit(name)
        return events, [*self._describe(learnt), *self._carry_levels()]

    def _prepare(self, signals: Sequence[str]) -> dict[str, list[Stage]]:
        """Work out what one signal, or one related group, needs. Returns the stages to teach."""
        new, old = self._new, self._old
        changed = {name: stages for name in signals if (stages := self._changed_stages(name))}
        on_trial = list(self._levels_in_doubt(signals))
        adapting = {name: stages for name in signals if (stages := self._adapting_stages(name))}
        has_new_join = new.snapshots.has_new_join(signals[0], old.snapshots)
        if not (changed or on_trial or adapting or has_new_join):
            return {}
        self._changed |= changed
        if on_trial:
            self._trials |= dict.fromkeys(signals, Trial(signals, on_trial))

        taught = {}
        for name in signals:
            sensor = new.channels[name].sensor
            stages = sensor.stages if sensor else []
            own = [*changed.get(name, []), *adapting.get(name, [])]
            taught[name] = [stage for stage in stages if stage in own or stage[0].relation]
        warm_up = max(self._warm_up_seconds(name, taught[name]) for name in signals)
        seconds = max(_WARM_UPS * warm_up, TRIAL_STEPS * new.plan.step_seconds)
        if adapting:
            seconds = max(seconds, min(_NOISE_SECONDS, _MOST_NOISE_STEPS * new.plan.step_seconds))
        start = min(map(self._honest_until, signals)) - seconds
        for name in signals:
            before = old.sensors.get(name)
            # Readings from before an accepted change would teach the level that it replaced.
            accepted = before.accepted.time if before and before.accepted else start
            self.since[name] = max(start, accepted)
        return taught

    def _changed_stages(self, signal: str) -> list[Stage]:
        """Return the stages whose observers have no state to carry over."""
        sensor, before = self._new.channels[signal].sensor, self._sensor_before(signal)
        if sensor is None:
            return []
        known = self._old.snapshots.fingerprints(signal).observers if before else []
        carried = {fingerprint for fingerprint, *_ in known}
        observers = self._new.snapshots.fingerprints(signal).observers
        changed = [
            predictor for fingerprint, predictor, _ in observers if fingerprint not in carried
        ]
        return [stage for stage in sensor.stages if stage[0] in changed]

    def _adapting_stages(self, signal: str) -> list[Stage]:
        """Return the stages that have a new chart whose scale follows its signal."""
        sensor = self._new.sensors.get(signal)
        if sensor is None or sensor.adapter is None:
            return []
        adapting = {
            chart
            for chart in self._new_charts(signal)
            if chart.adaptation and chart.adaptation.usual_noise
        }
        return [stage for stage in sensor.stages if adapting.intersection(stage[1])]

    def _new_charts(self, signal: str) -> set[Chart]:
        """Return the charts that have no state to carry over."""
        known = (
            self._old.snapshots.fingerprints(signal).charts if self._sensor_before(signal) else []
        )
        carried = {fingerprint for fingerprint, _ in known}
        charts = self._new.snapshots.fingerprints(signal).charts
        return {chart for fingerprint, chart in charts if fingerprint not in carried}

    def _sensor_before(self, signal: str) -> Sensor | None:
        """Return what judged a signal under the old plan, if that ever had a sample."""
        channel = self._old.channels.get(signal)
        return channel.sensor if channel and channel.sensor and channel.sensor.samples else None

    def _warm_up_seconds(self, signal: str, taught: Sequence[Stage]) -> float:
        plan, sensor = self._new.plan, self._new.channels[signal].sensor
        if sensor is None:
            return 0.0
        settings = plan.sensors.get(signal) or plan.inputs[signal].as_chart()
        first_charts = [charts[0] for _, charts in taught]
        needs = [
            planned.observer.warm_up_seconds(plan.step_seconds)
            for planned, chart in zip(settings.all_charts, sensor.charts, strict=True)
            if planned.observer and chart in first_charts
        ]
        return max(needs, default=0.0)

    def _honest_until(self, signal: str) -> float:
        """Return the time up to which a signal had readings outside any incident or pause."""
        channel = self._old.channels.get(signal)
        if channel is None or channel.last_time < 0:
            return self._now
        time = channel.last_time
        if channel.sensor and channel.sensor.incident:
            time = min(time, channel.sensor.incident.opened)
        pause_start, _ = channel.pauses.first_unfinished(time)
        return min(time, pause_start)

    def _latest_samples(self) -> list[tuple[str, float, float, int]]:
        """Return each signal's latest sample, which the old core has even if nothing is kept."""
        samples: list[tuple[str, float, float, int]] = []
        for name in self.since:
            channel = self._old.channels.get(name)
            if channel is None or channel.last_time <= self._lesson.channels[name].last_time:
                continue
            mark = Mark.INCIDENT if channel.sensor and channel.sensor.incident else Mark.HONEST
            if channel.pauses.covers(channel.last_time):
                mark = Mark.PAUSE
            samples.append((name, channel.last_time, channel.last_value, mark))
        return sorted(samples, key=lambda sample: sample[1])

    def _end_lesson(self, learnt: set[str]) -> None:
        """Leave the live parts where the lesson ended. The old state then replaces what it can."""
        for name, twin in self._lesson.channels.items():
            channel = self._new.channels[name]
            channel.last_time = twin.last_time
            signals = channel.join.group.signals if channel.join else [name]
            # The lesson knew nothing of accepted levels, so one of those has misled the charts.
            is_misled = any(map(self._held_level, signals))
            if channel.sensor and (is_misled or name not in learnt):
                channel.sensor.reset_charts()
        for join, twin_join in self._lesson.joins.items():
            # The old core has judged these, or else its state holds them too.
            twin_join.state.held = {}
            join.state = twin_join.state

    def _old_state(self) -> dict[str, bytes]:
        """Return the old core's state, but not the blank parts that would wipe out the lesson."""
        state = self._old.state()
        for name in self._changed:
            channel = self._old.channels.get(name)
            if channel and channel.sensor and not channel.sensor.samples:
                for *_, memory_key in self._old.snapshots.fingerprints(name).observers:
                    state.pop(memory_key, None)
                if channel.last_time < 0 and channel.sensor.incident is None:
                    del state[f"channel/{name}"]
        return state

    def _inherit(self, signal: str) -> None:
        before = self._sensor_before(signal)
        if before is None or before.last_judged is None:
            return
        # The kept readings don't yet show a whole day of what the operator has just accepted.
        is_recent = before.accepted is not None and before.last_judged - before.accepted.time < DAY
        for predictor, _ in self._changed[signal]:
            for old_predictor, _ in before.stages:
                predictor.inherit(old_predictor, before.last_judged, wholly=is_recent)

    def _held_level(self, signal: str) -> float:
        """Return the accepted level that a chart holds for a signal, under either plan."""
        before, sensor = self._old.sensors.get(signal), self._new.sensors.get(signal)
        if correction := _correction(self._old, signal):
            return correction
        if before is None or not (level := accepted_level(before)):
            return 0.0
        stages = [*before.stages, *(sensor.stages if sensor else [])]
        return level if any(level_holders(stages)) else 0.0

    def _levels_in_doubt(self, signals: Sequence[str]) -> dict[str, float]:
        """Return the accepted levels of those sensors that have new charts which would hold one."""
        levels = {}
        for name in signals:
            before, sensor = self._old.sensors.get(name), self._new.sensors.get(name)
            if not (before and sensor and (level := accepted_level(before))):
                continue
            new_charts = self._new_charts(name)
            if any(new_charts.intersection(held) for _, held in level_holders(sensor.stages)):
                levels[name] = level
        return levels

    def _carry_levels(self) -> list[str]:
        """Keep each accepted level that still applies, and say what became of them."""
        notes = []
        for signals in _groups(self._new):
            if levels := self._levels_in_doubt(signals):
                trial = self._trials.get(signals[0]) or Trial(signals, list(levels))
                notes += self._settle(levels, trial.levels_that_apply(self._new, levels))
        for name in self._new.channels:
            sensor = self._new.sensors.get(name)
            if not (sensor and any(level_holders(sensor.stages))):
                notes += self._carry_to_relatives(name)
        return notes

    def _carry_to_relatives(self, signal: str) -> list[str]:
        """Let a group go on correcting a signal that has no chart of its own to hold a level."""
        before = self._old.sensors.get(signal)
        correction = _correction(self._old, signal)
        level = correction or (accepted_level(before) if before else 0.0)
        if not level or _correction(self._new, signal):
            return []
        subject = f"The accepted offset of {signal!r}, {level:+.3g},"
        if join := self._new.channels[signal].join:
            join.show_latest(signal)
            if any(relation.carry_input(signal, level) for relation in join.sensors.relations):
                return [f"{subject} is kept."]
        # An observer that follows its signal has absorbed the level, so nothing is lost.
        was_held = correction or (before and any(level_holders(before.stages)))
        return [f"{subject} is dropped, as nothing in the new plan needs it."] if was_held else []

    def _settle(self, levels: Mapping[str, float], kept: Mapping[str, float]) -> list[str]:
        notes = []
        for name, level in levels.items():
            sensor = self._new.sensors[name]
            hold_level(sensor.stages, kept.get(name, 0.0))
            subject = f"The accepted offset of {name!r}, {level:+.3g},"
            if name in kept:
                notes.append(f"{subject} is kept.")
                continue
            sensor.refinement = None
            if sensor.accepted:
                sensor.accepted.offset = 0.0
            notes.append(f"{subject} is dropped, because the new plan fits better without it.")
        return notes

    def _describe(self, learnt: set[str]) -> list[str]:
        outcomes: dict[str, list[str]] = {}
        for name, sensor in self._new.sensors.items():
            changed = self._changed.get(name, [])
            if (
                any(predictor.health().warming_up for predictor, _ in changed)
                and name not in learnt
            ):
                outcome = "There are no kept readings for {}, so a warm-up follows."
            elif changed and name in learnt:
                outcome = "New observers have learnt from the kept readings for {}."
            elif changed:
                outcome = "New observers start from what the old ones last knew for {}."
            else:
                outcome = "What was learnt is carried over for {}."
            outcomes.setdefault(outcome, []).append(name)
            if sensor.incident:
                outcomes.setdefault("The incident stays open for {}.", []).append(name)
        return [outcome.format(describe_sensors(names)) for outcome, names in outcomes.items()]


def _correction(core: Core, signal: str) -> float:
    """Return the offset that a signal's group takes out of it."""
    channel = core.channels.get(signal)
    return channel.join.sensors.step.offsets.get(signal, 0.0) if channel and channel.join else 0.0


def _groups(core: Core) -> Iterable[Sequence[str]]:
    """Give the signals of each join, and each other signal alone."""
    for name, channel in core.channels.items():
        if channel.join is None:
            yield [name]
        elif name == channel.join.group.signals[0]:
            yield channel.join.group.signals
