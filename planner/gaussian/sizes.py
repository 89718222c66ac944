"""How a Gaussian chart fares against offsets of many sizes."""

import itertools
import math
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR
from cusumd.planner.gaussian.chart.evaluation import evaluate
from cusumd.planner.gaussian.chart.passes import AttackedChart, CleanChart, StepMatrices
from cusumd.planner.gaussian.chart.transitions import COARSE
from cusumd.planner.problem.solution import BySize, Outcome
from cusumd.planner.problem.targets import Target

# The tuned values below are judgements, unless their comment names a source.

# Overlap is left out of the curve if it moves the worst damage by less than this share.
_SLIGHT_OVERLAP = 0.005
# Attacks are followed until less than this share of them is still uncaught.
_NONE_LEFT = 1e-4


def by_size(target: Target, outcome: Outcome, step_seconds: float) -> BySize:
    """Work out the delay, the damage and the shares caught, at each of the target's curve offsets.

    The shares are over evenly spread starts. They leave out the slow correction for overlap, and
    so does the rest where it makes little difference to the planned sizes.
    """
    target, thresholds = replace(target, drift=outcome.drift), outcome.thresholds
    quick = evaluate(target, thresholds, overlap=False).worst_damage
    exact = float(outcome.damage[: len(target.shifts)].max())  # further rows are unseen ramps
    overlap = not math.isclose(quick, exact, rel_tol=_SLIGHT_OVERLAP)
    steps = StepMatrices(replace(target, shifts=target.shifts[:1]), thresholds, COARSE)
    law, rows = CleanChart(steps).law, []
    for offset in target.curve_offsets.tolist():
        resized = target.resized(offset)
        found = evaluate(resized, thresholds, overlap=overlap)
        waits = [int(seconds // step_seconds) for seconds in (HOUR, DAY)]
        caught = _share_caught(AttackedChart(steps, resized.shifts[0]), law, waits)
        rows.append((found.delay.mean(), found.worst_damage, *caught))
    delay, damage, within_hour, within_day = np.array(rows).T
    return BySize(
        offsets=target.curve_offsets,
        delay=delay,
        damage=damage,
        within_hour=within_hour,
        within_day=within_day,
        ever=np.ones(len(rows)),
    )


def _share_caught(attack: AttackedChart, law: Floats, delays: list[int]) -> list[float]:
    """Return the share of attacks that are caught by each delay."""
    lasting = itertools.takewhile(lambda share: share > _NONE_LEFT, attack.survival(law))
    # An attack that is not caught by delay d reaches age d + 1.
    uncaught = list(itertools.islice(lasting, 1, max(delays) + 2))
    shares = [1 - uncaught[delay] if delay < len(uncaught) else 1.0 for delay in delays]
    return [min(max(share, 0.0), 1.0) for share in shares]
