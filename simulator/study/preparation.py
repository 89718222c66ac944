"""From a scenario to an experiment, with every default settled."""

import math
import secrets
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Integers
from cusumd.detector.clock import WEEK, format_duration, parse_duration, parse_position
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.plan.file import Plan
from cusumd.planner.gaussian.limits import MAX_STARTS, MAX_STEPS
from cusumd.planner.problem.shifts import parse_shifts, unconverted
from cusumd.simulator.attacks import Attack
from cusumd.simulator.experiment.background import Background, BackgroundTable
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize, spread_starts
from cusumd.simulator.experiment.scenario import Scenario, as_list
from cusumd.simulator.experiment.subplans import (
    adapts,
    dependent_observers,
    fits_arrays,
    response_of,
    with_relatives,
)
from cusumd.simulator.study.default_runs import of_default_size
from cusumd.simulator.study.lies import choose_eases, choose_lies, eased, threat_of

# When an attack that is not caught is given up. The real detector is slower, and waits less. All
# three are judgements.
_PATIENCE_STEPS = 10_000
_PATIENCE_WITH_DETECTOR_SECONDS = 2 * WEEK
_PATIENCE_SHARE_OF_HISTORY = 0.25

_LONGEST_STEPS = 1_000_000  # of a period or an attack, to bound memory
_SPREAD_STARTS = 288  # where a period has too many steps to try all; every five minutes of a day
# A live attack makes its charts back off, and the next waits until they return, so there are few.
_LIVE_STARTS_IF_ADAPTING = 4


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
    if live and not scenario.start and any(adapts(plan, name) for name in names):
        starts = spread_starts(plan, _LIVE_STARTS_IF_ADAPTING)
    lies = {name: choose_lies(plan, name, scenario, attack, history) for name in names}
    if not scenario.sensor:  # a supporting sensor has no damage of its own, so it is only watched
        supporting = [name for name in names if threat_of(plan, name).supporting]
        lies |= {name: [] for name in supporting if len(supporting) < len(names)}
    count = sum(map(len, lies.values())) * len(starts)
    if count > MAX_STARTS:
        raise InputError(
            f"sensors × attack sizes × starts comes to {count:,}, and the limit is {MAX_STARTS:,}. "
            "Choose some with `sensor` or `start`."
        )
    grids = tuple(_grid(plan, name, lies[name], starts, scenario, attack) for name in names)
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
        runs=scenario.runs or 1,
        seed=secrets.randbelow(2**32) if scenario.seed is None else scenario.seed,
        background=background,
        has_given_starts=bool(scenario.start),
    )
    if scenario.runs is None:
        experiment = of_default_size(experiment, live=live)
    runs, kept = experiment.runs, len(experiment.grids[0].starts)
    if kept < len(starts):
        notes.append(
            f"to save time, attacks start at {kept} times of the {plan.period}, evenly spread. "
            "Give `runs` to try them all."
        )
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
    return spread_starts(plan, _SPREAD_STARTS)


def _grid(
    plan: Plan,
    name: str,
    lies: list[SignedSize],
    starts: Integers,
    scenario: Scenario,
    attack: Attack,
) -> AttackGrid:
    threat, eases = threat_of(plan, name), choose_eases(plan, name, scenario, attack)
    if threat.tables and scenario.ease is None:  # a damage table speaks only of its own lies
        eases = [0.0]
    return AttackGrid(name, eased(lies, eases), starts, threat)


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
