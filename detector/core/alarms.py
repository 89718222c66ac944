"""From charts that are over their thresholds to alarms.

A sample raises at most one alarm on each side, from the chart that is furthest over its threshold.
That side of every chart then restarts, as their evidence has all been reported.
"""

import math
from collections.abc import Sequence

from cusumd.detector.core.chart import Chart
from cusumd.detector.events import SIDES, Alarm, Side
from cusumd.detector.observers.base import Predictor

# It stands in for a threshold of 0, which any statistic is then further over than any other.
_NEARLY_ZERO = 1e-300


def raise_alarms(
    sensor: str,
    time: float,
    reading: float,
    charts: Sequence[Chart],
    predictors: Sequence[Predictor],
) -> list[Alarm]:
    """Return the alarms of the sample that was last weighed. Each chart has its predictor."""
    alarms = []
    for side in SIDES:
        number = _furthest_over(charts, side)
        if number is None:
            continue
        loudest = charts[number]
        expected = expected_reading(loudest, predictors[number])
        if math.isnan(expected):  # a chart for a stuck value expects no reading of its own
            expected = expected_reading(charts[0], predictors[0])
        alarm = Alarm(
            sensor=sensor,
            time=time,
            side=side,
            statistic=loudest.statistic(side),
            threshold=loudest.threshold,
            reading=reading,
            expected=expected if math.isfinite(expected) else None,
            chart=loudest.kind,
        )
        alarms.append(alarm)
        for chart in charts:
            if side in chart.sides:
                chart.restart(side)
    return alarms


def expected_reading(chart: Chart, predictor: Predictor) -> float:
    """Return the reading that would have given the chart an r of 0 at the latest sample."""
    return predictor.expected + chart.mean * predictor.spread


def _furthest_over(charts: Sequence[Chart], side: Side) -> int | None:
    """Return the number of the chart that is furthest over on one side. The first wins a tie."""
    furthest = None
    highest_level = 0.0
    for number, chart in enumerate(charts):
        if side in chart.sides and chart.statistic(side) > chart.threshold:
            level = chart.statistic(side) / (chart.threshold or _NEARLY_ZERO)
            if level > highest_level:
                furthest, highest_level = number, level
    return furthest
