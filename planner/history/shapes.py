"""A daily shape for the thresholds, kept only if it wins on weeks that it was not fitted to.

A year holds only some fifty false alarms, so a free schedule would learn their luck. The search
therefore never looks at when they fell. It shares them out over the day by a few harmonics, and
gives each chart the threshold that its curve has for that share.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import Period
from cusumd.planner import gaussian
from cusumd.planner.history.attacks import start_groups
from cusumd.planner.history.design import Design
from cusumd.planner.history.false_alarms import LOWEST_LEVEL, Singles
from cusumd.planner.history.scoring import Score, Trials
from cusumd.planner.problem.solution import Costs

_LEAST_DAYS = 28
_HARMONICS = 3
_MOVES = (1.0, 1.0, 0.5, 0.5, 0.25)
_MOST_ELASTICITY = 0.5
_SHRINKAGE = 0.001
# A chart remembers across a change of threshold, so the true best shape may be milder.
_STRENGTHS = (0.5, 1.0)
_QUICKNESS = 0.1
_LEAST_GAIN = 0.02
_MOST_LOSS = 1.02
# No hour may be a blind spot, whatever the planned attacks would make of it.
_MOST_RAISED = 2.4
_LEVEL_COUNTS = (2, 3)


def earned_shape(design: Design, rate: float) -> Floats | None:
    """The mean of the shapes fitted to odd and to even weeks, if each won on the other's."""
    history, day = design.history, design.history.steps_a_day
    if history.steps < _LEAST_DAYS * day or day < 4:
        return None
    trials = Trials(design.target, history, hourly_spans=True)
    highest = trials.peaks(design.charts, design.levels(rate))
    odd_days = np.arange(history.steps // day) // 7 % 2
    odd = odd_days[trials.attacks.starts // day] == 1
    fits = np.array([_fit(design, rate, trials, highest, half) for half in (odd, ~odd)])

    def score(each: Design) -> Score:
        """At nearby rates, which average out the luck of one count."""
        found = [trials.outcomes(highest, each.thresholds(x * rate)) for x in (0.8, 1.0, 1.25)]
        damages, slowness = zip(*map(trials.score, found), strict=True)
        return Score(np.mean(damages, axis=0), float(np.mean(slowness)))

    flat, gains = score(design), {0.0: _LEAST_GAIN}
    for strength in _STRENGTHS:
        # One run over the whole record, with each week under the shape that never saw it.
        shape = np.exp(strength * fits)[odd_days].transpose(1, 0, 2).reshape(len(fits[0]), -1)
        shaped = score(replace(design, shape=shape).levelled(rate))
        if np.all(shaped.damages <= _MOST_LOSS * flat.damages):
            gains[strength] = flat.cost(_QUICKNESS) - shaped.cost(_QUICKNESS)
    strength = max(gains, key=gains.__getitem__)
    return np.exp(strength * fits.mean(axis=0)) if strength else None


def gaussian_shapes(design: Design, rate: float, costs: Costs, period: Period) -> list[Floats]:
    """For white residuals: the exact shape for the first chart, as if it had no observer.

    The other charts may follow it, or else stay flat and pay for no changes.
    """
    target, chart, day = design.target, design.charts[0], design.history.steps_a_day
    daily = replace(
        target,
        damage=target.damage.reshape(-1, day).max(axis=0),
        shifts=target.shifts[:, :day],
        drift=np.full(day, chart.drift),
        tables=tuple(table.reshape(-1, day, table.shape[1]).max(axis=0) for table in target.tables),
    )
    budget = Costs(false_alarm_budget=rate * design.shares[0] * day, change_cost=costs.change_cost)
    thresholds = gaussian.solve([daily], budget, period=period).scheduled.worst_outcome.thresholds
    first = np.ones((len(design.curves), day))
    first[0] = np.maximum(thresholds, LOWEST_LEVEL) / design.levels(rate)[0]
    return [first, np.broadcast_to(first[0], first.shape)] if len(first) > 1 else [first]


def coarser(shape: Floats) -> Iterator[Floats]:
    """The shape with just a few levels, for when each change has a cost."""
    logs = np.log(shape)
    first = logs[0]
    for count in _LEVEL_COUNTS:
        band = np.digitize(first, np.linspace(first.min(), first.max(), count + 1)[1:-1])
        yield np.exp([logs[:, band == each].mean(axis=1) for each in band]).T


def _fit(design: Design, rate: float, trials: Trials, highest: Singles, chosen: Flags) -> Floats:
    """The logarithm of the best shape, by a compass search: sampled damage has no gradient."""
    groups = start_groups(design.history.steps_a_day, 24)
    angles = np.outer(2 * np.pi * groups / (groups[-1] + 1), np.arange(1, _HARMONICS + 1))
    waves = np.hstack([np.sin(angles), np.cos(angles)])
    levels = design.levels(rate)[:, None]
    elasticity = np.log(design.levels(rate / 3) / design.levels(3 * rate))[:, None] / np.log(9)
    elasticity = np.minimum(elasticity, _MOST_ELASTICITY)
    half = trials.only(chosen)
    highest = np.ascontiguousarray(highest[..., chosen])

    def log_shape(amplitudes: Floats) -> Floats:
        log_shares = waves @ amplitudes
        logs = elasticity * (np.log(np.exp(log_shares).mean()) - log_shares)
        return np.asarray(np.minimum(logs, np.log(_MOST_RAISED)))

    def cost(amplitudes: Floats) -> float:
        outcomes = half.outcomes(highest, levels * np.exp(log_shape(amplitudes)))
        return half.score(outcomes).cost(_QUICKNESS) + _SHRINKAGE * float(amplitudes @ amplitudes)

    best = np.zeros(waves.shape[1])
    lowest = cost(best)
    for move in _MOVES:
        for direction in np.eye(len(best)):
            for trial in (best + move * direction, best - move * direction):
                if (value := cost(trial)) < lowest:
                    best, lowest = trial, value
                    break
    return log_shape(best)
