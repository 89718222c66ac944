"""What one sensor could have: its charts, their curves, and the order in which they get budget."""

from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WEEK
from cusumd.planner.history import tuning
from cusumd.planner.history.allocation import HIGHEST_RATE, find_path, rate_to_look_at
from cusumd.planner.history.charts import ChartOption, chart_options, step_chart
from cusumd.planner.history.curve import Curve
from cusumd.planner.history.objective import Objective
from cusumd.planner.history.record import ResidualSeries, SensorRecord
from cusumd.planner.problem.targets import Target

# Drifts are compared at these multiples of one false page a week, to average out one count's luck.
_NEARBY_RATES = np.array([0.5, 1.0, 2.0])


class Choices:
    """None of it depends on the budget, but `path` is worked out only up to a rate of `most`."""

    def __init__(self, target: Target, record: SensorRecord, most: float, *, pages: bool) -> None:
        self.target, self.record, self.counts_pages = target, record, pages
        offered = chart_options(record, target)
        weekly = min(record.step_seconds / WEEK, HIGHEST_RATE) * _NEARBY_RATES
        highest = max(rate_to_look_at(most, record.samples), weekly[-1])
        curves = [Curve(chart, record, highest, pages=pages) for chart in offered]
        objective = Objective(target, record, offered)

        chosen = _with_best_drifts(curves, objective, weekly)
        self.charts = [offered[number] for number in chosen]
        self.curves = [curves[number] for number in chosen]
        self.objective = objective.only(chosen)
        self.step_chart = step_chart(self.charts, record)

        upkeep = np.array([self._upkeep_of(chart) for chart in self.charts])
        most = 0.0 if record.is_constant else most
        self.path = find_path(self.curves, self.objective, upkeep, record.samples, most)

    @cached_property
    def equal_weights(self) -> Floats:
        """Each chart's weight in the equal share. Those above 0 are kept at any budget."""
        return np.array([self._equal_weight_of(chart) for chart in self.charts])

    @property
    def gross_step(self) -> float:
        """A value of r that pages at once on the step chart, whatever the budget or back-off."""
        return tuning.GROSS_STEP * max(self.step_chart.series.largest, tuning.LOWEST_LIMIT)

    def _equal_weight_of(self, chart: ChartOption) -> float:
        is_for_lasting_lies = chart is self.charts[0] and chart.series is self.record.series[0]
        if is_for_lasting_lies or (self.record.is_watched_by_changes and chart.series.is_change):
            return 1.0
        return tuning.STEP_CHART_WEIGHT if chart is self.step_chart else 0.0

    def _upkeep_of(self, chart: ChartOption) -> float:
        """The share of the typical damage that a chart must save before it is added."""
        if self._equal_weight_of(chart):
            return 0.0
        needs_more_signals = chart.series.has_inputs and chart.series is not self.record.series[0]
        return tuning.UPKEEP_OF_INPUTS if needs_more_signals else tuning.UPKEEP


def _with_best_drifts(curves: list[Curve], objective: Objective, rates: Floats) -> list[int]:
    """Return the numbers of the limits, and of each residual's best CUSUM at some rates.

    CUSUMs on one residual mostly share their false pages, so a second would add little. The rates
    are not the budget's, because a drift that changed with it could make a looser one worse.
    """

    def damage(number: int) -> float:
        damages = objective.damages(number, curves[number].threshold(rates))
        return float(np.log(objective.typical(damages)).sum())

    alike: dict[tuple[ResidualSeries, bool], list[int]] = {}
    for number, curve in enumerate(curves):
        alike.setdefault((curve.chart.series, curve.chart.cumulative), []).append(number)
    return [min(some, key=damage) if len(some) > 1 else some[0] for some in alike.values()]
