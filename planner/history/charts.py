"""The charts that a sensor could have.

Every residual is offered a *limit* chart, which judges each sample alone. One that shows a lasting
lie is also offered CUSUM charts of several drifts, which add a small lie up.

A residual that wanders gets no chart unless its observer follows the level. Even then a CUSUM adds
up the weather, so it gets one only from a history long enough to have shown all kinds of weather.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.observers import Seasonal
from cusumd.detector.plan.file import IncidentRule, Sides
from cusumd.planner.history import tuning
from cusumd.planner.history.incident_rules import cusum_rule, limit_rule, margin_for, usual_size
from cusumd.planner.history.record import ResidualSeries, SensorRecord
from cusumd.planner.problem.targets import Target


@dataclass(frozen=True, eq=False)
class ChartOption:
    """A chart on a series, but for its thresholds."""

    series: ResidualSeries
    sides: Sides
    drift: float
    rule: IncidentRule
    cumulative: bool = True

    @property
    def clip(self) -> float | None:
        """A limit needs none, as it adds nothing up."""
        return self.series.clip if self.cumulative else None

    @cached_property
    def evidence(self) -> Floats:
        """The clipped r, by side and step."""
        return towards(self.series.softened if self.cumulative else self.series.r, self.sides)


def towards(r: Floats, sides: Sides) -> Floats:
    """r as each watched side sees it, along a new first axis."""
    if sides == "both":
        return np.array([r, -r])
    return (np.abs(r) if sides == "abs" else -r if sides == "down" else r)[None]


def chart_options(record: SensorRecord, target: Target) -> list[ChartOption]:
    """Return them in the order of the sensor's residuals, with each one's limit last."""
    options: list[ChartOption] = []
    for series in record.series:
        is_adrift = series.wanders and record.is_watched_by_changes
        follows_level = isinstance(series.residual.observer, Seasonal)
        if np.isnan(series.r).all() or (is_adrift and not follows_level):
            continue
        can_add_up = not (is_adrift and record.is_too_short_for_wandering)
        if can_add_up and series.residual.kind in tuning.DRIFTS:
            options += _cusums(series, record, target)
        rule = limit_rule(series, record.step_seconds)
        options.append(ChartOption(series, target.sides, 0.0, rule, cumulative=False))
    return options


def step_chart(options: list[ChartOption], record: SensorRecord) -> ChartOption:
    """Return the chart for a gross step: the limit under which the least sudden lie can hide.

    It is on the first residual or on a change, so that it needs no further observer's inputs.
    """

    def hidden_step(option: ChartOption) -> float:
        series = option.series
        seen_at_once = float(series.response[0] * np.median(series.gain[series.gain > 0]))
        return usual_size(series) / seen_at_once if seen_at_once > 0 else np.inf

    limits = [option for option in options if not option.cumulative]
    own = [limit for limit in limits if limit.series is record.series[0] or limit.series.is_change]
    return min(own or limits, key=hidden_step)


def _cusums(series: ResidualSeries, record: SensorRecord, target: Target) -> Iterator[ChartOption]:
    # A chart on |r| adds up the noise too, so its drifts start from the mean of that.
    noise = float(np.nanmean(np.abs(series.softened))) if target.sides == "abs" else 0.0
    margin = margin_for(series, record, target)
    for drift in tuning.DRIFTS[series.residual.kind]:
        rule = cusum_rule(series, round(noise + max(margin, drift), 2))
        yield ChartOption(series, target.sides, round(noise + drift, 2), rule)
