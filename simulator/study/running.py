"""A whole simulation in memory: an experiment on a plan, and on the plans it is compared with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import msgspec

from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.attacks import Attack, best_response
from cusumd.simulator.engines.workers import Runner, run_here
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.experiment.scenario import NO_COMPARISON, Scenario, as_list
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.trial import LiveCheck
from cusumd.simulator.statistics.figures import Assessment, Comparison, Figures
from cusumd.simulator.statistics.measurements import Measurements
from cusumd.simulator.study.world import World


@dataclass(frozen=True, kw_only=True)
class Study:
    """All that a simulation found.

    Attributes:
        scenario: The scenario, with every default settled.
        assessment, baselines: The measurements of the plan, and of the other plans by name.
        figures, comparisons: The estimates that are drawn from those.
        live: With a daemon, how its alarms compare with an offline replay.
    """

    scenario: Scenario
    assessment: Assessment
    baselines: dict[str, Assessment]
    figures: Figures
    comparisons: list[Comparison]
    live: LiveCheck | None
    notes: list[str]

    @property
    def measured(self) -> Measurements:
        return self.assessment.measured

    @property
    def experiment(self) -> Experiment:
        return self.measured.experiment

    @property
    def worst_sensor(self) -> str:
        """The sensor on which an attack did the most damage."""
        return self.measured.worst.sensor.grid.sensor

    @property
    def worst_start(self) -> int:
        """The step of the period, from 0, at which that attack began."""
        sensor, _, start = self.measured.worst
        return int(sensor.grid.starts[start])


def run_study(
    world: World,
    plan: Plan,
    scenario: Scenario,
    attack: Attack,
    *,
    others: Mapping[str, Plan],
    remote: Remote | None = None,
    runner: Runner = run_here,
    progress: Progress = silent,
) -> Study:
    """Attack the plan, on the `remote` daemon if there is one, and the other plans offline."""
    setup = world.set_up(plan, scenario, attack, live=remote is not None)
    experiment, notes = setup.experiment, list(setup.notes)
    compared: dict[str, Plan] = {}
    if setup.bars_comparison is None:
        compared = world.plans_to_compare(setup, others, notes, progress)
    elif others or set(as_list(scenario.compare)) - {NO_COMPARISON}:
        raise InputError(f"`compare` cannot go with {setup.bars_comparison}")
    notes = world.get_ready(progress) + notes

    def attacks_on(tried: Plan) -> Experiment:
        return _let_attacker_choose(world, world.under(experiment, tried), runner, progress)

    def assess(tried: Plan, task: str) -> Assessment:
        measured = world.measure(attacks_on(tried), runner, progress, task)
        return world.assess(measured, setup.costs)

    if remote:
        own, live = world.assess_live(attacks_on(plan), remote, setup.costs, progress)
    else:
        own, live = assess(plan, "Simulating"), None
    baselines = {name: assess(other, f"Comparing: {name}") for name, other in compared.items()}
    return Study(
        scenario=msgspec.structs.replace(
            setup.scenario, runs=experiment.runs, seed=experiment.seed
        ),
        assessment=own,
        baselines=baselines,
        figures=own.figures(),
        comparisons=[own.against(name, other) for name, other in baselines.items()],
        live=live,
        notes=[*notes, *world.caveats(own, baselines)],
    )


def _let_attacker_choose(
    world: World, experiment: Experiment, runner: Runner, progress: Progress
) -> Experiment:
    """Narrow a best response to the one attack that does most damage. Others have no choice.

    It is chosen on other random numbers, because the luckiest of many would overstate the damage.
    """
    if experiment.attack is not best_response.ATTACK:
        return experiment
    scouting = replace(experiment, scouting=True)
    sensor, size, start = world.measure(scouting, runner, progress, "Choosing the attack").worst
    chosen = sensor.grid.narrowed(size, start)
    grids = (
        chosen if grid is sensor.grid else replace(grid, sizes=()) for grid in experiment.grids
    )
    return replace(experiment, grids=tuple(grids))
