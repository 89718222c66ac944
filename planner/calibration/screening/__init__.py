"""Finds the spoiled stretches and lasting steps in a history, and mends it before it is fitted.

One rule decides what is a fault: it is several times larger than the largest things of its kind
that the same history shows again and again. So rough weather, which will return, stays in.

    habit       that rule
    frozen      applies it to how long a value stands still
    shifts      applies it to abrupt changes of level
    levels      gives each signal's level, against its own rhythm and against its relatives
    blame       says which of several related signals has shifted
    stretch     describes what was found

Levels are judged by the hour, so the hour on either side of a stretch is left out with it. A step
in the first week, or in the last half day, leaves too little to measure, and that end is left out.

Start at `screen.py`, which mends the history until nothing more is found.
"""

from cusumd.planner.calibration.screening.screen import screen
from cusumd.planner.calibration.screening.stretch import Stretch, stretch_notes

__all__ = ["Stretch", "screen", "stretch_notes"]
