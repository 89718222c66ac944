"""How many parts to give out: until the budget is spent, or a part is not worth its price."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cusumd.planner.history.allocation import HIGHEST_RATE, Allocation
from cusumd.planner.history.choices import Choices
from cusumd.planner.history.design import Design, Raised, raised_by
from cusumd.planner.history.record import SensorRecord
from cusumd.planner.problem.solution import Costs
from cusumd.planner.problem.targets import Target

# The charts' own rates are taken to add up to between these multiples of what they raise together.
_LEAST_OVERLAP, _MOST_OVERLAP = 0.6, 2.0
# Totals are tried at the powers of this, whatever the budget, so that a looser one finds a higher.
_TOTAL_FACTOR = 2**0.5
# Whatever the price, a sensor's record is to hold between so many false alarms or pages.
_LEAST_PRICED_COUNT, _MOST_PRICED_COUNT = 0.01, 2000


class Shares(NamedTuple):
    """Each sensor's fixed design and what it raises, and the price of a false alarm or page."""

    designs: list[Design]
    raised: list[Raised]
    price: float


def highest_rate(target: Target, record: SensorRecord, costs: Costs) -> float:
    """Return the most that one sensor could be given."""
    if costs.false_alarm_budget is None:
        return min(_MOST_PRICED_COUNT / record.samples, HIGHEST_RATE)
    rate = costs.false_alarm_budget / float(target.page_weights.sum())
    return min(_MOST_OVERLAP * rate, HIGHEST_RATE)


def share_out(sensors: Sequence[Choices], costs: Costs) -> Shares:
    equal_weights = [sensor.equal_weights * (not sensor.record.is_constant) for sensor in sensors]
    allocation = Allocation([sensor.path for sensor in sensors], equal_weights)
    weights = sensors[0].target.page_weights
    cost_of_a_rate = float(weights.sum())  # in a period

    def designs_at(total: float) -> list[Design]:
        return [Design(*pair) for pair in zip(sensors, allocation.rates(total), strict=True)]

    if costs.false_alarm_budget is None:
        price = costs.false_alarm_cost or 0.0
        least = _LEAST_PRICED_COUNT / max(sensor.record.samples for sensor in sensors)
        designs = designs_at(max(allocation.total_at(price * cost_of_a_rate), least))
        return Shares(designs, [raised_by([design])[0] for design in designs], price)

    rate = min(costs.false_alarm_budget / cost_of_a_rate, HIGHEST_RATE * len(sensors))
    lowest, highest = np.log([_LEAST_OVERLAP * rate, _MOST_OVERLAP * rate]) / np.log(_TOTAL_FACTOR)
    totals = _TOTAL_FACTOR ** np.arange(np.floor(lowest), highest + 1)
    by_sensor = zip(*(designs_at(total) for total in totals), strict=True)
    tried = np.array([raised_by(designs) for designs in by_sensor])  # by sensor, total and figure

    # The first place where the cost reaches the budget can only move on as the budget grows.
    spent, budget = tried[..., 0].sum(axis=0), rate * weights.mean()
    after = int(np.argmax(spent >= budget)) if spent.max() >= budget else len(totals) - 1
    before = max(after - 1, 0)
    between = float(np.interp(budget, spent[[before, after]], [0, 1]))
    total = float(totals[before] + between * (totals[after] - totals[before]))
    figures = tried[:, before] + between * (tried[:, after] - tried[:, before])
    raised = [Raised(*row) for row in figures.tolist()]
    return Shares(designs_at(total), raised, allocation.price_at(total) / cost_of_a_rate)
