"""What an operator wants to know of a plan beyond its loss: pages, and which lies are seen."""

from dataclasses import dataclass, replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.planner.model import LEAST_VISIBLE
from cusumd.planner.problem.formulation import PlannedSensor, Problem
from cusumd.planner.problem.solution import BySize, Outcome, Solution
from cusumd.planner.solving.methods import Answer
from cusumd.planner.solving.ramps import sudden_part

# The tuned values below are judgements, unless their comment names a source.

# A size of lie counts as seen within some time if this share of such lies page by then.
SEEN_SHARE = 0.9

# A mean delay of more than so many periods counts as never.
_NEVER_PERIODS = 365


@dataclass(frozen=True)
class Reach:
    """The sizes of plain offset that a sensor's charts see, in the sensor's own units.

    Lies of the size `hour` or larger page within an hour, nine times in ten, and likewise for
    `day`. Of lies up to the size `never`, most don't page at all, or take more than half as long as
    a false page does. A field is None if no size that was tried fits it.
    """

    hour: float | None
    day: float | None
    never: float | None


def with_pages(problem: Problem, answer: Answer) -> Answer:
    """Count the false pages of Gaussian charts, where the method had no need to."""
    if problem.tradeoff:
        return answer
    from cusumd.planner.gaussian.pages import incident_rule, sample_incidents

    def counted(name: str, outcome: Outcome) -> Outcome:
        if outcome.pages is not None or outcome.basis != "gaussian" or outcome.plan:
            return outcome
        target = replace(sudden_part(problem.sensors[name].target), drift=outcome.drift)
        period, sensors = problem.timeline.period, len(problem.sensors)
        rule = outcome.incident or incident_rule(target, period)
        share = sample_incidents(target, outcome.thresholds, rule, period, sensors).pages
        return replace(outcome, pages=share * outcome.false_alarms)

    def complete(solution: Solution) -> Solution:
        outcomes = {name: counted(name, outcome) for name, outcome in solution.outcomes.items()}
        return replace(solution, outcomes=outcomes)

    both = answer.predicted.changed(complete)
    return replace(answer, real=both) if answer.real else replace(answer, found=both)


def by_size(problem: Problem, name: str, outcome: Outcome) -> BySize | None:
    """Return the method's own curve, or else the Gaussian chart's if that is the basis."""
    if outcome.by_size or outcome.basis != "gaussian" or outcome.plan:
        return outcome.by_size
    from cusumd.planner.gaussian import sizes

    sensor = problem.sensors[name]
    if sensor.threat.supporting:
        return None
    return sizes.by_size(sudden_part(sensor.target), outcome, problem.timeline.step_seconds)


def reach(curve: BySize, outcome: Outcome) -> Reach:
    """Read from a curve which sizes page within an hour, within a day, and never."""
    false_pages = outcome.false_alarms if outcome.pages is None else outcome.pages
    by_chance = curve.delay * false_pages / len(outcome.thresholds) > 0.5
    too_slow = curve.delay > _NEVER_PERIODS * len(outcome.thresholds)
    unseen = np.logical_and.accumulate(by_chance | too_slow | (curve.ever < 0.5))
    seen = np.logical_not(unseen)
    return Reach(
        hour=_least_size(curve.offsets, curve.within_hour * seen),
        day=_least_size(curve.offsets, curve.within_day * seen),
        never=float(curve.offsets[unseen][-1]) if unseen.any() else None,
    )


def hidden_offset(sensor: PlannedSensor, outcome: Outcome) -> float:
    """Return the offset that an insider can hide for ever, in the sensor's units.

    It is drift × scale / visible, as an observer leaves only that share of it in the residual.
    """
    if outcome.hidden_offset is not None:
        return float(outcome.hidden_offset)
    fit = sensor.model.fit
    visible = min(max(fit.visible, LEAST_VISIBLE), 1.0) if fit and sensor.model.observer else 1.0
    return float((outcome.drift * sensor.scale).max()) / visible


def _least_size(offsets: Floats, shares: Floats) -> float | None:
    """Interpolate the size from which the share stays at `SEEN_SHARE` or above."""
    short = np.flatnonzero(shares < SEEN_SHARE)
    if not len(short):
        return float(offsets[0])
    if short[-1] == len(offsets) - 1:
        return None
    pair = slice(short[-1], short[-1] + 2)
    return float(np.interp(SEEN_SHARE, shares[pair], offsets[pair]))
