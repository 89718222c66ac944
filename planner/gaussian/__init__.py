"""Planning on the real chart, for residuals that are N(0, 1). See docs/method-chart.md.

    chart/      works out the false alarms, delay and damage that given thresholds lead to
    search/     looks for the thresholds with the least loss
    constant    finds the constant threshold for a rate of false alarms, or for a delay
    pages       counts how many false alarms are pages
    sizes       works out how a chart fares against lies of many sizes
    finishing   fits the search's thresholds to the budget, and rounds them
    limits      refuses problems that are too large

Start at `solver.py`.
"""

from cusumd.planner.gaussian.chart.evaluation import evaluate, run_length
from cusumd.planner.gaussian.constant import tradeoff
from cusumd.planner.gaussian.solver import solve
from cusumd.planner.problem.drift import default_drift

__all__ = ["default_drift", "evaluate", "run_length", "solve", "tradeoff"]
