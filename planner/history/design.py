"""A sensor's charts with their rates, and what they raise together on clean data.

One event often trips several charts, and pages once. So the charts are run together on the record,
and that count is drawn towards the sum of their rates as far as the record is too short to tell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Flags, Floats
from cusumd.planner.history import tuning
from cusumd.planner.history.charts import ChartOption
from cusumd.planner.history.choices import Choices
from cusumd.planner.history.curve import charged
from cusumd.planner.history.false_alarms import CleanRun, run_clean


class Raised(NamedTuple):
    """What a design does on clean data.

    Attributes:
        cost: The rate that the budget counts, with each page or alarm at its hour's weight.
        alarms, pages: Their own rates, unweighted.
        out_of_hours: The share of those counted that weigh more than 1.
        inside: The share of the time in incidents.
    """

    cost: float = 0.0
    alarms: float = 0.0
    pages: float = 0.0
    out_of_hours: float = 0.0
    inside: float = 0.0


@dataclass(frozen=True)
class Design:
    """`rates` are by chart, and `shape` multiplies them by step of the period."""

    choices: Choices
    rates: Floats
    shape: Floats = field(default_factory=lambda: np.ones(1))

    @cached_property
    def used(self) -> list[int]:
        """The numbers of the charts that go into the plan."""
        return [int(number) for number in np.flatnonzero(self.rates + self.choices.equal_weights)]

    @property
    def charts(self) -> list[ChartOption]:
        return [self.choices.charts[number] for number in self.used]

    @cached_property
    def thresholds(self) -> Floats:
        """By used chart and step of the period, as they will be written."""
        return np.array([self.thresholds_of(number) for number in self.used])

    def thresholds_of(self, number: int) -> Floats:
        choices, curve = self.choices, self.choices.curves[number]
        # A signal that never moved raises no false alarm, so it can have the lowest thresholds.
        rate = 1.0 if choices.record.is_constant else self.rates[number]
        multiples, by_step = np.unique(self.shape, return_inverse=True)
        thresholds = curve.threshold(rate * multiples)
        thresholds = np.minimum(thresholds, tuning.MOST_RAISED * thresholds.min())
        if curve.chart is choices.step_chart:
            thresholds = np.minimum(thresholds, choices.gross_step)
        return np.array([float(f"{value:.4g}") for value in thresholds])[by_step]

    def typical_damage(self, raised: Raised) -> float:
        return self.choices.objective.of_schedule(self.used, self.thresholds, raised.inside)


def raised_by(designs: Sequence[Design]) -> list[Raised]:
    """Run designs of one sensor on its record. Their shapes must have one length."""
    choices = designs[0].choices
    used = sorted({number for design in designs for number in design.used})
    thresholds = np.array([[design.thresholds_of(number) for number in used] for design in designs])
    runs = run_clean([choices.charts[number] for number in used], thresholds, choices.record)
    return [_raised(design, run) for design, run in zip(designs, runs, strict=True)]


def _raised(design: Design, run: CleanRun) -> Raised:
    choices, record, prior = design.choices, design.choices.record, tuning.COUNT_PRIOR
    weights = choices.target.page_weights
    highest = [curve.highest_rate for curve in choices.curves]
    summed = np.minimum(np.outer(design.shape, design.rates), highest).sum(axis=1)
    if not summed.any():
        return Raised()
    summed = np.broadcast_to(summed, weights.shape)
    counted = run.pages if choices.counts_pages else run.alarms
    counted_steps = record.steps[counted] % len(weights)

    def rate_of(count: float) -> float:
        return float(summed.mean() * (count + prior) / (summed.mean() * record.samples + prior))

    def mean_of(by_step: Floats | Flags) -> float:
        """Return the mean of something over the steps at which the counted ones fall."""
        total = by_step[counted_steps].sum() + prior * np.average(by_step, weights=summed)
        return float(total / (len(counted) + prior))

    rate = rate_of(len(counted))
    alarms_a_page = (len(run.alarms) + 1) / (len(run.pages) + 1)
    return Raised(
        cost=rate_of(charged(run, record, pages=choices.counts_pages)) * mean_of(weights),
        alarms=rate * alarms_a_page if choices.counts_pages else rate,
        pages=rate if choices.counts_pages else rate / alarms_a_page,
        out_of_hours=mean_of(weights > 1),
        inside=run.inside / record.samples,
    )
