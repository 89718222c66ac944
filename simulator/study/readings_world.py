"""The world of readings that nothing acts on: the model's noise, or real history."""

from collections.abc import Iterable, Iterator, Mapping

import msgspec

from cusumd.detector.plan.file import Plan
from cusumd.planner.problem.solution import Costs
from cusumd.planner.progress import Progress
from cusumd.simulator.attacks import Attack
from cusumd.simulator.engines.running import run
from cusumd.simulator.engines.workers import Runner
from cusumd.simulator.experiment.background import BackgroundTable
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.experiment.scenario import NO_COMPARISON, Scenario
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.trial import LiveCheck, run_live
from cusumd.simulator.statistics.figures import Assessment
from cusumd.simulator.statistics.measurements import Measurements
from cusumd.simulator.statistics.predictions import promises
from cusumd.simulator.study.baselines import choose_baselines, find_costs
from cusumd.simulator.study.caveats import caveats
from cusumd.simulator.study.preparation import prepare_experiment
from cusumd.simulator.study.world import World, WorldSetup


class ReadingsWorld(World):
    """Attacks forge the `history`, or without one the model's noise. Damage is looked up."""

    def __init__(self, history: BackgroundTable | None) -> None:
        self._history = history

    def set_up(self, plan: Plan, scenario: Scenario, attack: Attack, *, live: bool) -> WorldSetup:
        costs = find_costs(plan, scenario)
        experiment, notes = prepare_experiment(plan, scenario, attack, self._history, live=live)
        if live:
            notes += _live_notes(experiment, scenario)
        if live and not experiment.is_bare:
            alone = msgspec.structs.replace(scenario, compare=NO_COMPARISON)
            return WorldSetup(
                experiment,
                alone,
                costs,
                notes,
                "`broker` for a sensor with an observer, or that adapts",
            )
        return WorldSetup(experiment, scenario, costs, notes)

    def plans_to_compare(
        self, setup: WorldSetup, others: Mapping[str, Plan], notes: list[str], progress: Progress
    ) -> dict[str, Plan]:
        return choose_baselines(setup.experiment, setup.scenario, others, notes, progress)

    def measure(
        self, experiment: Experiment, runner: Runner, progress: Progress, task: str
    ) -> Measurements:
        return run(experiment, runner, progress, task)

    def assess(self, measured: Measurements, costs: Costs | None) -> Assessment:
        return Assessment(measured, promises(measured.experiment), costs)

    def assess_live(
        self, experiment: Experiment, remote: Remote, costs: Costs | None, progress: Progress
    ) -> tuple[Assessment, LiveCheck]:
        return run_live(experiment, remote, costs, progress)

    def caveats(self, own: Assessment, baselines: Mapping[str, Assessment]) -> Iterable[str]:
        return caveats(own)


def _live_notes(experiment: Experiment, scenario: Scenario) -> Iterator[str]:
    if not experiment.is_bare:
        yield (
            "what a sensor has learnt cannot be set from outside, so the attacks followed one "
            "another in one stream, and the figures differ from those without `broker`. They are "
            "checked against an offline replay of that stream."
        )
        if experiment.background:
            yield "the history is played as often as the attacks need, so runs may overlap."
        if experiment.background and experiment.plan.holidays:
            yield "the history was moved in time, so its holidays were left out."
    elif scenario.runs is None:
        yield (
            "a live experiment has fewer runs by default. For the same figures without "
            f"`broker`, give `runs={experiment.runs}` `seed={experiment.seed}`."
        )
