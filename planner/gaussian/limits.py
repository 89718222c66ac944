"""The sizes of problem that the real chart is planned for."""

import math
from collections.abc import Sequence

from cusumd.detector.errors import InputError
from cusumd.planner.problem.targets import Target

# The tuned values below are judgements, unless their comment names a source.

# A week of minutes.
MAX_STEPS = 10_080
# The most sensors × attack sizes × steps.
MAX_STARTS = 250_000
# The most steps × ages, over the damage tables of all attacks on one sensor.
MAX_TABLE_CELLS = 1_000_000
# The highest threshold. A chart's matrices grow with its square.
MAX_THRESHOLD = 150.0
# The most different thresholds for one sensor: one for every five minutes of a day.
MAX_LEVELS = 288
# The fewest false alarms a step. Rarer ones are lost in the rounding of a float.
RAREST_ALARM = 1e-15
# The most numbers in one sensor's matrices, which comes to 480 MB.
MAX_MATRIX_ENTRIES = 60_000_000
# However large the problem, a schedule may have a level for every hour of a day.
_LEAST_LEVELS = 24
# The most starts × levels², which is about the work of one quadratic program.
_MOST_PROGRAM_SIZE = 3e7
# The most matrix entries × levels over all sensors, which is about the work of their slopes.
_MOST_SLOPE_SIZE = 2e9


def check_size(targets: Sequence[Target]) -> None:
    steps = max(target.steps for target in targets)
    if steps > MAX_STEPS:
        raise InputError(
            f"the period has {steps:,} steps, and the limit is {MAX_STEPS:,}. "
            "Use a longer step or a shorter period."
        )
    starts = sum(target.shifts.size for target in targets)
    if starts > MAX_STARTS:
        raise InputError(
            f"sensors × attack sizes × steps comes to {starts:,}, and the limit is {MAX_STARTS:,}. "
            "Use a longer step, or plan fewer sensors together."
        )
    cells = max(sum(table.size for table in target.tables) for target in targets)
    if cells > MAX_TABLE_CELLS:
        raise InputError(
            f"attacks × steps × the damage table's length in steps comes to {cells:,}, and the "
            f"limit is {MAX_TABLE_CELLS:,}. Use a longer step, or fewer attack sizes."
        )


def matrix_entries(target: Target, kinds: int, states: int) -> int:
    """How many numbers the matrices of one evaluation hold."""
    return kinds * states**2 * (1 + len(target.shifts) * (4 if target.sides == "both" else 1))


def check_matrices(target: Target, kinds: int, states: int) -> None:
    if matrix_entries(target, kinds, states) > MAX_MATRIX_ENTRIES:
        raise InputError(
            f"sensor {target.name!r} is past the size limit: its thresholds are high, and its "
            f"settings change {kinds:,} times a period. Use a longer step or a larger shift."
        )


def most_levels(targets: Sequence[Target], target: Target, threshold: float) -> int:
    """How many levels one sensor's schedule may have, for the search to stay quick."""
    starts = sum(other.shifts.size for other in targets)
    by_starts = math.sqrt(_MOST_PROGRAM_SIZE / starts)
    states = int(5 + 1.5 * threshold)  # about as many as a coarse quadrature has
    by_states = _MOST_SLOPE_SIZE / len(targets) / matrix_entries(target, target.steps, states)
    affordable = min(by_starts, by_states, MAX_LEVELS)
    return int(max(affordable, min(_LEAST_LEVELS, target.steps)))
