"""The lies to tell about a tank's level: the plan's own, those that a user writes, and ramps."""

import math
import re
from collections.abc import Sequence

from cusumd.detector.clock import HOUR
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import SensorPlan
from cusumd.detector.plan.predictions import AttackSize, Threat
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner.problem.shifts import Shift, size_range
from cusumd.planner.problem.threats import RAMP_SECONDS
from cusumd.simulator.attacks import Attack, best_response, dropout, ramp
from cusumd.simulator.experiment.design import Experiment, SignedSize
from cusumd.simulator.experiment.scenario import Scenario, as_list
from cusumd.simulator.hydraulics.lengths import parse_length
from cusumd.simulator.hydraulics.network import Tank
from cusumd.simulator.study.lies import DEFAULT_SHARE, choose_eases, eased

# A best response tries these rates, in metres an hour, as well as those of the plan's table, so
# that it can find what the table missed. It skips one that is within this factor of the table's.
# Both are judgements.
_SEARCHED_RATES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
_LIKE_RATE = 1.3

_NUMBER = re.compile(r"[\d.e+-]+")
_RELATIVE = re.compile(rf"({_NUMBER.pattern})\s*(%|sd|sigma|σ)?")


def is_insider(attack: Attack) -> bool:
    """Tell whether an attack hides under the thresholds. It then has a direction, but no size."""
    return attack.evasive and attack is not dropout.ATTACK


def rate_of(experiment: Experiment, size: SignedSize) -> float | None:
    """Return a ramp's signed metres an hour, or None for any other lie."""
    if size.is_ramp:
        return size.rate
    if experiment.attack.forge is ramp.forge:
        return size.offset * HOUR / (experiment.span * experiment.plan.step_seconds)
    return None


def watched_ways(sensor: SensorPlan, size: AttackSize) -> list[str]:
    """List the directions in which one of the plan's sizes was planned for."""
    if size.direction != "either":
        return [size.direction]
    return [sensor.sides] if sensor.sides in ("up", "down") else ["up", "down"]


def choose_lies(experiment: Experiment, tank: Tank, scenario: Scenario) -> tuple[SignedSize, ...]:
    """List the scenario's lies about one level. By default they are the plan's."""
    plan, attack = experiment.plan, experiment.attack
    sensor, shifts = plan.sensors[tank.sensor], as_list(scenario.shift)
    scale = mean_over_period(sensor.scale, plan.period)
    planned = _planned_lies(sensor, scale)
    is_searched = attack is best_response.ATTACK
    signs = list(dict.fromkeys(math.copysign(1, lie.offset) for lie in planned))
    if scenario.direction:
        signs = [1 if scenario.direction == "up" else -1]
    elif is_searched:
        signs = [1, -1]
    eases = choose_eases(plan, tank.sensor, scenario, attack)

    if attack.sized_by == "nothing":
        if shifts:
            raise InputError(f"`shift`: the attack {attack.name!r} has no size")
        lies = [SignedSize(sign * scale) for sign in (signs if is_insider(attack) else signs[:1])]
    elif shifts or attack.sized_by == "share":
        lies = []
        for shift in shifts or [DEFAULT_SHARE]:
            lies += _given_lies(shift, signs, experiment, tank, scenario)
    elif is_searched and scenario.ease is None:
        lies, eases = _searched_lies(planned, signs, tank), [0.0]  # ramps stand for eased lies
    else:
        lies = _usual_lies(_towards(planned, signs), experiment)
    if scenario.ease is not None and any(lie.is_ramp for lie in lies):
        raise InputError("`ease` is for a lie of some size, but this is a ramp. Give `shift='2m'`.")
    return eased(lies, eases)


def _ramp(rate: float) -> SignedSize:
    """Make a bias that grows by so many metres an hour, for the week that a ramp is followed."""
    return SignedSize(rate * RAMP_SECONDS / HOUR, ease_seconds=RAMP_SECONDS, is_ramp=True)


def _planned_lies(sensor: SensorPlan, scale: float) -> list[SignedSize]:
    """List the lies planned for. A table's offset is the lie, and a size only what shows of it."""
    threat = sensor.threat or Threat([], [AttackSize(scale)])
    lies = []
    for size in threat.sizes:
        table = None if size.table is None else threat.tables[size.table]
        sign = 1 if "up" in watched_ways(sensor, size) else -1
        if table and table.rate:
            lies.append(_ramp(table.rate))
        else:
            lies.append(SignedSize((table.offset if table else None) or sign * size.offset))
    return lies


def _towards(lies: Sequence[SignedSize], signs: Sequence[float]) -> list[SignedSize]:
    """Keep the lies that go these ways. If none does, turn them all round."""
    kept = [lie for lie in lies if math.copysign(1, lie.offset) in signs]
    return kept or [lie._replace(offset=-lie.offset) for lie in lies]


def _usual_lies(planned: list[SignedSize], experiment: Experiment) -> list[SignedSize]:
    """The attack `ramp` takes the plan's ramps, and any other its sudden lies, if it has some."""
    ramps = [lie for lie in planned if lie.is_ramp]
    if ramps and experiment.attack.forge is ramp.forge:
        span = experiment.span * experiment.plan.step_seconds
        return [SignedSize(lie.offset * span / lie.ease_seconds) for lie in ramps]
    sudden = [lie for lie in planned if not lie.is_ramp]
    if not (sudden or experiment.attack.eases):
        raise InputError(f"the plan has only ramps, so give {experiment.attack.name!r} a `shift`")
    return sudden or ramps


def _searched_lies(
    planned: list[SignedSize], signs: Sequence[float], tank: Tank
) -> list[SignedSize]:
    """List the plan's lies, a sudden one of the tank's whole depth, and ramps of every speed."""
    depth = round(tank.highest - tank.lowest, 2)
    lies = []
    for sign in signs:
        own = _towards(planned, [sign])
        sudden = {abs(lie.offset) for lie in own if not lie.is_ramp} | ({depth} - {0.0})
        rates = [abs(lie.rate) for lie in own if lie.is_ramp]
        rates += [
            rate
            for rate in _SEARCHED_RATES
            if not any(rate / _LIKE_RATE < other < rate * _LIKE_RATE for other in rates)
        ]
        lies += [_ramp(sign * rate) for rate in sorted(rates)]
        lies += [SignedSize(sign * size) for size in sorted(sudden)]
    return lies


def _given_lies(
    shift: str | float,
    signs: Sequence[float],
    experiment: Experiment,
    tank: Tank,
    scenario: Scenario,
) -> list[SignedSize]:
    """Read one `shift`. Without a sign of its own, it goes each of these ways."""
    text = str(shift).strip().replace("−", "-")
    sizes = _parse_sizes(text, experiment, tank)
    if not text.startswith(("+", "-")):
        sizes = [sign * size for sign in signs for size in sizes]
    elif scenario.direction and math.copysign(1, sizes[0]) not in signs:
        raise InputError(f"`shift={shift!r}` and `direction` disagree. Leave one out.")
    if "/" not in text:
        return list(map(SignedSize, sizes))
    if experiment.attack is best_response.ATTACK:
        return list(map(_ramp, sizes))
    if experiment.attack.forge is not ramp.forge:
        raise InputError(f"`shift={text!r}` is a rate, which needs `attack='ramp'`")
    hours = experiment.span * experiment.plan.step_seconds / HOUR
    return [SignedSize(rate * hours) for rate in sizes]


def _parse_sizes(text: str, experiment: Experiment, tank: Tank) -> list[float]:
    """Read a size, or a range as the few sizes that a plan would take from it."""
    if ":" in text:
        raise InputError(f"`shift={text!r}`: a network's harm is measured, so it takes no scale")
    first, is_range, last = map(str.strip, text.partition(".."))
    if not is_range:
        return [_parse_size(text, experiment, tank)]
    if not first or not last:
        raise InputError(f"`shift={text!r}`: write a range as two sizes, such as 1m..4m")
    if _NUMBER.fullmatch(first):  # 1..4m is in metres
        first += _NUMBER.sub("", last, count=1)
    if ("/" in first) != ("/" in last):
        raise InputError(f"`shift={text!r}`: a range is of two lengths, or of two rates")
    ends = [_parse_size(end, experiment, tank) for end in (first, last)]
    if ends[0] * ends[1] < 0:
        raise InputError(f"`shift={text!r}`: give both ends of a range the same sign")
    if ends[0] > ends[1] > 0:
        raise InputError(f"`shift={text!r}`: this range is upside down. Put the smaller first.")
    least, most = sorted(map(abs, ends))
    return [math.copysign(shift.size, ends[0]) for shift in size_range(Shift(least), most)]


def _parse_size(text: str, experiment: Experiment, tank: Tank) -> float:
    """Read a size as signed metres, a rate as metres an hour, or a size of scaling as a share."""
    plan, is_scaling = experiment.plan, experiment.attack.sized_by == "share"
    if relative := _RELATIVE.fullmatch(text):
        if relative[2] == "%":
            middle_level = (tank.lowest + tank.highest) / 2
            unit = (1 if is_scaling else middle_level) / 100
        else:
            scale = mean_over_period(plan.sensors[tank.sensor].scale, plan.period)
            unit = 1 if is_scaling else scale
        return parse_length(relative[1], "shift").metres * unit
    if is_scaling:
        raise InputError(f"`shift={text!r}`: for 'scaling', give a share, such as 20% or 0.2")
    metres, per_seconds = parse_length(text, "shift")
    return metres if per_seconds is None else metres * HOUR / per_seconds
