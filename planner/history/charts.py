"""The charts that a sensor could have, and how long each keeps an incident open.

Every residual is offered a *limit* chart, which judges each sample alone. One that shows a lasting
lie is also offered CUSUM charts of several drifts, which add a small lie up.

A residual that wanders has too few independent values in any history, and a CUSUM would add up the
weather. So it gets only a limit, and not even that unless its observer follows the level.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR
from cusumd.detector.observers import Seasonal
from cusumd.detector.plan.file import IncidentRule, Sides
from cusumd.planner.history import tuning
from cusumd.planner.history.record import ResidualSeries, SensorRecord
from cusumd.planner.problem.solution import Target
from cusumd.planner.statistics import present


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

    @property
    def lowest_threshold(self) -> float:
        return tuning.LOWEST_THRESHOLD if self.cumulative else tuning.LOWEST_LIMIT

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
    """In the order of the sensor's residuals, with each one's limit last."""
    options, sides = [], target.sides
    for series in record.series:
        if not len(sizes := np.abs(present(series.softened))):
            continue
        is_astray = series.wanders and record.is_watched_by_changes
        if is_astray and not isinstance(series.residual.observer, Seasonal):
            continue
        usual = float(sizes.mean()) if sides == "abs" else 0.0
        if not is_astray and (drifts := tuning.DRIFTS.get(series.residual.kind)):
            margin = _margin(series, record, target)
            for drift in drifts:
                rule = _cusum_rule(series, round(usual + max(margin, drift), 2))
                options.append(ChartOption(series, sides, round(usual + drift, 2), rule))
        rule = _limit_rule(series, record.step_seconds)
        options.append(ChartOption(series, sides, 0.0, rule, cumulative=False))
    return options


def step_chart(options: list[ChartOption], record: SensorRecord) -> ChartOption:
    """The limit under which the least sudden lie can hide. It is the chart for a gross step."""

    def hidden_step(option: ChartOption) -> float:
        series = option.series
        seen_at_once = series.response[0] * np.median(series.gain[series.gain > 0])
        return float(_quiet_size(series) / seen_at_once) if seen_at_once > 0 else np.inf

    limits = [option for option in options if not option.cumulative]
    own = [limit for limit in limits if limit.series is record.series[0] or limit.series.is_change]
    return min(own or limits, key=hidden_step)


def needs_more_signals(chart: ChartOption, record: SensorRecord) -> bool:
    """Whether it would make the sensor wait for signals that its best residual does without."""
    return chart.series.has_inputs and chart.series is not record.series[0]


def relearn_seconds(record: SensorRecord) -> float | None:
    """A signal that wanders by itself soon makes its old level worthless, so it lets go early."""
    wanders = record.is_watched_by_changes
    return tuning.WANDERING_SECONDS if wanders and record.step_seconds <= HOUR else None


def _margin(series: ResidualSeries, record: SensorRecord, target: Target) -> float:
    """How far r must stay up to hold an incident open.

    Half the size of a lie tells it from clean data soonest. A level that clean data keeps up for
    hours would hold false incidents open, and a lie could hide in those.
    """
    sizes = np.multiply(target.without_ramps().offsets, series.gain.mean())
    visible = np.exp(np.log(sizes).mean()) * series.response[: record.steps_a_day].mean()
    r = np.nan_to_num(series.softened)
    span = int(np.clip(tuning.QUIET_SECONDS / record.step_seconds, 1, max(len(r) // 10, 1)))
    sums = np.cumsum(r)
    quiet = np.quantile(np.abs(sums[span:] - sums[:-span]) / span, tuning.QUIET_SHARE)
    return float(np.clip(max(tuning.HALF * visible, quiet), *tuning.MARGINS))


def _quiet_size(series: ResidualSeries) -> float:
    sizes = np.abs(present(series.r))
    return max(float(np.quantile(sizes, tuning.LIMIT_QUIET_SHARE)), tuning.LOWEST_LIMIT)


def _cusum_rule(series: ResidualSeries, drift: float) -> IncidentRule:
    observer = series.residual.observer
    if observer and observer.spiky and series.clip:
        return IncidentRule(
            drift=max(drift, 2.0),
            cap=8.0,
            first=0.25,
            drift_share=0.5,
            swing_drift=3.0,
            with_group=True,
        )
    escalation = 2.0 if observer and not observer.spiky else None
    return IncidentRule(drift=drift, cap=6.0, first=1.5, drift_share=0.5, escalation=escalation)


def _limit_rule(series: ResidualSeries, step_seconds: float) -> IncidentRule:
    """The incident lasts while the residual is unusual either way, and a little longer."""
    drift = float(f"{_quiet_size(series):.3g}")
    patience = max(tuning.LIMIT_PATIENCE_SECONDS / step_seconds, 1.0)
    observer = series.residual.observer
    escalation = 2.0 if observer and not observer.spiky else None
    return IncidentRule(
        drift=drift,
        cap=float(f"{drift * patience / 2:.3g}"),
        either_side=True,
        escalation=escalation,
    )
