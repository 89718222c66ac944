"""A table's values as the detector takes them, and the rules that a history calls for.

    codes, faults     find the values that are no measurement
    exclusions        marks the stretches that the user leaves out
    totals            finds the running totals, and takes their rates
    holding           fills in a history that reports only changes
    sampling, steps   find how often signals were sampled, and choose the step
    feeding           gives a table's rows to the detector

Start at `interpretation.py`, which does all of this for a table.
"""

from cusumd.planner.readings.codes import is_invalid
from cusumd.planner.readings.exclusions import Exclusion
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
    "Exclusion",
    "InterpretedTable",
    "apply_rules",
    "held_samples",
    "interpret",
    "is_invalid",
    "measurements",
]
