"""False pages on Gaussian noise, counted with the detector itself.

Every incident has one last alarm, so

    pages = false alarms × P(after an alarm, the incident closes before the next)

The false alarms are exact. The chance is sampled, by raising an alarm at a step where false alarms
come and then feeding noise. That takes few samples, however rare alarms are.

A page comes at an incident's first alarm. So the pages out of working hours are the alarms then,
less those that the trials show to be repeats.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import structs

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import PERIOD_SECONDS, WEEK, Period
from cusumd.detector.core.detector import Core
from cusumd.detector.core.incidents import default_rule
from cusumd.detector.noise import MEAN_ABSOLUTE_NOISE
from cusumd.detector.plan.file import IncidentRule, Plan, SensorPlan
from cusumd.detector.plan.schedule import entries_from_steps, scheduled_from_steps
from cusumd.planner.gaussian.chart.passes import CleanChart, StepMatrices
from cusumd.planner.gaussian.chart.transitions import COARSE
from cusumd.planner.problem.targets import Target

# The tuned values below are judgements, unless their comment names a source.

# The most noise that is fed to one sensor, which bounds the time that counting takes.
_MOST_SAMPLES = 20_000
# The fewest and the most false incidents that are run.
_LEAST_TRIALS, _MOST_TRIALS = 50, 4000
# Sampling stops once the share of alarms that are pages has this standard error.
_RELATIVE_ERROR = 0.008
# A lie cannot page during a false incident. One page a week may keep a sensor inside them for just
# under a tenth of the time.
_INCIDENT_SECONDS_A_PAGE = 0.095 * WEEK
# No budget, however large, may keep a sensor inside false incidents for more of the time.
_MOST_TIME_IN_INCIDENTS = 1 / 3
# Incidents are planned to close within this share of the time allowed, since their length varies.
_MARGIN = 0.85
# An incident's cap is at least the evidence that so many clean steps spend.
_LEAST_STEPS_TO_CLOSE = 0.25


class PerAlarm(NamedTuple):
    """What false alarms lead to, on average.

    Attributes:
        pages: The share of them that are pages.
        weighted_pages: The same, with alarms and pages each at their weight.
        steps: The steps inside an incident for each weighted alarm.
        out_of_hours_share: The share of the pages that weigh more than 1.
    """

    pages: float = 1.0
    weighted_pages: float = 1.0
    steps: float = 0.0
    out_of_hours_share: float = 0.0


def steps_a_page(target: Target, period: Period, pages: float) -> float:
    """Return the steps inside false incidents that each page of a budget allows."""
    periods = _INCIDENT_SECONDS_A_PAGE / PERIOD_SECONDS[period]
    return target.steps * min(periods, _MOST_TIME_IN_INCIDENTS / pages)


def incident_rule(target: Target, period: Period, pages: float | None = None) -> IncidentRule:
    """Choose when incidents close. Within a budget of `pages` a period, false ones stay short.

    Clean samples spend an incident's evidence in about cap / drift + 1 steps.
    """
    absolute = target.sides == "abs"
    rule = default_rule(float(target.drift.mean()), absolute=absolute)
    if pages is None:
        return rule
    steps = max(_MARGIN * steps_a_page(target, period, pages) - 1, _LEAST_STEPS_TO_CLOSE)
    spent_a_step = rule.drift - MEAN_ABSOLUTE_NOISE if absolute else rule.drift
    cap = float(f"{spent_a_step * steps:.3g}")
    return structs.replace(rule, cap=min(rule.cap, cap))


def sample_incidents(
    target: Target, thresholds: Floats, rule: IncidentRule, period: Period, sensors: int = 1
) -> PerAlarm:
    """Run false incidents on seeded noise. Among many `sensors`, each gets fewer.

    The share is good to a few percent, or to about 20% if a sensor is mostly inside incidents.
    """
    chart = SensorPlan(
        drift=scheduled_from_steps(target.drift, period),
        sides=target.sides,
        thresholds=entries_from_steps(thresholds, period),
        incident=rule,
    )
    step_seconds = PERIOD_SECONDS[period] / target.steps
    plan = Plan(
        format=2, timezone="UTC", period=period, step_seconds=step_seconds, sensors={"s": chart}
    )
    detector, random = Core(plan), np.random.default_rng(0)
    clean = CleanChart(StepMatrices(target, thresholds, COARSE))
    chances = np.maximum(clean.alarms_by_step, 1e-300)
    starts = random.choice(target.steps, _MOST_TRIALS, p=chances / chances.sum())
    weights = target.page_weights
    mean_weight = float(np.average(weights, weights=chances))
    noise = _noise(random)
    spike = (thresholds + target.drift + 1) * (-1 if target.sides == "down" else 1)
    sensor = detector.sensors["s"]
    step = samples = trials = closes = repeats_out_of_hours = 0
    squares = 0.0
    for start in starts.tolist():
        step += (start - step - 1) % target.steps + 1
        detector.update("s", (step + 0.5) * step_seconds, float(spike[start]))
        alarms = sensor.alarms
        while sensor.incident and sensor.alarms == alarms:
            step, samples = step + 1, samples + 1
            detector.update("s", (step + 0.5) * step_seconds, next(noise))
        trials += 1
        if sensor.incident is None:
            closes += 1
        else:
            weight = weights[step % target.steps]
            repeats_out_of_hours += int(weight > 1)
            squares += (weight / mean_weight) ** 2
        # The errors of many sensors average out. Four more failures keep a lucky run going.
        variance = (squares + 4) / max(closes * trials, 1) / sensors
        if trials >= _LEAST_TRIALS and (variance < _RELATIVE_ERROR**2 or samples > _MOST_SAMPLES):
            break
    pages = max(closes, 1) / trials
    pages_out_of_hours = clean.out_of_hours_share - repeats_out_of_hours / trials
    share = float(np.clip(pages_out_of_hours / pages, 0, 1))
    page_weight = 1 + share * (float(weights.max()) - 1)
    return PerAlarm(pages, pages * page_weight / mean_weight, samples / trials / mean_weight, share)


def _noise(random: np.random.Generator) -> Iterator[float]:
    while True:
        yield from random.standard_normal(1000).tolist()
