"""A plan with its table, which a result keeps so that it can be traced when someone asks."""

from dataclasses import dataclass, replace

from cusumd._commands.replay.feed import Findings, feed
from cusumd._commands.replay.sampling import measured, step_times
from cusumd._tables import Series
from cusumd._tables.windows import TimeWindow
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WallClock
from cusumd.detector.core.detector import Core
from cusumd.detector.core.sensor import Trace
from cusumd.detector.plan.file import Plan
from cusumd.planner.progress import Progress, silent


@dataclass(frozen=True)
class ReplayJob:
    """Everything that decides a replay. Judging it again gives the same findings."""

    plan: Plan
    series: Series
    aggregate: bool
    hold_seconds: float | None

    def judge(
        self, trace: Trace | None = None, progress: Progress = silent
    ) -> tuple[Core, Findings]:
        """Feed the table to a new detector."""
        detector = Core(self.plan, aggregate=self.aggregate, trace=trace)
        return detector, feed(
            detector,
            self.series,
            progress,
            aggregate=self.aggregate,
            hold_seconds=self.hold_seconds,
        )

    def steps(self) -> Floats:
        """The times at which something is judged."""
        return step_times(
            self.series.times, self.plan, aggregate=self.aggregate, hold_seconds=self.hold_seconds
        )

    def on_steps(self, attacks: list[TimeWindow]) -> list[TimeWindow]:
        """Start each attack with the step that it falls in, if a step's mean bears that time."""
        if not self.aggregate:
            return attacks
        clock, step = WallClock(self.plan.timezone), self.plan.step_seconds
        return [
            attack._replace(start=attack.start - clock.local(attack.start) % step)
            for attack in attacks
        ]

    def readings(self, sensor: str) -> tuple[Floats, Floats]:
        """A sensor's times and valid readings. A running total is given as its increase an hour."""
        column = self.series.values[:, [self.series.names.index(sensor)]]
        alone = measured(replace(self.series, names=[sensor], values=column), self.plan)
        return alone.times, alone.values[:, 0]

    def title(self, sensor: str) -> str:
        """What a picture calls those readings."""
        rule = self.plan.readings.get(sensor)
        return f"{sensor}, increase an hour" if rule and rule.total else sensor
