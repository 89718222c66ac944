"""How long each chart keeps an incident open: long enough not to flap, and no longer."""

import numpy as np
from msgspec.structs import replace

from cusumd.detector.plan.file import IncidentRule
from cusumd.planner.history import tuning
from cusumd.planner.history.record import ResidualSeries, SensorRecord
from cusumd.planner.problem.targets import Target
from cusumd.planner.statistics import present


def margin_for(series: ResidualSeries, record: SensorRecord, target: Target) -> float:
    """Return half of a typical planned lie, in scales. That tells it from clean data soonest."""
    sizes = np.multiply(target.without_ramps().offsets, series.gain.mean())
    visible = series.response[: record.steps_a_day].mean()
    return float(np.clip(np.exp(np.log(sizes).mean()) * visible / 2, *tuning.MARGINS))


def cusum_rule(series: ResidualSeries, drift: float) -> IncidentRule:
    """The incident lasts while r stays above this drift on average."""
    observer = series.residual.observer
    if observer and observer.spiky and series.clip:
        return replace(tuning.SPIKY_RULE, drift=max(drift, tuning.SPIKY_RULE.drift))
    return replace(tuning.CUSUM_RULE, drift=drift, escalation=_escalation(series))


def limit_rule(series: ResidualSeries, step_seconds: float) -> IncidentRule:
    """The incident lasts while r is unusual either way, and a little longer."""
    drift = float(f"{usual_size(series):.3g}")
    patience = tuning.LIMIT_PATIENCE_SECONDS / step_seconds
    cap = float(f"{drift * patience:.3g}")
    return IncidentRule(drift=drift, cap=cap, either_side=True, escalation=_escalation(series))


def usual_size(series: ResidualSeries) -> float:
    """Return a size of r that clean samples seldom pass."""
    sizes = np.abs(present(series.r))
    return max(float(np.quantile(sizes, tuning.USUAL_SHARE)), tuning.LOWEST_LIMIT)


def _escalation(series: ResidualSeries) -> float | None:
    """Behind an observer, a real change can hold an incident open for days."""
    observer = series.residual.observer
    return tuning.ESCALATION if observer and not observer.spiky else None
