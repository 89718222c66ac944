"""How long a sensor's incidents last: long enough not to flap, and no longer.

A rule's *margin* is how far its drift lies above the usual level of what the chart adds up. Half
the size of a lie tells that lie from clean data soonest.
"""

import numpy as np
from msgspec import structs

from cusumd.detector.clock import HOUR
from cusumd.detector.noise import soften_array
from cusumd.detector.plan.file import IncidentRule
from cusumd.planner.history.design import most_inside
from cusumd.planner.history.false_alarms import Chart, Curve
from cusumd.planner.history.record import History, Series
from cusumd.planner.problem.solution import Target
from cusumd.planner.statistics import autocorrelation

# Correlated noise would hold a smaller margin's evidence up for days.
_RULE = IncidentRule(drift=1.0, cap=6.0, first=1.5, drift_share=0.5)
# Behind an observer, a real change can hold an incident open for days, and a lie could hide in it.
_OBSERVED_RULE = structs.replace(_RULE, escalation=2.0)
_MARGINS, _STRICTER_MARGINS = (0.5, 1.0), (1.0, 1.5, 2.0)
_TYPICAL_DRIFT = 0.6
_FROZEN_LASTS_LONGER = 1.1

# A lone spike should close at once, and a lie that comes and goes should not.
_SPIKY_RULE = IncidentRule(
    drift=2.0, cap=8.0, first=0.25, drift_share=0.5, swing_drift=3.0, with_group=True
)
_SPIKY_MARGINS = (1.5, 2.0)
_LEAST_SIZE_TO_HOLD = 1.5

_WANDERING_SECONDS, _WANDERING_CORRELATION = 6 * HOUR, 0.4


def incident_rule(
    series: Series, target: Target, history: History, rate: float, usual: float
) -> IncidentRule:
    """A rule that a typical planned lie holds open, unless clean incidents would last too long.

    `usual` is the mean of what the chart adds up, which is above 0 for sides `abs`.
    """
    sizes = np.multiply(target.offsets, series.gain.mean())
    visible = float(np.exp(np.log(sizes).mean()) * series.response[: history.steps_a_day].mean())
    observer = series.residual.observer
    if observer and observer.spiky and series.clip:
        margin = float(np.clip(visible / 2, *_SPIKY_MARGINS))
        if not target.is_range and visible >= _LEAST_SIZE_TO_HOLD:
            margin = min(margin, visible / 2)
        return structs.replace(_SPIKY_RULE, drift=round(usual + margin, 2))

    wanted, room = rate * history.samples, most_inside(rate, history) / _FROZEN_LASTS_LONGER
    # If even the smallest planned lie is large, there is no need to be so patient.
    least = float(max(np.clip(visible / 2, *_MARGINS), min(sizes.min() / 2, _STRICTER_MARGINS[-1])))
    base = _OBSERVED_RULE if observer and not observer.spiky else _RULE
    for margin in (least, *(each for each in _STRICTER_MARGINS if each > least)):
        rule = structs.replace(base, drift=round(usual + margin, 2))
        chart = Chart(series, target.sides, usual + _TYPICAL_DRIFT, rule)
        curve = Curve(chart, history.steps_a_day, wanted, pages=True)
        if curve.inside_at(curve.level_for(wanted)) < room:
            break
    return rule


def relearn_seconds(history: History) -> float | None:
    """A signal that wanders by itself soon makes its old level worthless, so it lets go early."""
    first = history.series[0]
    lag = min(max(round(_WANDERING_SECONDS / history.step_seconds), 1), history.steps // 2)
    wanders = autocorrelation(soften_array(first.r, first.clip), lag) > _WANDERING_CORRELATION
    return _WANDERING_SECONDS if wanders and history.step_seconds <= HOUR else None
