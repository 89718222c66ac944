"""From a scenario to an experiment, with every default settled."""

import math
import secrets
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Integers
from cusumd.detector.clock import HOUR, WEEK, format_duration, parse_duration, parse_position
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.predictions import AttackSize, Threat
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner.gaussian.limits import MAX_STARTS, MAX_STEPS
from cusumd.planner.problem.shifts import Shift, parse_shifts, unconverted
from cusumd.simulator.attacks import Attack
from cusumd.simulator.experiment.background import Background, BackgroundTable
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize
from cusumd.simulator.experiment.scenario import Scenario, as_list
from cusumd.simulator.experiment.subplans import (
    dependent_observers,
    fits_arrays,
    response_of,
    with_relatives,
)
from cusumd.simulator.study.default_runs import default_runs

# When an attack that is not caught is given up. The real detector is slower, and waits less. All
# three are judgements.
_PATIENCE_STEPS = 10_000
_PATIENCE_WITH_DETECTOR_SECONDS = 2 * WEEK
_PATIENCE_SHARE_OF_HISTORY = 0.25

_LONGEST_STEPS = 1_000_000  # of a period or an attack, to bound memory
_SPREAD_STARTS = 288  # where a period has too many steps to try all; every five minutes of a day

DEFAULT_SHARE = 0.2
"""The size of a scaling attack, if none is given. It is a judgement."""


def prepare_experiment(
    plan: Plan, scenario: Scenario, attack: Attack, history: BackgroundTable | None, *, live: bool
) -> tuple[Experiment, list[str]]:
    """Settle the experiment that a scenario describes, with notes on what was assumed."""
    notes = unconverted(parse_shifts(as_list(scenario.shift)))
    if not 1 <= plan.steps <= _LONGEST_STEPS:
        raise InputError(
            f"a step of {format_duration(plan.step_seconds)} makes {plan.steps:,} steps a "
            f"{plan.period}. The simulator takes from 1 to {_LONGEST_STEPS:,}."
        )
    names = chosen_sensors(plan, scenario)
    if history is not None:
        history = history.measured(plan)
        history = history.aggregated(plan) if scenario.aggregate else history
    starts = choose_starts(plan, scenario, notes)
    grids = tuple(_grid(plan, name, scenario, attack, starts, history) for name in names)
    count = sum(len(grid.sizes) for grid in grids) * len(starts)
    if count > MAX_STARTS:
        raise InputError(
            f"sensors × attack sizes × starts comes to {count:,}, and the limit is {MAX_STARTS:,}. "
            "Choose some with `sensor` or `start`."
        )
    duration = attack_steps(plan, scenario, attack)
    background = None
    if history is None:
        for name in names:
            _check_noise_will_do(plan, name, attack, live)
        steps = duration or _patience(plan, math.inf)
        if not duration and all(fits_arrays(plan, name) for name in names):
            steps = max(_PATIENCE_STEPS, min(2 * plan.steps, _LONGEST_STEPS))
    else:
        notes += history.notes
        steps = duration or _patience(plan, history.times[-1] - history.times[0])
        background = Background.of(history, with_relatives(plan, names), names, steps)
    experiment = Experiment(
        plan=plan,
        noise_plan=plan,
        attack=attack,
        grids=grids,
        duration=steps,
        until_caught=duration is None,
        runs=1,
        seed=secrets.randbelow(2**32) if scenario.seed is None else scenario.seed,
        background=background,
    )
    runs = scenario.runs or default_runs(experiment, live=live)
    if background:
        distinct = max(len(background.periods_with_data(name)) for name in names)
        if scenario.runs and runs > distinct:
            notes.append(
                f"the history has {distinct:,} {plan.period}s to start attacks in, so there are "
                f"{distinct:,} runs, not {runs:,}. More would only repeat them."
            )
        runs = min(runs, distinct)
    return replace(experiment, runs=runs), notes


def chosen_sensors(plan: Plan, scenario: Scenario) -> list[str]:
    names = as_list(scenario.sensor) or list(plan.sensors)
    for name in names:
        if name not in plan.sensors:
            raise InputError(f"the plan has no sensor {name!r}. {suggest(name, plan.sensors)}")
    return names


def choose_starts(plan: Plan, scenario: Scenario, notes: list[str]) -> Integers:
    try:
        positions = [parse_position(start, plan.period) for start in as_list(scenario.start)]
    except ValueError as error:
        raise InputError(f"`start`: {error}") from None
    if positions:
        steps = (np.array(positions) // plan.step_seconds).astype(np.intp)
        return np.unique(np.minimum(steps, plan.steps - 1))
    if plan.steps <= MAX_STEPS:
        return np.arange(plan.steps)
    notes.append(
        f"of the {plan.steps:,} steps of a {plan.period}, attacks start at {_SPREAD_STARTS}, "
        "evenly spread. Choose others with `start`."
    )
    return np.arange(_SPREAD_STARTS) * plan.steps // _SPREAD_STARTS


def _grid(
    plan: Plan,
    name: str,
    scenario: Scenario,
    attack: Attack,
    starts: Integers,
    history: BackgroundTable | None,
) -> AttackGrid:
    sensor, shifts = plan.sensors[name], parse_shifts(as_list(scenario.shift))
    scale = mean_over_period(sensor.scale, plan.period)
    threat = sensor.threat or Threat([plan.step_seconds / HOUR] * plan.steps, [AttackSize(scale)])
    usual = scenario.direction or ("down" if sensor.sides == "down" else "up")
    planned = list(_planned_sizes(threat, usual, is_forced=scenario.direction is not None))
    if not planned:
        raise InputError(
            f"`direction={usual!r}`: the plan has no damage table for such a lie on {name!r}"
        )
    if attack.sized_by == "nothing":
        if shifts:
            raise InputError(f"`shift`: the attack {attack.name!r} has no size")
        wanted = [SignedSize(scale)]
    elif attack.sized_by == "share":
        wanted = [_share(shift, attack) for shift in shifts] or [SignedSize(DEFAULT_SHARE)]
    else:
        mean = threat.reading_mean
        if mean is None and history is not None:  # an older plan doesn't say
            mean = history.mean(name)
        wanted = [SignedSize(shift.offset(scale, mean), shift.damage_scale) for shift in shifts]
    sizes = [signed for size in wanted for signed in _each_way(size, planned)] or planned
    return AttackGrid(name, tuple(dict.fromkeys(sizes)), starts, threat)


def _planned_sizes(threat: Threat, usual: str, *, is_forced: bool) -> Iterator[SignedSize]:
    """Sign each of the plan's sizes. One with a table keeps its direction, or else is left out."""
    for size in threat.sizes:
        is_free = size.direction == "either" or (is_forced and size.table is None)
        way = usual if is_free else size.direction
        if way == usual or not is_forced:
            offset = -size.offset if way == "down" else size.offset
            yield SignedSize(offset, size.damage_scale, size.table)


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


def attack_steps(plan: Plan, scenario: Scenario, attack: Attack) -> int | None:
    """Find the attack's steps, or None for an attack that lasts until it is caught."""
    if scenario.duration is None:
        return plan.steps if attack.evasive else None
    steps = parse_duration(scenario.duration, "duration") / plan.step_seconds
    if not 1 <= round(steps, 6) <= _LONGEST_STEPS:
        raise InputError(
            f"`duration={scenario.duration!r}`: an attack lasts from 1 to {_LONGEST_STEPS:,} steps "
            f"of {format_duration(plan.step_seconds)}. Write one such as 6h or 3d."
        )
    return round(steps)


def _patience(plan: Plan, history_seconds: float) -> int:
    """Find the steps after which the real detector's attack counts as never caught."""
    seconds = min(_PATIENCE_WITH_DETECTOR_SECONDS, history_seconds * _PATIENCE_SHARE_OF_HISTORY)
    return max(1, min(round(seconds / plan.step_seconds), _LONGEST_STEPS))


def _check_noise_will_do(plan: Plan, name: str, attack: Attack, live: bool) -> None:
    for observer in dependent_observers(plan, name):
        cause = (
            f"the plan has no readings for the inputs of the {observer.kind} observer of {name!r}"
        )
        if live or attack.needs_level:
            purpose = "`broker`" if live else f"The attack {attack.name!r}"
            raise InputError(f"{cause}. {purpose} needs some: give `background`.")
        if not response_of(plan, name, observer):
            raise InputError(f"{cause}, nor its response to a lie: give `background`.")
