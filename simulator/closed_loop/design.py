"""From a scenario to a closed-loop experiment, with every default settled."""

import math
import secrets
from dataclasses import replace

import numpy as np

from cusumd.detector.clock import WEEK
from cusumd.detector.errors import InputError, listed, suggest
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.predictions import AttackSize, Threat
from cusumd.simulator.attacks import Attack, best_response
from cusumd.simulator.closed_loop.lies import choose_lies, watched_ways
from cusumd.simulator.closed_loop.unattended import unattended_steps
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize, spread_starts
from cusumd.simulator.experiment.scenario import Scenario, as_list
from cusumd.simulator.hydraulics.harm import HARMFUL
from cusumd.simulator.hydraulics.lies import STARTS
from cusumd.simulator.hydraulics.network import Network, Tank
from cusumd.simulator.hydraulics.signals import locate
from cusumd.simulator.hydraulics.simulation import SETTLING_SECONDS, whole_step
from cusumd.simulator.study.preparation import attack_steps, choose_starts

WATCHED_SECONDS = WEEK
"""How long each run goes on after settling. Attacks start in that time, and false pages count."""

_PATIENCE_SECONDS = WEEK  # after which an attack that has raised no page is given up

# The default size of an experiment. These are judgements, which keep its time bearable.
_DEFAULT_WORK = 2e7  # nodes × steps
_DETECTOR_WORK = 100  # the nodes that take as long to solve as the rest of a step does
_USUAL_SHARE_FOLLOWED = 0.5  # a guess at how much of its longest time an attack lasts
_FEWEST_RUNS = 5
_MOST_RUNS = 20
_LIVE_RUNS = 2
_LIVE_STARTS = 4
_RUNS_A_SCOUTING_RUN = 8  # the search for a best response has far more attacks in each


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
    concealed = tuple(as_list(scenario.conceal))
    try:
        locate(network, concealed)
    except InputError as error:
        raise InputError(f"`conceal`: {error}") from None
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
        concealed=concealed,
    )
    sizes = {
        tank.sensor: choose_lies(experiment, tank, scenario)
        for tank in _targets(network, plan, scenario)
    }
    starts = spread_starts(plan, _LIVE_STARTS if live else STARTS)
    if scenario.start:
        starts = choose_starts(plan, scenario, [])
    # Harm is measured, not looked up. This only sets the allowance for harm too rare to be seen.
    threat = Threat([HARMFUL] * plan.steps, [AttackSize(1.0)])
    grids = tuple(AttackGrid(name, sizes.get(name, ()), starts, threat) for name in plan.sensors)

    followed = [unattended_steps(experiment, size) for own in sizes.values() for size in own]
    attacks = float(len(starts) * len(followed))
    if attack is best_response.ATTACK:
        searched = best_response.FIRST_STARTS * len(followed) + best_response.FINALISTS * len(
            starts
        )
        attacks = min(searched, attacks) / _RUNS_A_SCOUTING_RUN + 1
    clean = SETTLING_SECONDS + WATCHED_SECONDS
    usual = clean + attacks * _USUAL_SHARE_FOLLOWED * float(np.mean(followed)) * step
    affordable = int(_DEFAULT_WORK / (network.work(usual, step) + _DETECTOR_WORK * usual / step))
    default_runs = _LIVE_RUNS if live else min(max(affordable, _FEWEST_RUNS), _MOST_RUNS)
    runs = scenario.runs or default_runs
    network.check_work(
        runs * (clean + attacks * experiment.duration * step),
        step,
        "Give fewer `runs` or a shorter `duration`, or choose attacks with `sensor` or `start`.",
    )
    return replace(experiment, grids=grids, runs=runs)


def scouting_runs(runs: int) -> int:
    """Return the runs with which to choose a best response that is then run so many times."""
    fewest = min(runs, 2)  # one run cannot tell a harmful attack from a lucky one
    return max(math.ceil(runs / _RUNS_A_SCOUTING_RUN), fewest)


def as_planned(experiment: Experiment) -> Experiment:
    """Put in the attacks that the plan was made against, from which its baselines are made."""
    plan, grids = experiment.plan, []
    for grid in experiment.grids:
        sensor = plan.sensors[grid.sensor]
        threat = sensor.threat
        sizes = [
            SignedSize.of_planned(size, watched_ways(sensor, size)[0])
            for size in (threat.sizes if threat else ())
        ]
        grids.append(
            AttackGrid(grid.sensor, tuple(sizes), np.arange(plan.steps), threat or grid.threat)
        )
    return replace(experiment, grids=tuple(grids))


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
