"""A budget of false alarms in place of their price."""

from collections.abc import Callable

import numpy as np

from cusumd.detector.errors import InputError
from cusumd.planner.game.rules import Game, Play, false_alarms, loss, play
from cusumd.planner.problem.solution import TOLERANCE

# The tuned values below are judgements, unless their comment names a source.

# The solves that are spent on bracketing a guessed price.
_GUESSES = 3
# The factors by which a guess that is too high falls, and one that is too low rises. They differ,
# so that no guess comes twice.
_GUESS_FALL, _GUESS_RISE = 4, 3


def check_budget(games: list[Game], budget: float) -> None:
    fewest = sum(game.steps * float(game.rates[-1]) for game in games)
    if fewest > budget * (1 + TOLERANCE):
        raise InputError(
            f"the budget of {budget:.3g} false alarms a period is impossible: even the longest "
            f"delay in the trade-off raises {fewest:.3g}. Raise `false_alarms`."
        )


def price_of_budget(
    games: list[Game],
    budget: float,
    change_cost: float,
    solve: Callable[[float], list[Play]],
    guess: float = 0.0,
) -> tuple[float, list[Play]]:
    """The lowest price of a false alarm at which the best play keeps to the budget, and that play.

    Each play's loss is a line in the price. Take one play over the budget and one within it, and
    solve at the price where their lines cross, until nothing is better there.
    """
    allowed = budget * (1 + TOLERANCE)
    over = solve(0.0)
    if false_alarms(over) <= allowed:
        return 0.0, over
    within = [play(game, np.full(game.steps, len(game.rates) - 1)) for game in games]

    # Prices span many powers of ten, so starting from a pair near a guess saves most solves.
    for _ in range(_GUESSES if guess else 0):
        plays = solve(guess)
        if false_alarms(plays) <= allowed:
            within, guess = plays, guess / _GUESS_FALL
        else:
            over, guess = plays, guess * _GUESS_RISE

    while True:
        extra_loss = loss(within, 0.0, change_cost) - loss(over, 0.0, change_cost)
        price = max(0.0, extra_loss / (false_alarms(over) - false_alarms(within)))
        plays = solve(price)
        if loss(plays, price, change_cost) >= loss(within, price, change_cost) * (1 - 1e-9):
            return price, within
        if false_alarms(plays) <= allowed:
            within = plays
        else:
            over = plays
