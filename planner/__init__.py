"""From tables in memory to models and plans. Nothing here reads a file or prints. It is internal.

A history becomes a model (`model.py`) in two steps:

    readings/      finds what is a measurement, and turns running totals into rates
    calibration/   fits the observers, and chooses each signal's residuals

A model and some damage become a plan in three:

    problem/       checks the options, and states the problem and the form of its solution
    game/, gaussian/, history/
                   solve it: by the paper's game, by formulas for white noise, or on the history
    solving/       picks one of those three methods, and builds the plan from its answer

`statistics.py` and `progress.py` serve them all.

Start at `calibration/choice.py` for models, and at `problem/solution.py` for plans.
"""
