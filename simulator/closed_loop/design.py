"""From a scenario to a closed-loop experiment, with every default settled."""

import math
import re
import secrets
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import HOUR, WEEK
from cusumd.detector.errors import InputError, listed, suggest
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.predictions import AttackSize, Threat
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner.problem.shifts import Shift, size_range
from cusumd.simulator.attacks import Attack, bias, dropout, ramp
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize
from cusumd.simulator.experiment.scenario import Scenario, as_list
from cusumd.simulator.hydraulics.harm import HARMFUL, STARTS
from cusumd.simulator.hydraulics.lengths import parse_length
from cusumd.simulator.hydraulics.network import Network, Tank
from cusumd.simulator.hydraulics.signals import locate
from cusumd.simulator.hydraulics.simulation import SETTLING_SECONDS, whole_step
from cusumd.simulator.statistics.predictions import Promise
from cusumd.simulator.study.preparation import DEFAULT_SHARE, attack_steps, choose_starts

WATCHED_SECONDS = WEEK
"""How long each run goes on after settling. Attacks start in that time, and false pages count."""

_PATIENCE_SECONDS = WEEK  # after which an attack that has raised no page is given up

# The default size of an experiment. These are judgements, which keep its time bearable.
_DEFAULT_WORK = 2e7  # nodes × steps
_USUAL_ATTACK_SECONDS = 12 * HOUR  # a guess at how long an attack lasts, to count that work
_FEWEST_RUNS = 5
_MOST_RUNS = 20
_LIVE_RUNS = 2
_LIVE_STARTS = 4

_NUMBER = re.compile(r"[\d.e+-]+")
_RELATIVE = re.compile(rf"({_NUMBER.pattern})\s*(%|sd|sigma|σ)?")


class _NetworkExperiment(Experiment):
    @property
    def counts_pages(self) -> bool:
        """A page is what ends an attack here, so false ones count whatever the plan promises."""
        return True


def design_experiment(
    network: Network, plan: Plan, scenario: Scenario, attack: Attack, *, live: bool
) -> Experiment:
    """Attack each of the plan's levels that controls read, in turn, while all of it watches."""
    step = whole_step(plan.step_seconds)
    locate(network, plan.signals)
    duration = attack_steps(plan, scenario, attack)
    experiment = _NetworkExperiment(
        plan=plan,
        noise_plan=plan,
        attack=attack,
        grids=(),
        duration=duration or _PATIENCE_SECONDS // step,
        until_caught=duration is None,
        runs=1,
        seed=secrets.randbelow(2**32) if scenario.seed is None else scenario.seed,
    )
    sizes = {
        tank.sensor: _sizes(experiment, tank, scenario)
        for tank in _targets(network, plan, scenario)
    }
    starts = _starts(plan, scenario, _LIVE_STARTS if live else STARTS)
    # Harm is measured, not looked up. This only sets the allowance for harm too rare to be seen.
    threat = Threat([HARMFUL] * plan.steps, [AttackSize(1.0)])
    grids = tuple(AttackGrid(name, sizes.get(name, ()), starts, threat) for name in plan.sensors)

    attacks = len(starts) * sum(map(len, sizes.values()))
    clean, longest = SETTLING_SECONDS + WATCHED_SECONDS, experiment.duration * step
    usual = clean + attacks * min(longest, _USUAL_ATTACK_SECONDS)
    affordable = int(_DEFAULT_WORK / network.work(usual, step))
    default_runs = _LIVE_RUNS if live else min(max(affordable, _FEWEST_RUNS), _MOST_RUNS)
    runs = scenario.runs or default_runs
    network.check_work(
        runs * (clean + attacks * longest),
        step,
        "Give fewer `runs` or a shorter `duration`, or choose attacks with `sensor` or `start`.",
    )
    return replace(experiment, grids=grids, runs=runs)


def is_insider(attack: Attack) -> bool:
    """Tell whether an attack hides under the thresholds. It then has a direction, but no size."""
    return attack.evasive and attack is not dropout.ATTACK


def as_planned(experiment: Experiment) -> Experiment:
    """Put in the attacks that the plan was made against, from which its baselines are made."""
    plan, grids = experiment.plan, []
    for grid in experiment.grids:
        sensor = plan.sensors[grid.sensor]
        threat = sensor.threat
        sizes = [
            SignedSize(_signed(sensor, size), size.damage_scale, size.table)
            for size in (threat.sizes if threat else ())
        ]
        grids.append(
            AttackGrid(grid.sensor, tuple(sizes), np.arange(plan.steps), threat or grid.threat)
        )
    return replace(experiment, grids=tuple(grids))


def stored_promises(experiment: Experiment) -> list[Promise]:
    """Look up what the plan promises for these very attacks.

    Its damage is a promise of harm only where it comes from a table of the same lie.
    """
    found = []
    for grid in experiment.grids:
        sensor = experiment.plan.sensors[grid.sensor]
        delay, damage = np.full((2, len(grid.sizes), len(grid.starts)), np.nan)
        if experiment.attack.forge is bias.forge and experiment.until_caught:
            for index, size in enumerate(grid.sizes):
                promised = _promised(sensor, size, experiment.plan.steps)
                delay[index], damage[index] = promised[:, grid.starts]
        stored = sensor.predicted
        basis, alarms = (stored.basis, stored.false_alarms) if stored else ("gaussian", math.nan)
        pages = stored.pages if stored and stored.pages is not None else math.nan
        found.append(Promise(basis, alarms, pages, delay, damage))
    return found


def _promised(sensor: SensorPlan, size: SignedSize, steps: int) -> Floats:
    """Look up the delay and the harm that the plan promises for a lie, by start."""
    promised, threat, stored = np.full((2, steps), np.nan), sensor.threat, sensor.predicted
    if threat and stored and np.shape(stored.delay) == (len(threat.sizes), steps):
        for planned, delay, damage in zip(threat.sizes, stored.delay, stored.damage, strict=False):
            same_way = size.direction in _ways(sensor, planned)
            if same_way and math.isclose(planned.offset, abs(size.offset)):
                promised[0] = delay
                if planned.table is not None and threat.tables[planned.table].offset == size.offset:
                    promised[1] = damage
    return promised


def _targets(network: Network, plan: Plan, scenario: Scenario) -> list[Tank]:
    chosen = as_list(scenario.sensor)
    tanks = network.forgeable(chosen)
    for name in chosen:
        if name not in plan.sensors:
            raise InputError(f"the plan has no sensor {name!r}. {suggest(name, plan.sensors)}")
    if watched := [tank for tank in tanks if tank.sensor in plan.sensors]:
        return watched
    raise InputError(
        f"the plan watches none of the levels that the controls of {network.name} read: "
        f"{listed([tank.sensor for tank in tanks])}"
    )


def _starts(plan: Plan, scenario: Scenario, count: int) -> Integers:
    """Choose the starts, by default evenly spread. 24 in a week fall on every hour of the day."""
    if as_list(scenario.start):
        return choose_starts(plan, scenario, [])
    return np.unique(np.arange(count) * plan.steps // count)


def _sizes(experiment: Experiment, tank: Tank, scenario: Scenario) -> tuple[SignedSize, ...]:
    sensor, attack = experiment.plan.sensors[tank.sensor], experiment.attack
    scale = mean_over_period(sensor.scale, experiment.plan.period)
    planned, shifts = _planned_lies(sensor, scale), as_list(scenario.shift)
    signs = list(dict.fromkeys(math.copysign(1, lie) for lie in planned))
    if scenario.direction:
        signs = [1 if scenario.direction == "up" else -1]
    if attack.sized_by == "nothing":
        if shifts:
            raise InputError(f"`shift`: the attack {attack.name!r} has no size")
        lies = [sign * scale for sign in (signs if is_insider(attack) else signs[:1])]
    elif shifts or attack.sized_by == "share":
        lies = []
        for shift in shifts or [DEFAULT_SHARE]:
            text = str(shift).strip().replace("−", "-")
            sizes = _parse_sizes(text, experiment, tank, scale)
            signed = text.startswith(("+", "-"))
            if signed and scenario.direction and math.copysign(1, sizes[0]) not in signs:
                raise InputError(f"`shift={shift!r}` and `direction` disagree. Leave one out.")
            lies += sizes if signed else [sign * size for sign in signs for size in sizes]
    else:
        lies = [lie for lie in planned if math.copysign(1, lie) in signs]
        lies = lies or [-lie for lie in planned]
    return tuple(map(SignedSize, dict.fromkeys(lies)))


def _planned_lies(sensor: SensorPlan, scale: float) -> list[float]:
    """List the lies planned for. A table's offset is the lie, and a size only what shows of it."""
    threat = sensor.threat or Threat([], [AttackSize(scale)])
    lies = []
    for size in threat.sizes:
        measured = None if size.table is None else threat.tables[size.table].offset
        lies.append(measured or _signed(sensor, size))
    return lies


def _signed(sensor: SensorPlan, size: AttackSize) -> float:
    return size.offset if "up" in _ways(sensor, size) else -size.offset


def _ways(sensor: SensorPlan, size: AttackSize) -> list[str]:
    if size.direction != "either":
        return [size.direction]
    return [sensor.sides] if sensor.sides in ("up", "down") else ["up", "down"]


def _parse_sizes(text: str, experiment: Experiment, tank: Tank, scale: float) -> list[float]:
    """Read a size, or a range as the few sizes that a plan would take from it."""
    if ":" in text:
        raise InputError(f"`shift={text!r}`: a network's harm is measured, so it takes no scale")
    first, is_range, last = map(str.strip, text.partition(".."))
    if not is_range:
        return [_parse_size(text, experiment, tank, scale)]
    if not first or not last:
        raise InputError(f"`shift={text!r}`: write a range as two sizes, such as 1m..4m")
    if _NUMBER.fullmatch(first):  # 1..4m is in metres
        first += _NUMBER.sub("", last, count=1)
    ends = [_parse_size(end, experiment, tank, scale) for end in (first, last)]
    if ends[0] * ends[1] < 0:
        raise InputError(f"`shift={text!r}`: give both ends of a range the same sign")
    if ends[0] > ends[1] > 0:
        raise InputError(f"`shift={text!r}`: this range is upside down. Put the smaller first.")
    least, most = sorted(map(abs, ends))
    return [math.copysign(shift.size, ends[0]) for shift in size_range(Shift(least), most)]


def _parse_size(text: str, experiment: Experiment, tank: Tank, scale: float) -> float:
    """Read a size as signed metres, or for scaling as a share."""
    is_scaling = experiment.attack.sized_by == "share"
    if relative := _RELATIVE.fullmatch(text):
        if relative[2] == "%":
            middle_level = (tank.lowest + tank.highest) / 2
            unit = (1 if is_scaling else middle_level) / 100
        else:
            unit = 1 if is_scaling else scale
        return parse_length(relative[1], "shift").metres * unit
    if is_scaling:
        raise InputError(f"`shift={text!r}`: for 'scaling', give a share, such as 20% or 0.2")
    metres, per_seconds = parse_length(text, "shift")
    if per_seconds is None:
        return metres
    if experiment.attack.forge is not ramp.forge:
        raise InputError(f"`shift={text!r}` is a rate, which needs `attack='ramp'`")
    return metres * experiment.span * experiment.plan.step_seconds / per_seconds
