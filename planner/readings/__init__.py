"""A table's values as the detector takes them, and the rules that a history calls for.

`codes` finds the values that are no measurement, `totals` the running totals, and `holding` fills a
history of changes. `history` does all three for a table, at a step from `steps`, and `calibrating`
fits a model to the result.
"""

from cusumd.planner.readings.codes import is_invalid
from cusumd.planner.readings.holding import held_samples
from cusumd.planner.readings.interpretation import (
    Declared,
    InterpretedTable,
    apply_rules,
    interpret,
    measurements,
)

__all__ = [
    "Declared",
    "InterpretedTable",
    "apply_rules",
    "held_samples",
    "interpret",
    "is_invalid",
    "measurements",
]
