"""The lies to try on readings that nothing acts on: their sizes, directions and speeds."""

import math
from collections.abc import Iterator, Sequence

from cusumd.detector.clock import HOUR
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.predictions import AttackSize, Threat
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner.problem.shifts import Shift, parse_shifts
from cusumd.simulator.attacks import Attack, best_response, bias
from cusumd.simulator.experiment.background import BackgroundTable
from cusumd.simulator.experiment.design import SignedSize
from cusumd.simulator.experiment.scenario import Scenario, as_list

DEFAULT_SHARE = 0.2
"""The size of a scaling attack, if none is given. It is a judgement."""


def threat_of(plan: Plan, name: str) -> Threat:
    """Return what a sensor was planned against, or else damage of 1 an hour from a shift of 1."""
    sensor = plan.sensors[name]
    usual = AttackSize(mean_over_period(sensor.scale, plan.period))
    return sensor.threat or Threat([plan.step_seconds / HOUR] * plan.steps, [usual])


def choose_lies(
    plan: Plan, name: str, scenario: Scenario, attack: Attack, history: BackgroundTable | None
) -> list[SignedSize]:
    """List the scenario's lies on one sensor, which by default are the plan's."""
    sensor, threat = plan.sensors[name], threat_of(plan, name)
    usual = scenario.direction or ("down" if sensor.sides == "down" else "up")
    planned = list(_planned_sizes(threat, usual, is_forced=scenario.direction is not None))
    wanted = _wanted_sizes(plan, name, scenario, attack, history)
    takes_ramps = attack.forge is bias.forge and not wanted and scenario.ease is None
    sudden = [size for size in planned if not size.is_ramp]
    if takes_ramps and (shows_ramps(sensor) or not sudden):
        sudden = planned
    if not sudden:
        place = f"`direction={usual!r}`: " if scenario.direction else ""
        raise InputError(f"{place}the plan has no damage table for such a lie on {name!r}")
    sizes = [signed for size in wanted for signed in _each_way(size, sudden)] or sudden
    return list(dict.fromkeys(sizes))


def shows_ramps(sensor: SensorPlan) -> bool:
    """Tell whether a damage table's ramp would look the same without the network.

    It would only in a residual. Controls keep a forged reading in its usual band, so a ramp that
    is merely added to the readings is far easier to see than a real one.
    """
    has_readings = sensor.threat and sensor.threat.reading_mean is not None
    return not (sensor.observers or has_readings)


def eased(sizes: Sequence[SignedSize], eases: Sequence[float]) -> tuple[SignedSize, ...]:
    """Give each size each of these eases, in seconds. A ramp keeps its own."""
    lies = (
        size if size.is_ramp else size._replace(ease_seconds=ease)
        for size in sizes
        for ease in eases
    )
    return tuple(dict.fromkeys(lies))


def choose_eases(plan: Plan, name: str, scenario: Scenario, attack: Attack) -> list[float]:
    """List the eases to try. A best response tries those that the plan speaks of, or else a few."""
    if (given := scenario.ease_seconds) is not None:
        if given and not attack.eases:
            raise InputError(
                f"`ease` is for the attacks 'bias' and 'best-response', not for {attack.name!r}"
            )
        return [given]
    if attack is not best_response.ATTACK:
        return [0.0]
    predicted = plan.sensors[name].predicted
    planned = {lie.ease_seconds for lie in predicted.by_speed} if predicted else set()
    usual = {ease for ease in best_response.EASES_SECONDS if ease > plan.step_seconds}
    return sorted({0.0, *(planned or usual)})


def _wanted_sizes(
    plan: Plan, name: str, scenario: Scenario, attack: Attack, history: BackgroundTable | None
) -> list[SignedSize]:
    """List the sizes that stand in for the plan's, as yet without a direction."""
    shifts = parse_shifts(as_list(scenario.shift))
    scale = mean_over_period(plan.sensors[name].scale, plan.period)
    if attack.sized_by == "nothing":
        if shifts:
            raise InputError(f"`shift`: the attack {attack.name!r} has no size")
        return [SignedSize(scale)]
    if attack.sized_by == "share":
        return [_share(shift, attack) for shift in shifts] or [SignedSize(DEFAULT_SHARE)]
    mean = threat_of(plan, name).reading_mean
    if mean is None and history is not None:  # an older plan doesn't say
        mean = history.mean(name)
    return [SignedSize(shift.offset(scale, mean), shift.damage_scale) for shift in shifts]


def _planned_sizes(threat: Threat, usual: str, *, is_forced: bool) -> Iterator[SignedSize]:
    """Sign each of the plan's sizes. One with a table keeps its direction, or else is left out."""
    for size in threat.sizes:
        is_free = size.direction == "either" or (is_forced and size.table is None)
        way = usual if is_free else size.direction
        if way == usual or not is_forced:
            yield SignedSize.of_planned(size, way)


def _share(shift: Shift, attack: Attack) -> SignedSize:
    if shift.unit not in ("", "%"):
        raise InputError(f"`shift`: for {attack.name!r}, give a share, such as 20% or 0.2")
    return SignedSize(shift.size / (100 if shift.unit else 1), shift.damage_scale)


def _each_way(size: SignedSize, planned: list[SignedSize]) -> Iterator[SignedSize]:
    """Give a size each direction that is planned for, with the table of the nearest offset."""

    def distance(other: SignedSize) -> float:
        return abs(math.log(abs(other.offset) / size.offset))

    for direction in dict.fromkeys(other.direction for other in planned):
        nearest = min((other for other in planned if other.direction == direction), key=distance)
        yield SignedSize(
            math.copysign(size.offset, nearest.offset), size.damage_scale, nearest.table
        )
