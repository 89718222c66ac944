"""Runs the detector itself over the history, which has the last word on false alarms and pages.

Arrays can't tell what an incident does to an observer, or which of several related sensors takes
the blame. But the observers were fitted to these readings, so the detector's own count would
flatter them. What carries over is a ratio: the detector's count, over the arrays' count on the
residuals that the same readings leave when nothing alarms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from msgspec import structs

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, Period, WallClock
from cusumd.detector.core.detector import Core
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.documents import LARGEST
from cusumd.detector.events import Event, Incident
from cusumd.detector.plan.file import ChartPlan, Plan
from cusumd.planner.history.design import Design, Tally
from cusumd.planner.history.false_alarms import count, run
from cusumd.planner.history.outcomes import sensor_plan
from cusumd.planner.model import Model

_MOST_SAMPLES = 160_000
_WORTH_REPEATING = 50_000
_ENOUGH_TO_COUNT = 20.0
_MOST_BOOST = 10.0
_NEARBY_RATES = (1.0, 1.5, 0.67)
# A sensor's own ratio counts for half once it has raised this many. Until then, all sensors' does.
_PRIOR_COUNT = 4.0

_Chart = TypeVar("_Chart", bound=ChartPlan)


def rehearsed(
    model: Model, designs: Sequence[Design], rates: Floats, period: Period
) -> list[Design]:
    """The designs, corrected by what the detector does with them. A short history changes none.

    Real changes hold incidents open until the observer relearns. Where that would take too much of
    the time, it relearns sooner, which costs far less than higher thresholds would.
    """
    first = _corrected(model, designs, rates, period)
    held_back = [each.inside_allowed(rate) < 1 for each, rate in zip(first, rates, strict=True)]
    if not any(
        held and each.in_service.inside > 1 for each, held in zip(first, held_back, strict=True)
    ):
        return first
    quicker = (
        replace(each, relearn_seconds=each.relearn_seconds or DAY) if held else each
        for each, held in zip(designs, held_back, strict=True)
    )
    return _corrected(model, list(quicker), rates, period)


def _corrected(
    model: Model, designs: Sequence[Design], rates: Floats, period: Period
) -> list[Design]:
    by_name = {each.target.name: (each, rate) for each, rate in zip(designs, rates, strict=True)}

    def plan_at(boost: float) -> Plan:
        charts = {n: sensor_plan(each, boost * rate, period) for n, (each, rate) in by_name.items()}
        return structs.replace(model.plan(charts, period), timezone="UTC", readings={})

    plan = plan_at(1.0)
    names = [name for name in by_name if _can_rehearse(model, plan, name)]
    if not names:
        return list(designs)
    rehearsal = _Rehearsal(model, plan.only(names), designs[0].history.steps_a_day)
    boost = max(_ENOUGH_TO_COUNT / sum(by_name[n][1] * len(rehearsal.times) for n in names), 1.0)
    if boost > _MOST_BOOST:
        return list(designs)
    at_rest = rehearsal.residuals()
    found, modelled = np.zeros((2, len(names), 3))
    for nearby in _NEARBY_RATES[: max(_WORTH_REPEATING // (len(names) * len(rehearsal.times)), 1)]:
        found += rehearsal.tallies(plan_at(boost * nearby).only(names))
        for row, name in enumerate(names):
            design, rate = by_name[name]
            modelled[row] += _by_arrays(design, boost * nearby * rate, at_rest[name])
    # Alarms and steps inside are weighed by the pages that they came with.
    prior = _PRIOR_COUNT * (modelled.sum(axis=0) + 1) / (modelled[:, 1].sum() + 1)
    pooled = (found.sum(axis=0) + prior) / (modelled.sum(axis=0) + prior)
    ratios = dict(zip(names, ((found + prior * pooled) / (modelled + prior)).tolist(), strict=True))
    return [
        replace(each, in_service=Tally(*ratios[name])) if name in ratios else each
        for name, (each, _) in by_name.items()
    ]


def _can_rehearse(model: Model, plan: Plan, name: str) -> bool:
    """A model of format 1 kept no readings. A lone observer's can be worked out from its record."""
    sensor = model.sensors[name]
    return bool(sensor.observer and (sensor.history or not plan.groups_of(name)))


class _Rehearsal:
    """The latest whole days of the history, on a clock that has no summer time."""

    def __init__(self, model: Model, plan: Plan, steps_a_day: int) -> None:
        self._model, self._plan, self._signals = model, plan, plan.signals
        sensors = [model.sensors[name] for name in self._signals]
        records = [each for sensor in sensors if (each := sensor.history or sensor.record)]
        end = max(record.steps.stop for record in records)
        first = max(min(each.first_step for each in records), end - _MOST_SAMPLES // len(sensors))
        self._steps = range(first - first % steps_a_day, end)
        # A quarter of the way into a step is in that step, whatever the history's own lead.
        local = (np.array(self._steps) + 0.251) * model.step_seconds
        self.times = (local - WallClock("UTC").local(0.0)).tolist()
        self.readings = np.column_stack([each.unpack(self._steps) for each in records])

    def residuals(self) -> dict[str, Floats]:
        """For each sensor, its residuals in scales with no alarm, by chart and step."""
        quiet = {
            name: structs.replace(_quiet(each), charts=[_quiet(chart) for chart in each.charts])
            for name, each in self._plan.sensors.items()
        }
        seen = {n: np.full((len(self.times), len(s.all_charts)), np.nan) for n, s in quiet.items()}
        rows = {time: row for row, time in enumerate(self.times)}

        def trace(sensor: Sensor) -> None:
            seen[sensor.name][rows[sensor.last_judged]] = [chart.r for chart in sensor.charts]

        detector = Core(structs.replace(self._plan, sensors=quiet), trace=trace)
        recorded = [i for i, n in enumerate(self._signals) if not self._model.sensors[n].history]
        for time, row in zip(self.times, self.readings, strict=True):
            for index in recorded:  # so far it is r, not a reading
                if not np.isnan(row[index]):
                    row[index] = detector.reading_for(self._signals[index], time, row[index])
            self._feed(detector, time, row)
        detector.flush()
        return {name: values.T for name, values in seen.items()}

    def tallies(self, plan: Plan) -> list[Tally]:
        detector, end = Core(plan), self.times[-1]
        latest = {
            (e.sensor, e.opened): e for e in self._events(detector) if isinstance(e, Incident)
        }
        inside = dict.fromkeys(plan.sensors, 0.0)
        for each in latest.values():
            inside[each.sensor] += ((each.closed or end) - each.opened) / plan.step_seconds
        return [Tally(each.alarms, each.pages, inside[n]) for n, each in detector.sensors.items()]

    def _events(self, detector: Core) -> Iterator[Event]:
        for time, row in zip(self.times, self.readings, strict=True):
            yield from self._feed(detector, time, row)
        yield from detector.flush()

    def _feed(self, detector: Core, time: float, row: Floats) -> list[Event]:
        events: list[Event] = []
        for name, value in zip(self._signals, row.tolist(), strict=True):
            if value == value:  # not NaN
                events += detector.update(name, time, value)
        return events


def _quiet(chart: _Chart) -> _Chart:
    return structs.replace(chart, drift=LARGEST, clip=None)


def _by_arrays(design: Design, rate: float, r: Floats) -> Tally:
    pairs = zip(design.charts, r, strict=False)  # a stuck chart comes last, and is not planned
    charts = [replace(chart, series=replace(chart.series, r=values)) for chart, values in pairs]
    (found,) = count(charts, run(charts, design.thresholds(rate)[None], design.history.steps_a_day))
    return Tally(found.alarms, found.pages, int(found.inside.sum()))
