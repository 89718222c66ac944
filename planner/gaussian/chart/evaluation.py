"""What given thresholds lead to, on a chart whose residuals are N(0, 1)."""

import math
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.plan.file import Sides
from cusumd.planner.gaussian.chart.expectations import Expectations, ProfileDamage
from cusumd.planner.gaussian.chart.overlap import can_overlap, corrections
from cusumd.planner.gaussian.chart.passes import CleanChart, StepMatrices
from cusumd.planner.gaussian.chart.transitions import FINE, ZERO, Quadrature, transitions
from cusumd.planner.problem.solution import Outcome
from cusumd.planner.problem.targets import Target

# The tuned values below are judgements, unless their comment names a source.

# A shift so many standard deviations above the threshold and drift alarms at once for certain.
_SURE_MARGIN = 10.0
# A table's damage below this share of a step's mean is only rounding.
_LEAST_RESOLVED = 1e-9
# The longest delay that the backward pass resolves, in steps. It loses a digit for each digit of
# the delay.
_LONGEST_RESOLVED = 1e9


def evaluate(target: Target, thresholds: Floats, *, overlap: bool = True) -> Outcome:
    """The expectations for a schedule that repeats every period.

    An attack is a sustained offset. It starts from the state that clean data leaves the chart in
    at that step, and ends at the first alarm on either side. Without `overlap` it is quicker, but
    wrong after a steep drop of the threshold.
    """
    thresholds = np.asarray(thresholds, dtype=np.float64)
    # A shift that alarms at once for certain is as good as a larger one, and needs less lattice.
    certain = thresholds.max() + target.drift.max() + _SURE_MARGIN
    target = replace(target, shifts=np.minimum(target.shifts, certain))
    chart = Expectations(target, thresholds, FINE)
    counts = [
        ProfileDamage(attack, chart.clean.law, np.ones(target.steps)) for attack in chart.attacks
    ]
    samples = np.array([chart.from_each_start(count.to_come) for count in counts])
    damage = chart.damage
    if overlap and can_overlap(target, thresholds):
        more_samples, more_damage = corrections(chart, counts, chart.damages)
        samples, damage = samples + more_samples, damage + more_damage
    for size in np.flatnonzero(np.abs(samples).max(axis=1) > _LONGEST_RESOLVED):
        periods = _periods_to_alarm(chart.steps, target.shifts[size])
        samples[size] = periods * target.steps
        in_the_end = (
            target.steps * target.tables[size][:, -1] if target.tables else target.damage.sum()
        )
        damage[size] = periods * target.damage_scales[size] * in_the_end
    # A table's damage may be all but 0, and rounding must not then pass for a gain.
    least = _LEAST_RESOLVED * target.damage.mean() if target.tables else 0.0
    delay, damage = np.maximum(samples - 1, 0), np.where(damage > least, damage, 0.0)
    share = chart.clean.out_of_hours_share
    return Outcome(
        thresholds, target.drift, chart.false_alarms, delay, damage, out_of_hours_share=share
    )


def _periods_to_alarm(steps: StepMatrices, shift: Floats) -> float:
    """Count the periods to an alarm, for an attack so slow that its start makes no difference."""
    offsets = (shift, -shift) if steps.target.sides == "both" else (shift,)
    alarms = np.mean([CleanChart(steps, offset).false_alarms for offset in offsets])
    return 1 / max(float(alarms), 1e-100)


def run_length(drift: float, threshold: float, shift: float, sides: Sides) -> float:
    """The mean number of samples up to and including the first alarm, from S = 0."""
    shift_by_side = {"both": [shift, -shift], "down": [-shift]}.get(sides, [shift])
    shifts = np.array(shift_by_side, dtype=float)
    absolute = sides == "abs"
    quadrature = Quadrature.reaching(threshold, FINE, absolute=absolute)
    thresholds, drifts = np.full_like(shifts, threshold), np.full_like(shifts, drift)
    moves = transitions(quadrature, thresholds, thresholds, drifts, shifts, absolute=absolute)
    rate = 0.0
    for survive, alarm in zip(moves.survive, moves.alarm, strict=True):
        # Counting visits between returns to zero keeps the digits that 1 - P(no alarm) loses.
        away = np.eye(len(alarm) - 1) - survive[1:, 1:].T
        visits = np.append(1.0, np.linalg.solve(away, survive[ZERO, 1:]))
        rate += float(visits @ alarm / visits.sum())
    return 1 / rate if rate > 0 else math.inf
