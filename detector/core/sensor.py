"""One sensor: its observers, the charts on their residuals, and the one incident that they feed.

A sample is judged in two parts, so that related sensors can be compared in between. `weigh` moves
the charts, and `conclude` raises the alarms and lets the observers learn.

A sample raises at most one alarm on each side, from the chart that is furthest over its threshold.
That side of every chart then restarts, as their evidence has all been reported.
"""

import math
from collections.abc import Callable, Collection, Sequence

from msgspec import structs

from cusumd.detector.clock import DAY
from cusumd.detector.core.chart import Chart
from cusumd.detector.core.incidents import Evidence, OpenIncident
from cusumd.detector.documents import LARGEST
from cusumd.detector.events import NOTHING, Alarm, Event, Relearning, Side
from cusumd.detector.observers.base import ObserverHealth, Predictor

Trace = Callable[["Sensor"], None]
"""Called with a sensor just after it has judged a sample."""

_SIDES: tuple[Side, ...] = ("up", "down", "abs")
# Noise seldom takes this much off a statistic in one sample.
_SPARE_SCALES = 3.0


class Sensor:
    """`stages` are its predictors, each with the charts on its residual."""

    def __init__(
        self, name: str, stages: list[tuple[Predictor, list[Chart]]], trace: Trace | None
    ) -> None:
        self.name, self.stages, self._trace = name, stages, trace
        self.charts = [chart for _, charts in stages for chart in charts]
        self.predictors = [predictor for predictor, charts in stages for _ in charts]
        self.samples = self.alarms = self.pages = 0
        self.reading = math.nan
        self.last_judged: float | None = None
        self.last_alarm: float | None = None
        self.incident: OpenIncident | None = None
        self._learners = [p.learn for p, _ in stages if type(p).learn is not Predictor.learn]
        self._weighing = [  # a chart with no function of its own shares the residual before it
            (chart, predictor.residual if chart is charts[0] else None)
            for predictor, charts in stages
            for chart in charts
        ]
        self._first = self.charts[0]
        bare = len(self.charts) == 1 and type(self.predictors[0]) is Predictor
        self.judge = self._judge_residual if bare else self._judge_reading

    @property
    def expected(self) -> float:
        """The reading that the first chart expected of the latest sample."""
        return self._expected_by(0)

    @property
    def level(self) -> float:
        """The highest statistic, as a multiple of its threshold. Those at 0 count as 1."""
        return max(max(chart.up, chart.down) / (chart.threshold or 1.0) for chart in self.charts)

    def weigh(self, time: float, reading: float) -> bool:
        """Move the charts. Returns whether any is over its threshold."""
        over, residual = False, reading
        for chart, residual_of in self._weighing:
            if residual_of is not None:
                residual = residual_of(time, reading)
            if chart.add(time, residual):
                over = True
        return over

    def weigh_afresh(self, time: float, reading: float, liar: str) -> bool:
        """Restart the charts that a related signal may have misled, and weigh the sample again."""
        for predictor, charts in self.stages:
            if predictor.relation or liar in predictor.trusts:
                residual = predictor.residual(time, reading)
                for chart in charts:
                    chart.restart()
                    chart.add(time, residual)
        return any(chart.is_over for chart in self.charts)

    def take_alarm(self, level: float, side: Side, *, at_next_sample: bool = False) -> bool:
        """Put a chart as far over its threshold as a relative's, whose alarm this sensor explains.

        Returns whether it has a chart that watches that side.
        """
        for chart, predictor in zip(self.charts, self.predictors, strict=True):
            watches = side in chart.sides or "abs" in chart.sides
            if watches and predictor.spread and 0 < chart.threshold < LARGEST:
                spare = (chart.drift + _SPARE_SCALES) * at_next_sample
                statistic = level * chart.threshold + spare
                setattr(chart, side if side in chart.sides else "up", statistic)
                return chart.is_over
        return False

    def conclude(self, time: float, reading: float, over: bool) -> Sequence[Event]:
        """Finish with the sample that was last weighed."""
        self.samples += 1
        self.last_judged, self.reading = time, reading
        events = self._follow_incident(time, over) if over or self.incident else NOTHING
        in_incident, relearns = self.incident is not None, False
        for learn in self._learners:
            if learn(time, reading, in_incident):
                relearns = True
        if relearns:
            events = (*events, Relearning(self.name, time))
        if self._trace:
            self._trace(self)
        return events

    def accept(self, closed: float) -> Sequence[Event]:
        """Take the level of the open incident as normal, and close the incident."""
        incident = self.incident or OpenIncident(closed)
        levels = dict(zip(self.charts, incident.levels, strict=False))
        corrected = any(
            predictor.correct(levels.get(charts[0], 0.0), incident.samples)
            for predictor, charts in self.stages
        )
        for predictor, charts in self.stages:
            adopted = predictor.accept() or (corrected and predictor.relation)
            for chart in charts:
                chart.accept_offset(0.0 if adopted else levels.get(chart, 0.0))
                chart.restart()
        return self._close_incident(closed)

    def resume_incident(self, opened: float, alarms: int) -> None:
        """Which side alarmed is unknown, so it closes only once neither shows the attack."""
        self.incident = OpenIncident(opened, alarms, self._full_evidence(_SIDES))

    def take_over(self, incident: OpenIncident) -> None:
        """Go on with an incident from other charts, whose evidence can't be carried over."""
        sides = {held.side for held in incident.evidence}
        evidence = self._full_evidence(_SIDES if "abs" in sides else {*sides, "abs"})
        self.incident = structs.replace(incident, evidence=evidence, samples=0, levels=[])

    def rewind(self, now: float) -> None:
        self.last_judged = None
        self.move_to(0.0)
        for predictor, _ in self.stages:
            predictor.rewind(now)

    def move_to(self, time: float) -> None:
        for chart in self.charts:
            chart.move_to(time)

    def health(self) -> ObserverHealth:
        """The worst of its observers' health."""
        healths = [predictor.health() for predictor, _ in self.stages]
        return ObserverHealth(*map(max, zip(*healths, strict=True)))

    def _judge_reading(self, time: float, reading: float) -> Sequence[Event]:
        return self.conclude(time, reading, self.weigh(time, reading))

    def _judge_residual(self, time: float, residual: float) -> Sequence[Event]:
        """The same for one chart with no observer, in half the time."""
        self.samples += 1
        self.last_judged, self.reading = time, residual
        over = self._first.add(time, residual)
        events = self._follow_incident(time, over) if over or self.incident else NOTHING
        if self._trace:
            self._trace(self)
        return events

    def _follow_incident(self, time: float, over: bool) -> Sequence[Event]:
        first = self.last_alarm is None or time - self.last_alarm > DAY
        ended = self._close_incident(time) if over and self._escalates() else NOTHING
        if self.incident is None:
            self.incident = OpenIncident(opened=time, relapse=not first)
            self.pages += 1
        incident = self.incident
        incident.follow_levels(self.charts)
        if self._first.rule.escalation:
            incident.follow_worst(self.reading, self.reading - self.expected)
        is_held, incident.held = incident.held and not first, False
        if not over:
            goes_on = incident.survives(self.charts) or is_held
            return NOTHING if goes_on else self._close_incident(time)
        alarms = [alarm for side in _SIDES if (alarm := self._alarm(time, side))]
        for alarm in alarms:
            incident.alarms += 1
            for number, chart in enumerate(self.charts):
                if alarm.side in chart.sides:
                    incident.renew(number, chart, alarm.side, first=first)
                    chart.restart(alarm.side)
        self.alarms += len(alarms)
        self.last_alarm = time
        return (*ended, *alarms, incident.event(self.name))

    def _escalates(self) -> bool:
        if not (self.incident and (times := self._first.rule.escalation)):
            return False
        scale = self._first.scale * self.predictors[0].spread
        return self.incident.is_outgrown(self.reading, self.reading - self.expected, scale, times)

    def _alarm(self, time: float, side: Side) -> Alarm | None:
        over = [
            (statistic / (chart.threshold or 1e-300), -number, statistic)
            for number, chart in enumerate(self.charts)
            if side in chart.sides
            and (statistic := chart.down if side == "down" else chart.up) > chart.threshold
        ]
        if not over:
            return None
        _, number, statistic = max(over)
        chart, expected = self.charts[-number], self._expected_by(-number)
        expected = self.expected if math.isnan(expected) else expected
        known = expected if math.isfinite(expected) else None
        return Alarm(
            self.name, time, side, statistic, chart.threshold, self.reading, known, chart.kind
        )

    def _expected_by(self, number: int) -> float:
        predictor = self.predictors[number]
        return predictor.expected + self.charts[number].mean * predictor.spread

    def _full_evidence(self, sides: Collection[Side]) -> list[Evidence]:
        return [
            Evidence(number, side, chart.rule.cap)
            for number, chart in enumerate(self.charts)
            for side in chart.sides
            if side in sides
        ]

    def _close_incident(self, time: float) -> Sequence[Event]:
        incident, self.incident = self.incident, None
        return (incident.event(self.name, closed=time),) if incident else NOTHING
