"""A whole simulation in memory: an experiment on a plan, and on the plans it is compared with."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import msgspec

from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.attacks import Attack
from cusumd.simulator.engines.workers import Runner, run_here
from cusumd.simulator.experiment.background import History
from cusumd.simulator.experiment.baselines import choose_baselines, find_costs
from cusumd.simulator.experiment.caveats import caveats
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.experiment.preparation import prepare_experiment
from cusumd.simulator.experiment.running import aimed, run
from cusumd.simulator.experiment.scenario import NO_COMPARISON, Scenario, as_list
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.trial import LiveCheck, run_live
from cusumd.simulator.statistics.figures import Assessment
from cusumd.simulator.statistics.predictions import promises


class Study(NamedTuple):
    """A study holds the assessments of a plan and its baselines, and the settled scenario."""

    scenario: Scenario
    assessment: Assessment
    baselines: dict[str, Assessment]
    live: LiveCheck | None
    notes: list[str]


def run_study(
    plan: Plan,
    scenario: Scenario,
    attack: Attack,
    *,
    history: History | None,
    others: Mapping[str, Plan],
    remote: Remote | None = None,
    runner: Runner = run_here,
    progress: Progress = silent,
) -> Study:
    """Attack the plan, on the `remote` daemon if there is one, and the other plans offline."""
    costs = find_costs(plan, scenario)
    experiment, notes = prepare_experiment(plan, scenario, attack, history, live=bool(remote))
    if remote:
        notes += _live_notes(experiment, scenario)
        if not experiment.is_bare:
            if others or set(as_list(scenario.compare)) - {NO_COMPARISON}:
                raise InputError("`compare` cannot go with `broker` for a sensor with an observer")
            scenario = msgspec.structs.replace(scenario, compare=NO_COMPARISON)
    plans = choose_baselines(experiment, scenario, others, notes, progress)

    def assess(plan: Plan, task: str) -> Assessment:
        against = aimed(replace(experiment, plan=plan), runner, progress)
        return Assessment(run(against, runner, progress, task), promises(against), costs)

    if remote:
        assessment, live = run_live(aimed(experiment, runner, progress), remote, costs, progress)
    else:
        assessment, live = assess(plan, "Simulating"), None
    baselines = {name: assess(each, f"Comparing: {name}") for name, each in plans.items()}
    settled = msgspec.structs.replace(scenario, runs=experiment.runs, seed=experiment.seed)
    return Study(settled, assessment, baselines, live, [*notes, *caveats(assessment)])


def _live_notes(experiment: Experiment, scenario: Scenario) -> Iterator[str]:
    if not experiment.is_bare:
        yield (
            "an observer's memory cannot be set from outside, so the attacks followed one another "
            "in one stream, and the figures differ from those without `broker`. They are checked "
            "against an offline replay of that stream."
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
