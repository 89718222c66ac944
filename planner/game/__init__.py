"""The threshold game, solved exactly. docs/method-game.md explains it.

    rules                     what a choice of thresholds costs; start here
    solver                    solves at a price, or within a `budget`
    fixed, scheduled          the paper's two algorithms
    running_cost              one sensor's cheapest schedule within a bound on the damage
    backward_pass, periodic   the dynamic programme for that, and its form for a repeating period
    tradeoff, chart           the way from a planning problem to the game, and back

Ghafouri, Abbas, Laszka, Vorobeychik and Koutsoukos, "Optimal Thresholds for Anomaly-Based Intrusion
Detection in Dynamical Environments" (GameSec 2016). "The paper" here means that one.
"""

from cusumd.planner.game.rules import Game, Play, loss, play
from cusumd.planner.game.solver import Equilibrium, solve

__all__ = ["Equilibrium", "Game", "Play", "loss", "play", "solve"]
