"""Planning on the real chart, for residuals that are N(0, 1). See docs/method-chart.md."""

from cusumd.planner.gaussian.chart.evaluation import default_drift, evaluate, run_length
from cusumd.planner.gaussian.constant import tradeoff
from cusumd.planner.gaussian.solver import solve

__all__ = ["default_drift", "evaluate", "run_length", "solve", "tradeoff"]
