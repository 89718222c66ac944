"""Fixed and scheduled thresholds for all sensors, from their histories."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, Period
from cusumd.planner import gaussian
from cusumd.planner.history.design import Design
from cusumd.planner.history.outcomes import predict
from cusumd.planner.history.record import History
from cusumd.planner.history.rehearsal import rehearsed
from cusumd.planner.history.selection import choose_charts
from cusumd.planner.history.shapes import coarser, earned_shape, gaussian_shapes
from cusumd.planner.history.sharing import HIGHEST_RATE, Frontier, rates_to_try
from cusumd.planner.model import Model
from cusumd.planner.problem.solution import Costs, Outcome, Solution, Solutions, Target
from cusumd.planner.progress import Progress, silent

_ALARMS_TO_TRUST = 10
_FIRST_GUESS = 30
_NEAR_THE_WORST = 0.9
_MOST_SCHEDULED_SENSORS = 5
_MISSES_WORTH_A_WARNING = 0.1
_PREDICTION_STEPS = 10_000_000


def solve(
    targets: Sequence[Target],
    model: Model,
    period: Period,
    costs: Costs,
    *,
    fixed_only: bool = False,
    progress: Progress = silent,
) -> Solutions:
    """Both solutions raise the same false alarms or pages, so only damage and changes differ."""
    histories = [History(model, target.name, period) for target in targets]
    designs, rates, price = _share_out(targets, histories, costs, progress)
    progress("Running the detector on the history", 0.0)
    designs = rehearsed(model, designs, rates, period)
    work = _PREDICTION_STEPS / len(designs)
    outcomes: dict[str, Outcome] = {}
    missed: dict[str, float] = {}
    for design, rate in zip(designs, rates.tolist(), strict=True):
        progress("Following attacks", len(outcomes) / len(designs))
        name = design.target.name
        if _formulas_hold(design):
            outcomes[name] = _by_formula(design, rate, costs, period, fixed_only=True)
        else:
            outcomes[name], missed[name] = predict(design, rate, period, work)
    warnings = tuple(_warnings(designs, rates, missed))
    fixed = Solution(outcomes, price, costs.change_cost, warnings, costs.counted)
    if fixed_only:
        return Solutions(fixed, fixed)
    return Solutions(_scheduled(fixed, designs, rates, costs, period, progress), fixed)


def _share_out(
    targets: Sequence[Target], histories: list[History], costs: Costs, progress: Progress
) -> tuple[list[Design], Floats, float]:
    """Each sensor's charts and its rate, and the price of a false alarm."""
    steps, sensors, pages = targets[0].steps, len(targets), costs.counted == "pages"

    def designs_at(total: float, rates: Floats) -> tuple[list[Design], Frontier]:
        chosen: list[tuple[Design, Floats]] = []
        for target, history in zip(targets, histories, strict=True):
            progress("Choosing each sensor's charts", len(chosen) / sensors)
            chosen.append(choose_charts(target, history, total / sensors, rates, pages=pages))
        idle = np.array([each.is_constant for each in histories])
        return [each for each, _ in chosen], Frontier(rates, [each for _, each in chosen], idle)

    if costs.false_alarm_budget is not None:
        total = min(costs.false_alarm_budget / steps, HIGHEST_RATE * sensors)
        designs, frontier = designs_at(total, rates_to_try(total / sensors / 2, 1.5 * total))
        return designs, frontier.share(total), frontier.price_at(total) / steps
    # The charts depend on the rate, and the rate on the charts, so each is chosen twice.
    price, samples = costs.false_alarm_cost or 0.0, max(each.samples for each in histories)
    total = sensors * min(_FIRST_GUESS / samples, HIGHEST_RATE)
    rates = rates_to_try(0.1 / samples, HIGHEST_RATE)
    for _ in range(2):
        designs, frontier = designs_at(total, rates)
        total = frontier.total_at_price(price * steps)
        rates = rates_to_try(total / sensors / 4, 4 * total)
    return designs, frontier.share(total), price


def _formulas_hold(design: Design) -> bool:
    """One size on plain noise needs one chart, which the Gaussian method plans exactly."""
    history = design.history
    return history.is_plain_noise and not design.target.is_range and not history.sensor.further


def _by_formula(
    design: Design, rate: float, costs: Costs, period: Period, *, fixed_only: bool
) -> Outcome:
    target = design.target
    budget = replace(costs, false_alarm_cost=None, false_alarm_budget=rate * target.steps)
    found = gaussian.solve([target], budget, period=period, fixed_only=fixed_only)
    return found.scheduled.outcomes[target.name]


def _scheduled(
    fixed: Solution,
    designs: list[Design],
    rates: Floats,
    costs: Costs,
    period: Period,
    progress: Progress,
) -> Solution:
    """Schedule the weakest sensors, worst first. Among many, no schedule moves the worst damage."""
    damages = np.array([outcome.worst_damage for outcome in fixed.outcomes.values()])
    weakest = np.flatnonzero(damages >= _NEAR_THE_WORST * damages.max())
    if len(weakest) > _MOST_SCHEDULED_SENSORS:
        return fixed
    best = latest = fixed
    for done, index in enumerate(sorted(weakest, key=lambda index: -damages[index])):
        progress("Trying schedules", done / len(weakest))
        name, work = designs[index].target.name, _PREDICTION_STEPS / len(designs)
        outcome = min(
            [fixed.outcomes[name], *_schedules(designs[index], rates[index], costs, period, work)],
            key=lambda outcome: outcome.worst_damage + costs.change_cost * outcome.changes,
        )
        latest = replace(latest, outcomes={**latest.outcomes, name: outcome})
        if latest.loss < best.loss:
            best = latest
    return best


def _schedules(
    design: Design, rate: float, costs: Costs, period: Period, work: float
) -> Iterator[Outcome]:
    if _formulas_hold(design):
        yield _by_formula(design, rate, costs, period, fixed_only=False)
        return
    shapes = []
    if design.history.is_white and not design.target.is_range:
        shapes = gaussian_shapes(design, rate, costs, period)
    elif (shape := earned_shape(design, rate)) is not None:
        shapes = [shape, *coarser(shape)] if costs.change_cost else [shape]
    for shape in shapes:
        yield predict(replace(design, shape=shape).levelled(rate), rate, period, work)[0]


def _warnings(designs: list[Design], rates: Floats, missed: dict[str, float]) -> Iterator[str]:
    expected = {
        design.target.name: (rate * design.history.samples, design)
        for design, rate in zip(designs, rates, strict=True)
        if not design.history.is_white and rate * design.history.samples < _ALARMS_TO_TRUST - 0.5
    }
    if expected:
        name = min(expected, key=lambda name: expected[name][0])
        alarms, design = expected[name]
        days = design.history.samples * design.history.step_seconds / DAY
        yield (
            f"the history is too short for so few false alarms: the {days:.3g} days of "
            f"{_and_others(name, len(expected))} would hold {alarms:.2g}, and it takes "
            f"{_ALARMS_TO_TRUST} to trust a count. The rate is extrapolated, so watch it."
        )
    if hidden := [name for name, share in missed.items() if share > _MISSES_WORTH_A_WARNING]:
        name = max(hidden, key=missed.__getitem__)
        history = next(design.history for design in designs if design.target.name == name)
        days = history.longest_attack * history.step_seconds / DAY
        yield (
            f"the planned attack is too small for {_and_others(name, len(hidden))}: "
            f"{missed[name]:.0%} were not caught in {days:.3g} days, and their delay and damage "
            "are counted only that far. Plan against a larger `shift`."
        )


def _and_others(name: str, count: int) -> str:
    return repr(name) + (f" (and {count - 1} more)" if count > 1 else "")
