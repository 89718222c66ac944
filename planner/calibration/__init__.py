"""From attack-free history to a model. docs/calibration.md explains the method.

Start at `choice.py`. It places the samples on a `grid`, asks every fitter for candidates, and keeps
the best for each signal. `candidate.py` says what a fitter is given and gives back, and `table.py`
applies a table's reading rules and the `screening` of its faults first.

The fitters are `seasonal`, `regression`, `tracking`, `changes`, `lone_jump` and `stillness`.
`neighbours` corrects seasonal residuals by one another, and `holidays` lists the unusual days.
"""

from cusumd.planner.calibration.choice import calibrate

__all__ = ["calibrate"]
