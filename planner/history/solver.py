"""Fixed and scheduled thresholds for all sensors, from their histories.

1. Each sensor's charts are put in the order in which they should get parts of the budget.
2. Parts are given out until the charts, run together, raise what the budget allows.
3. Each sensor then spends its share on a schedule, if that lowers its typical damage.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cusumd.detector.clock import DAY, Period
from cusumd.planner import gaussian
from cusumd.planner.history.allocation import HIGHEST_RATE, Allocation
from cusumd.planner.history.design import Choices, Design, Raised, raised_by
from cusumd.planner.history.outcomes import predict
from cusumd.planner.history.record import SensorRecord
from cusumd.planner.history.schedules import Schedule, best_schedule
from cusumd.planner.model import Model
from cusumd.planner.problem.solution import Costs, Outcome, Solution, Solutions, Target
from cusumd.planner.progress import Progress, silent

_PREDICTION_STEPS = 20_000_000
# Charts that share their events can have this many times the budget between them.
_MOST_OVERLAP = 2.0
# Totals are tried at the powers of this, whatever the budget, so that a looser one finds a higher.
_TOTAL_FACTOR = 2**0.5
# With a price, no sensor is given more false pages in its record than this.
_MOST_PRICED_COUNT = 2000
_COUNT_TO_TRUST = 10
_MISSES_WORTH_A_WARNING = 0.1


def solve(
    targets: Sequence[Target],
    model: Model,
    period: Period,
    costs: Costs,
    *,
    fixed_only: bool = False,
    adapt: bool = True,
    progress: Progress = silent,
) -> Solutions:
    """Both solutions cost the same in false alarms or pages, so only damage and changes differ."""
    choices = []
    for target in targets:
        progress("Choosing each sensor's charts", len(choices) / len(targets))
        record = SensorRecord(model, target.name, period, adapt=adapt)
        most = _highest_rate(target, record, costs)
        choices.append(Choices(target, record, most, pages=costs.counted == "pages"))
    designs, raised, price = _share_out(choices, costs)

    work = _PREDICTION_STEPS / len(targets)
    fixed: dict[str, Outcome] = {}
    scheduled: dict[str, Outcome] = {}
    for design, own in zip(designs, raised, strict=True):
        progress("Following lies", len(fixed) / len(targets))
        name = design.choices.target.name
        if _formulas_hold(design) and own.cost:
            found = _by_formula(design, own, costs, period, fixed_only=fixed_only)
            fixed[name], scheduled[name] = (
                found.fixed.outcomes[name],
                found.scheduled.outcomes[name],
            )
            continue
        fixed[name] = scheduled[name] = predict(design, own, period, work)
        if not fixed_only and own.cost:
            best = best_schedule(Schedule(design, own), costs.change_cost)
            if best.design is not design:
                scheduled[name] = predict(best.design, best.raised, period, work)

    warnings = tuple(_warnings(designs, raised, fixed))
    fixed_solution = Solution(fixed, price, costs.change_cost, warnings, costs.counted)
    return Solutions(_no_worse(fixed_solution, scheduled), fixed_solution)


def _highest_rate(target: Target, record: SensorRecord, costs: Costs) -> float:
    """The most that one sensor could be given."""
    if costs.false_alarm_budget is None:
        return min(_MOST_PRICED_COUNT / record.samples, HIGHEST_RATE)
    return min(_MOST_OVERLAP * costs.false_alarm_budget / target.page_weights.sum(), HIGHEST_RATE)


def _share_out(choices: list[Choices], costs: Costs) -> tuple[list[Design], list[Raised], float]:
    """Each sensor's fixed design with what it raises, and the price of a false alarm or page."""
    target = choices[0].target
    keeps = [sensor.kept * (not sensor.record.is_constant) for sensor in choices]
    allocation = Allocation([sensor.path for sensor in choices], keeps)

    def designs_at(total: float) -> list[Design]:
        return [Design(*pair) for pair in zip(choices, allocation.rates(total), strict=True)]

    weight = float(target.page_weights.mean())
    if costs.false_alarm_budget is None:
        price = costs.false_alarm_cost or 0.0
        least = 0.01 / max(sensor.record.samples for sensor in choices)
        designs = designs_at(max(allocation.total_at(price * target.steps * weight), least))
        return designs, [raised_by([design])[0] for design in designs], price

    budget = min(costs.false_alarm_budget / target.steps, HIGHEST_RATE * len(choices))
    lowest, highest = np.log([budget / weight / 1.6, budget / weight * _MOST_OVERLAP])
    powers = np.arange(
        np.floor(lowest / np.log(_TOTAL_FACTOR)), highest / np.log(_TOTAL_FACTOR) + 1
    )
    totals = _TOTAL_FACTOR**powers
    by_sensor = zip(*(designs_at(total) for total in totals), strict=True)
    tried = np.array([raised_by(designs) for designs in by_sensor])  # by sensor, total and figure
    spent = tried[..., 0].sum(axis=0)
    # The first place where the cost reaches the budget, which can only move on as that grows.
    after = int(np.argmax(spent >= budget)) if spent.max() >= budget else len(totals) - 1
    before = max(after - 1, 0)
    between = float(np.interp(budget, spent[[before, after]], [0, 1]))
    total = totals[before] + between * (totals[after] - totals[before])
    figures = tried[:, before] + between * (tried[:, after] - tried[:, before])
    price = allocation.price_at(total) / target.steps / weight
    return designs_at(total), [Raised(*row) for row in figures.tolist()], price


def _no_worse(fixed: Solution, scheduled: dict[str, Outcome]) -> Solution:
    """Keep the schedules, but none that would leave the attacker's best choice worth more."""
    kept = {
        name: outcome if outcome.worst_damage <= fixed.worst_damage else fixed.outcomes[name]
        for name, outcome in scheduled.items()
    }
    solution = replace(fixed, outcomes=kept)
    saved = fixed.worst_damage - solution.worst_damage
    return solution if saved >= fixed.change_cost * solution.changes else fixed


def _formulas_hold(design: Design) -> bool:
    """One size on plain noise needs one chart, which the Gaussian method plans exactly."""
    record, target = design.choices.record, design.choices.target
    is_bare = record.sensor.observer is None and record.sensor.reading_mean is None
    return record.is_white and is_bare and not (target.is_range or any(target.eases))


def _by_formula(
    design: Design, raised: Raised, costs: Costs, period: Period, *, fixed_only: bool
) -> Solutions:
    target = design.choices.target
    budget = replace(costs, false_alarm_cost=None, false_alarm_budget=raised.cost * target.steps)
    return gaussian.solve([target], budget, period=period, fixed_only=fixed_only)


def _warnings(
    designs: list[Design], raised: list[Raised], outcomes: dict[str, Outcome]
) -> Iterator[str]:
    records = {design.choices.target.name: design.choices.record for design in designs}
    counts = {
        name: own.cost * record.samples
        for (name, record), own in zip(records.items(), raised, strict=True)
        if not record.is_white and own.cost * record.samples < _COUNT_TO_TRUST - 0.5
    }
    if counts:
        name = min(counts, key=counts.__getitem__)
        days = records[name].samples * records[name].step_seconds / DAY
        yield (
            f"the history is too short for so few false alarms: the {days:.3g} days of "
            f"{_and_others(name, len(counts))} would hold {counts[name]:.2g}, and it takes "
            f"{_COUNT_TO_TRUST} to trust a count. The rate is extrapolated, so watch it."
        )
    if hidden := [name for name in outcomes if outcomes[name].missed > _MISSES_WORTH_A_WARNING]:
        name = max(hidden, key=lambda name: outcomes[name].missed)
        days = records[name].longest_lie * records[name].step_seconds / DAY
        yield (
            f"the planned attack is too small for {_and_others(name, len(hidden))}: "
            f"{outcomes[name].missed:.0%} were not caught in {days:.3g} days, and their delay and "
            "damage are counted only that far. Plan against a larger `shift`."
        )


def _and_others(name: str, count: int) -> str:
    return repr(name) + (f" (and {count - 1} more)" if count > 1 else "")
