"""The sizes of problem that the real chart is planned for."""

import math
from collections.abc import Sequence

from cusumd.detector.errors import InputError
from cusumd.planner.problem.solution import Target

MAX_STEPS = 10_080
MAX_STARTS = 250_000
"""Sensors x attack sizes x steps."""
MAX_TABLE_CELLS = 1_000_000
"""Steps x ages, over the damage tables of all attacks on one sensor."""
MAX_THRESHOLD = 150.0
MAX_LEVELS = 288
RAREST_ALARM = 1e-15
MAX_MATRIX_ENTRIES = 60_000_000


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
    starts = sum(each.shifts.size for each in targets)
    by_starts = math.sqrt(3e7 / starts)
    by_states = 2e9 / len(targets) / matrix_entries(target, target.steps, int(5 + 1.5 * threshold))
    return int(max(min(by_starts, by_states, MAX_LEVELS), min(24, target.steps)))
