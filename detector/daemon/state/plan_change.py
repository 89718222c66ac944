"""Teaches a new plan's core from the kept readings, in slices, while the old one goes on."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import islice

from cusumd.detector.clock import DAY
from cusumd.detector.core.detector import Core
from cusumd.detector.daemon.state.kept.reader import KeptReadings
from cusumd.detector.plan.file import Plan
from cusumd.detector.warm_start.handover import WarmStart

# Both are judgements.
_SLICE_SAMPLES = 500  # so many take about as long to teach as a batch of messages takes to judge
_PASSES = 3  # each pass teaches what came during the one before, so the last is short


class PlanChange:
    """The way from the `old` core to the `new`. `kept` gives the readings as they are each time."""

    def __init__(self, old: Core, new: Core, kept: Callable[[], KeptReadings]) -> None:
        self.new = new
        self.warm_start = WarmStart(new, old, _present(kept()))
        self._old = old
        self._kept = kept
        # By signal: the old core's latest time when the last pass began.
        self._taught: dict[str, float | None] = {}

    def teach(self) -> Iterator[None]:
        """Teach all that has been kept. It yields between slices, when other work may be done."""
        for _ in range(_PASSES):
            samples = self._untaught()
            while some := list(islice(samples, _SLICE_SAMPLES)):
                self.warm_start.teach(some)
                yield

    def judges_alike(self) -> bool:
        """Whether samples that wait in the old core would be judged the same way in the new."""
        old, new = self._old.plan, self.new.plan
        return _steps(new) == _steps(old) and set(old.signals) <= set(new.signals)

    def _untaught(self) -> Iterator[tuple[str, float, float, int]]:
        known = set(self._old.plan.signals)
        starts = {}
        for signal, since in self.warm_start.since.items():
            latest = self._old.last_time(signal) if signal in known else None
            if signal not in self._taught or self._taught[signal] != latest:
                starts[signal] = max(since, self._taught.get(signal) or since)
                self._taught[signal] = latest
        signals = list(starts)
        # A reading after the signal's latest time had a wrong clock, and would shut out the rest.
        ends = [self._taught[signal] or math.inf for signal in signals]
        for block in self._kept().samples(signals, min(starts.values(), default=0.0)):
            for place, when, value, mark in block.one_by_one():
                if when <= ends[place]:
                    yield signals[place], when, value, mark


def _present(kept: KeptReadings) -> float:
    """Return the time from which to look back for a signal that the old core has never heard."""
    now = time.time()
    last_day = max((day for day in kept.days if day * DAY <= now), default=math.inf)
    return min(now, (last_day + 1) * DAY)


def _steps(plan: Plan) -> object:
    """Return all that decides which samples are judged together, to compare two plans by."""
    groups = [(group.signals, group.lead_seconds) for group in plan.related]
    waiting = {name for signals, _ in groups for name in signals if plan.groups_of(name)}
    totals = {name for name, rule in plan.readings.items() if rule.total}
    return plan.step_seconds, plan.timezone, groups, waiting, totals
