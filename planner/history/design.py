"""A sensor's charts with their rates, and what they cost together.

One event often trips several charts, and pages once. So the charts are run together on the record,
and that count is drawn towards the sum of their rates as far as the record is too short to tell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WEEK
from cusumd.planner.history import tuning
from cusumd.planner.history.allocation import HIGHEST_RATE, find_path, rate_to_look_at
from cusumd.planner.history.charts import ChartOption, chart_options, needs_more_signals, step_chart
from cusumd.planner.history.curve import Curve, charged
from cusumd.planner.history.false_alarms import CleanRun, run_clean
from cusumd.planner.history.objective import Objective
from cusumd.planner.history.record import ResidualSeries, SensorRecord
from cusumd.planner.problem.solution import Target


class Choices:
    """What one sensor could have: its charts, their curves, and their path up to a rate."""

    def __init__(self, target: Target, record: SensorRecord, most: float, *, pages: bool) -> None:
        self.target, self.record, self.counts_pages = target, record, pages
        offered = chart_options(record, target)
        highest = max(rate_to_look_at(most, record.samples), 2 * _weekly_rate(record))
        curves = [Curve(chart, record, highest, pages=pages) for chart in offered]
        objective = Objective(target, record, offered)
        chosen = _with_best_drifts(curves, objective, _weekly_rate(record))
        self.charts = [offered[number] for number in chosen]
        self.curves = [curves[number] for number in chosen]
        self.objective = objective.only(chosen)
        self.step_chart = step_chart(self.charts, record)
        most = 0.0 if record.is_constant else most
        self.path = find_path(self.curves, self.objective, self._upkeep(), record.samples, most)

    @cached_property
    def kept(self) -> Floats:
        """Each chart's weight in the equal part of the budget. Those above 0 are always there."""
        return np.array([self._weight_of(chart) for chart in self.charts])

    def _weight_of(self, chart: ChartOption) -> float:
        is_first = chart.series is self.record.series[0]
        if self.record.is_watched_by_changes:
            return float(chart.series.is_change or (is_first and not chart.cumulative))
        if is_first and chart is self.charts[0]:
            return 1.0
        return tuning.STEP_WEIGHT * (chart is self.step_chart)

    def _upkeep(self) -> Floats:
        """The share of the typical damage that each chart must save before it is added."""
        waits = [needs_more_signals(chart, self.record) for chart in self.charts]
        return np.where(waits, tuning.UPKEEP_OF_INPUTS, tuning.UPKEEP) * (self.kept == 0)

    @cached_property
    def gross_step(self) -> float:
        """A value of r that pages at once on the step chart, whatever the budget."""
        return tuning.GROSS_STEP * max(self.step_chart.series.largest, tuning.LOWEST_LIMIT)


def _weekly_rate(record: SensorRecord) -> float:
    return min(record.step_seconds / WEEK, HIGHEST_RATE)


def _with_best_drifts(curves: list[Curve], objective: Objective, rate: float) -> list[int]:
    """The numbers of the limits, and of each residual's best CUSUM at some rate.

    CUSUMs on one residual mostly share their false pages, so a second would add little. The rate is
    not the budget's, because a drift that changed with the budget could make a looser one worse.
    """

    def damage(number: int) -> float:
        thresholds = curves[number].threshold(rate * np.array([0.5, 1.0, 2.0]))
        return float(objective.typical(objective.damages(number, thresholds)).prod())

    alike: dict[tuple[ResidualSeries, bool], list[int]] = {}
    for number, curve in enumerate(curves):
        alike.setdefault((curve.chart.series, curve.chart.cumulative), []).append(number)
    return [min(some, key=damage) if len(some) > 1 else some[0] for some in alike.values()]


class Raised(NamedTuple):
    """Rates on clean data. `cost` is what the budget counts, with each at its hour's weight."""

    cost: float
    alarms: float
    pages: float
    dear_share: float
    inside: float


@dataclass(frozen=True)
class Design:
    """`rates` are by chart, and `shape` multiplies them by step of the period."""

    choices: Choices
    rates: Floats
    shape: Floats = field(default_factory=lambda: np.ones(1))

    @cached_property
    def used(self) -> list[int]:
        return np.flatnonzero(self.rates + self.choices.kept).tolist()

    @property
    def charts(self) -> list[ChartOption]:
        return [self.choices.charts[number] for number in self.used]

    @cached_property
    def thresholds(self) -> Floats:
        """By used chart and step of the period, as they will be written."""
        return np.array([self.thresholds_of(number) for number in self.used])

    def typical_damage(self, inside: float) -> float:
        return self.choices.objective.of_schedule(self.used, self.thresholds, inside)

    def thresholds_of(self, number: int) -> Floats:
        choices, rate = self.choices, self.rates[number]
        curve, (shares, steps) = choices.curves[number], np.unique(self.shape, return_inverse=True)
        rate = 1.0 if choices.record.is_constant else rate
        thresholds = curve.threshold(rate * shares)
        # No hour may be a blind spot, whatever the planned lies would make of it.
        thresholds = np.minimum(thresholds, tuning.MOST_RAISED * thresholds.min())
        if curve.chart is choices.step_chart:
            thresholds = np.minimum(thresholds, choices.gross_step)
        return np.array([float(f"{value:.4g}") for value in thresholds])[steps]


def raised_by(designs: Sequence[Design]) -> list[Raised]:
    """Run designs of one sensor on its record. Their shapes must have one length."""
    choices = designs[0].choices
    used = sorted({number for design in designs for number in design.used})
    thresholds = np.array([[design.thresholds_of(number) for number in used] for design in designs])
    runs = run_clean([choices.charts[number] for number in used], thresholds, choices.record)
    return [_raised(design, run) for design, run in zip(designs, runs, strict=True)]


def _raised(design: Design, run: CleanRun) -> Raised:
    choices, record = design.choices, design.choices.record
    weights = choices.target.page_weights
    highest = [curve.highest_rate for curve in choices.curves]
    alone = np.minimum(np.outer(design.shape, design.rates), highest).sum(axis=1)
    if not alone.any():
        return Raised(0.0, 0.0, 0.0, 0.0, 0.0)
    alone = np.broadcast_to(alone, weights.shape)
    counted = run.pages if choices.counts_pages else run.alarms
    counted_weights = weights[record.steps[counted] % len(weights)]
    prior = tuning.COUNT_PRIOR

    def estimate(count: float) -> float:
        return float(alone.mean() * (count + prior) / (alone.mean() * record.samples + prior))

    def mean_of(found: Floats, by_step: Floats) -> float:
        return float(
            (found.sum() + prior * np.average(by_step, weights=alone)) / (len(found) + prior)
        )

    cost = estimate(charged(run, record, pages=choices.counts_pages))
    cost *= mean_of(counted_weights, weights)
    rate = estimate(len(counted))
    dear_share = mean_of(counted_weights > 1, weights > 1)
    alarms_a_page = (len(run.alarms) + 1) / (len(run.pages) + 1)
    if choices.counts_pages:
        return Raised(cost, rate * alarms_a_page, rate, dear_share, run.inside / record.samples)
    return Raised(cost, rate, rate / alarms_a_page, dear_share, run.inside / record.samples)
