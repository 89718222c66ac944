"""Chooses a sensor's charts, and shares its false alarms among them.

The first residual always gets a chart of small drift, as it is the one that shows lasting lies and
ramps. Any other chart must earn its place.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from msgspec import structs

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.noise import soften_array
from cusumd.planner.history.design import Design, Tally
from cusumd.planner.history.false_alarms import Chart, Curve
from cusumd.planner.history.incident_rules import incident_rule, relearn_seconds
from cusumd.planner.history.record import History, Series
from cusumd.planner.history.scoring import Score, Trials
from cusumd.planner.problem.solution import Target
from cusumd.planner.statistics import present

_DRIFTS = {"offset": (0.25, 0.45, 0.7, 1.2), "jump": (1.2,), "balance": (0.6, 1.2)}
# Larger drifts, as shares of a value of r that only about `_RAREST` samples of the record pass.
_LIMIT_SHARES = {"offset": (0.6,), "jump": (0.4, 0.55, 0.75), "balance": ()}
_RAREST = 10
# A range of sizes says that any lie may come. One size says what matters.
_QUICKNESS = {True: 1.0, False: 0.4}
_PARTS = 8
# Lone spikes set the threshold of a quick chart, and come far more often in some years than others.
# So further offset charts may have only this much.
_MOST_QUICK_PARTS = 2
# What one, two and three charts must save, in the logarithms of the cost; and each observer.
_UPKEEP_OF_CHARTS = (0.0, 0.04, 0.2)
_UPKEEP_OF_AN_OBSERVER = 0.15
# A sensor that needs other signals must wait for them, and all of those must be joined by step.
_UPKEEP_OF_INPUTS = 0.1
_MOST_CHARTS = len(_UPKEEP_OF_CHARTS)
# Charts on one residual often alarm on the same event, which pages once.
_SHARED_EVENTS = 0.4

Parts = tuple[tuple[int, int], ...]
"""Pairs of a chart's number, and how many of the `_PARTS` of the rate it gets."""


def choose_charts(
    target: Target, history: History, rate: float, rates: Floats, *, pages: bool
) -> tuple[Design, Floats]:
    """The design that does least damage at a rate, and its worst damage at each of `rates`."""
    most = 2 * max(rate, rates.max()) * history.samples
    charts = [
        chart for series in history.series for chart in _offered(series, target, history, rate)
    ]
    curves = [Curve(chart, history.steps_a_day, most, pages=pages) for chart in charts]
    quickness = _QUICKNESS[target.is_range]
    trials = Trials(target, history)
    highest = trials.peaks(charts, np.array([c.level_for(rate * history.samples) for c in curves]))

    def design(parts: Parts) -> Design:
        shares = np.array([part / _PARTS for _, part in parts])
        series = [charts[number].series for number, _ in parts]
        beside = sum(
            min(shares[first], shares[second])
            for first, second in itertools.combinations(range(len(parts)), 2)
            if series[first] is series[second]
        )
        chosen = [curves[number] for number, _ in parts]
        shared = 1 - _SHARED_EVENTS * 2 * min(beside, 0.5)
        return Design(target, history, chosen, shares, pages, together=Tally(*[shared] * 3))

    @cache
    def outcomes(number: int, level: float) -> Integers:
        return trials.outcomes(highest[number : number + 1], np.full((1, 1), level))

    def score(parts: Parts, rate: float) -> Score:
        chosen = design(parts)
        levels = chosen.levels(rate).tolist()
        each = [outcomes(number, level) for (number, _), level in zip(parts, levels, strict=True)]
        return trials.score(np.minimum.reduce(each), chosen.inside(levels))

    @cache
    def cost(parts: Parts) -> float:
        series = {charts[number].series for number, _ in parts}
        upkeep = _UPKEEP_OF_CHARTS[len(parts) - 1] + _UPKEEP_OF_AN_OBSERVER * len(series)
        upkeep += _UPKEEP_OF_INPUTS * any(each.has_inputs for each in series)
        return score(parts, rate).cost(quickness) + upkeep

    firsts = range(len(_DRIFTS[history.sensor.kind]))

    def is_allowed(parts: Parts) -> bool:
        quick = (part for n, part in parts[1:] if charts[n].series.residual.kind == "offset")
        return parts[0][0] in firsts and sum(quick) <= _MOST_QUICK_PARTS

    best: Parts = min((((number, _PARTS),) for number in firsts), key=cost)
    while True:
        allowed = filter(is_allowed, _moves(best, len(charts)))
        if cost(better := min(allowed, key=cost, default=best)) >= cost(best):
            break
        best = better
    chosen = replace(design(best), relearn_seconds=relearn_seconds(history))
    return chosen.levelled(rate), np.array([score(best, each).damages.max() for each in rates])


def _moves(parts: Parts, charts: int) -> Iterator[Parts]:
    """Every way to give some of one chart's parts to another, old or new."""
    for giver, held in parts:
        for taker, given in itertools.product(
            range(charts), {1, 2, held // 2, held - 1, held} & {*range(1, held + 1)}
        ):
            moved = dict(parts)
            moved[giver] -= given
            moved[taker] = moved.get(taker, 0) + given
            if len(kept := sorted(pair for pair in moved.items() if pair[1])) <= _MOST_CHARTS:
                yield tuple(kept)


def _offered(series: Series, target: Target, history: History, rate: float) -> Iterator[Chart]:
    """Small drifts add up a lasting offset. The largest is nearly a limit on single samples."""
    sizes, kind = np.abs(soften_array(present(series.r), series.clip)), series.residual.kind
    usual = float(sizes.mean()) if target.sides == "abs" else 0.0
    rare = float(np.quantile(sizes, 1 - min(max(rate, _RAREST / len(sizes)), 0.1)))
    drifts = [usual + margin for margin in _DRIFTS[kind]]
    drifts += [share * rare for share in _LIMIT_SHARES[kind] if share * rare > 1.3 * drifts[-1]]
    rule = incident_rule(series, target, history, rate, usual)
    for drift in np.round(drifts, 2).tolist():
        own_rule = structs.replace(rule, drift=max(rule.drift, drift))
        yield Chart(series, target.sides, drift, own_rule)
