"""A whole closed-loop simulation in memory: a plan, and the plans it is compared with."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import msgspec

from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.attacks import Attack
from cusumd.simulator.engines.workers import Runner, run_here
from cusumd.simulator.experiment.baselines import choose_baselines, clock_mismatch, find_costs
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.experiment.running import aimed
from cusumd.simulator.experiment.scenario import BASELINES, NO_COMPARISON, Scenario, as_list
from cusumd.simulator.experiment.study import Study
from cusumd.simulator.hydraulics.closed_loop.design import (
    as_planned,
    design_experiment,
    stored_promises,
)
from cusumd.simulator.hydraulics.closed_loop.figures import (
    NetworkAssessment,
    NetworkMeasurements,
    measure_runs,
)
from cusumd.simulator.hydraulics.closed_loop.live import run_with_daemon
from cusumd.simulator.hydraulics.closed_loop.runs import NetworkRun, RunRecord, play_run
from cusumd.simulator.hydraulics.network import Network
from cusumd.simulator.hydraulics.signals import locate
from cusumd.simulator.hydraulics.simulation import Conditions, whole_step
from cusumd.simulator.hydraulics.survey import survey
from cusumd.simulator.hydraulics.totals import unsound_note
from cusumd.simulator.live.remote import Remote

_DEMAND_NOISE = 0.1
_MOST_MASKED = 0.25


def run_closed_loop(
    network: Network,
    plan: Plan,
    scenario: Scenario,
    attack: Attack,
    *,
    others: Mapping[str, Plan],
    remote: Remote | None = None,
    runner: Runner = run_here,
    progress: Progress = silent,
) -> Study:
    """Attack the network under each plan, on the same noisy days."""
    noise = _DEMAND_NOISE if scenario.demand_noise is None else scenario.demand_noise
    conditions = Conditions(whole_step(plan.step_seconds), noise, plan.timezone)
    experiment = design_experiment(network, plan, scenario, attack, live=remote is not None)
    if remote and (others or set(as_list(scenario.compare)) - {NO_COMPARISON}):
        raise InputError("`compare` cannot go with both `broker` and `network`")
    notes: list[str] = []
    plans = (
        {} if remote else _plans_to_compare(network, experiment, scenario, others, notes, progress)
    )
    # A plan's price of a false alarm is in units of its damage, which only a table gives in m³.
    in_harm = all(each.threat and each.threat.tables for each in plan.sensors.values())
    costs = find_costs(plan, scenario) if in_harm or scenario.false_alarm_cost is not None else None
    network = survey(network, progress)
    run = partial(_run, network, conditions)

    def assess(plan: Plan, task: str) -> NetworkAssessment:
        against = aimed(_under(experiment, plan), runner, progress, run)
        return NetworkAssessment(
            run(against, runner, progress, task), stored_promises(against), costs
        )

    if remote:
        whole = NetworkRun(network, conditions, aimed(experiment, runner, progress, run), 0)
        assessment, live = run_with_daemon(whole, remote, costs, progress)
    else:
        assessment, live = assess(plan, "Simulating"), None
    baselines = {name: assess(each, f"Comparing: {name}") for name, each in plans.items()}
    notes += _caveats(assessment.on_network, baselines)
    settled = msgspec.structs.replace(
        scenario, runs=experiment.runs, seed=experiment.seed, demand_noise=noise
    )
    return Study(settled, assessment, {**baselines}, live, [*network.notes, *notes])


def _run(
    network: Network,
    conditions: Conditions,
    experiment: Experiment,
    runner: Runner,
    progress: Progress,
    task: str,
) -> NetworkMeasurements:
    records: list[RunRecord] = []

    def tick(share_of_run: float) -> None:
        progress(task, (len(records) + share_of_run) / experiment.runs)

    runs = (
        NetworkRun(network, conditions, experiment, number) for number in range(experiment.runs)
    )
    for record in runner(play_run, runs, tick):
        records.append(record)
        tick(0.0)
    return measure_runs(experiment, records)


def _plans_to_compare(
    network: Network,
    experiment: Experiment,
    scenario: Scenario,
    others: Mapping[str, Plan],
    notes: list[str],
    progress: Progress,
) -> dict[str, Plan]:
    """Gather the baselines. The network makes the readings, so they may have other sensors."""
    for name, other in others.items():
        locate(network, other.signals)
        if mismatch := clock_mismatch(experiment.plan, other):
            raise InputError(f"`compare={name!r}`: {mismatch}")
        for aim in experiment.aims:
            if aim.sizes and aim.sensor not in other.sensors:
                raise InputError(f"`compare={name!r}`: it has no sensor {aim.sensor!r}")
    if others and set(as_list(scenario.compare)).isdisjoint(BASELINES):
        return dict(others)
    return {**choose_baselines(as_planned(experiment), scenario, {}, notes, progress), **others}


def _under(experiment: Experiment, plan: Plan) -> Experiment:
    """Put the same attacks, in order, to another plan, whose other sensors are only watched."""
    aims = [aim for aim in experiment.aims if aim.sensor in plan.sensors]
    known = {aim.sensor for aim in aims}
    aims += [replace(aims[0], sensor=name, sizes=()) for name in plan.sensors if name not in known]
    return replace(experiment, plan=plan, aims=tuple(aims))


def _caveats(own: NetworkMeasurements, baselines: Mapping[str, NetworkAssessment]) -> Iterator[str]:
    yield from own.clean_totals.notes("the weeks with no attack")
    whose = {"under this plan": own} | {
        f"under the plan {name!r}": each.on_network for name, each in baselines.items()
    }
    for words, measured in whose.items():
        if unsound := sum(each.unsound for each in measured.outcomes):
            yield unsound_note(unsound, len(measured.outcomes), words)
    if strayed := sum(each.strayed for each in own.outcomes):
        yield (
            "this network has several hydraulic solutions, and EPANET restarted in another one for "
            f"{strayed:,} of {len(own.outcomes):,} attacks. Their figures are rough: the detector "
            "may page for that jump, and not for the lie."
        )
    if (masked := sum(each.masked for each in own.outcomes)) > _MOST_MASKED * len(own.outcomes):
        yield (
            f"{masked:,} of {len(own.outcomes):,} attacks began inside a false incident, where "
            "their sensor could not page. Was the plan calibrated on this network's history, with "
            "this `demand_noise`?"
        )
