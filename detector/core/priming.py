"""Priming: setting a chart's statistic from evidence that the chart itself has not seen.

Nothing but a chart raises an alarm. So when the core learns by other means that a sensor lies, it
primes one of the sensor's charts, and the alarm then takes the usual way to a page.
"""

from collections.abc import Sequence

from cusumd.detector.core.chart import Chart
from cusumd.detector.documents import LARGEST
from cusumd.detector.events import Side
from cusumd.detector.observers.base import Predictor

# Room for the next sample's noise, which seldom takes so many scales off a statistic. A judgement.
_SPARE_SCALES = 3.0


def prime_for_low_rate(charts: Sequence[Chart], time: float) -> None:
    """Make the next low reading alarm. A rate that no honest meter gives needs no more evidence."""
    for chart in charts:
        if "down" in chart.sides and chart.kind != "stuck":
            chart.follow(time)
            room = chart.drift if chart.cumulative else _SPARE_SCALES
            chart.down = max(chart.down, chart.threshold + room)
            return


def prime_for_blame(
    charts: Sequence[Chart],
    predictors: Sequence[Predictor],
    level: float,
    side: Side,
    *,
    at_next_sample: bool,
) -> bool:
    """Put a chart at the level of a relative's, whose alarm this sensor explains.

    Returns whether it is then over its threshold. It is not if no chart watches that side.
    """
    for chart, predictor in zip(charts, predictors, strict=True):
        watches_side = side in chart.sides or "abs" in chart.sides
        sees_offsets = predictor.spread != 0
        can_alarm = 0 < chart.threshold < LARGEST
        if watches_side and sees_offsets and can_alarm:
            statistic = level * chart.threshold
            if at_next_sample:
                statistic += chart.drift + _SPARE_SCALES
            if side == "down" and "down" in chart.sides:
                chart.down = statistic
            else:
                chart.up = statistic
            return chart.is_over
    return False
