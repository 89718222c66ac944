"""A whole simulation in memory: an experiment on a plan, and on the plans it is compared with."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import msgspec

from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.attacks import Attack, best_response
from cusumd.simulator.engines.workers import Runner, run_here
from cusumd.simulator.experiment.design import Experiment, SignedSize
from cusumd.simulator.experiment.scenario import NO_COMPARISON, Scenario, as_list
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.trial import LiveCheck
from cusumd.simulator.statistics.figures import Assessment, Comparison, Figures
from cusumd.simulator.statistics.measurements import Measurements
from cusumd.simulator.study.search import find_best_response
from cusumd.simulator.study.world import World


@dataclass(frozen=True, kw_only=True)
class Study:
    """All that a simulation found.

    Attributes:
        scenario: The scenario, with every default settled.
        assessment, baselines: The measurements of the plan, and of the other plans by name.
        figures, comparisons: The estimates that are drawn from those.
        live: With a daemon, how its alarms compare with an offline replay.
        tried: For a best response, what each lie did in the search.
    """

    scenario: Scenario
    assessment: Assessment
    baselines: dict[str, Assessment]
    figures: Figures
    comparisons: list[Comparison]
    live: LiveCheck | None
    notes: list[str]
    tried: Measurements | None = None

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
    def worst_size(self) -> SignedSize:
        """The size and ease of that attack."""
        sensor, size, _ = self.measured.worst
        return sensor.grid.sizes[size]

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

    def attacks_on(other: Plan) -> tuple[Experiment, Measurements | None]:
        attacks = world.under(experiment, other)
        if attack is not best_response.ATTACK:
            return attacks, None
        scout = partial(world.measure, runner=runner, progress=progress, task="Choosing the attack")
        return find_best_response(attacks, world.scouting_runs(attacks.runs), scout)

    def assess(attacks: Experiment, task: str) -> Assessment:
        return world.assess(world.measure(attacks, runner, progress, task), setup.costs)

    chosen, tried = attacks_on(plan)
    if remote:
        own, live = world.assess_live(chosen, remote, setup.costs, progress)
    else:
        own, live = assess(chosen, "Simulating"), None
    baselines = {
        name: assess(attacks_on(other)[0], f"Comparing: {name}") for name, other in compared.items()
    }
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
        tried=tried,
    )
