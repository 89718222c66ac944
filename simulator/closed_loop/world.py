"""The world of a water network, whose controls act on the forged levels."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import msgspec

from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.planner.problem.solution import Costs
from cusumd.planner.progress import Progress
from cusumd.simulator.attacks import Attack, best_response
from cusumd.simulator.closed_loop.design import as_planned, design_experiment, scouting_runs
from cusumd.simulator.closed_loop.figures import (
    NetworkAssessment,
    NetworkMeasurements,
    measure_runs,
    on_network,
)
from cusumd.simulator.closed_loop.live import run_with_daemon
from cusumd.simulator.closed_loop.promises import stored_promises
from cusumd.simulator.closed_loop.runs import AttackKey, NetworkRun, play_run
from cusumd.simulator.closed_loop.unattended import may_watch_detector
from cusumd.simulator.engines.workers import Runner, run_with_progress
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.experiment.scenario import BASELINES, Scenario, as_list
from cusumd.simulator.hydraulics.network import Network
from cusumd.simulator.hydraulics.signals import locate
from cusumd.simulator.hydraulics.simulation import Conditions, whole_step
from cusumd.simulator.hydraulics.survey import late_failure_notes, survey
from cusumd.simulator.hydraulics.totals import unsound_note
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.trial import LiveCheck
from cusumd.simulator.statistics.figures import Assessment
from cusumd.simulator.statistics.measurements import Measurements
from cusumd.simulator.study.baselines import choose_baselines, clock_mismatch, find_costs
from cusumd.simulator.study.world import World, WorldSetup

_DEMAND_NOISE = 0.1  # the default, as for `generate`, so that a plan meets days like its history's
# A note is given if more than this share of attacks begin in a false incident. It is a judgement.
_MOST_MASKED = 0.25


class NetworkWorld(World):
    """Every plan meets the same noisy days of one network, and damage is the harm measured."""

    _conditions: Conditions  # settled by `set_up`

    def __init__(self, network: Network) -> None:
        self._network = network
        self._harmful: dict[int, dict[AttackKey, bool]] = {}  # by run, as found under any plan

    def set_up(self, plan: Plan, scenario: Scenario, attack: Attack, *, live: bool) -> WorldSetup:
        noise = _DEMAND_NOISE if scenario.demand_noise is None else scenario.demand_noise
        self._conditions = Conditions(whole_step(plan.step_seconds), noise, plan.timezone)
        experiment = design_experiment(self._network, plan, scenario, attack, live=live)
        unread = [name for name in experiment.concealed if name not in plan.signals]
        return WorldSetup(
            experiment,
            msgspec.structs.replace(scenario, demand_noise=noise),
            _costs_in_harm(plan, scenario),
            notes=[
                f"the plan does not read {name}, so concealing it changes nothing."
                for name in unread
            ],
            bars_comparison="both `broker` and `network`" if live else None,
        )

    def plans_to_compare(
        self, setup: WorldSetup, others: Mapping[str, Plan], notes: list[str], progress: Progress
    ) -> dict[str, Plan]:
        """The network makes the readings, so the other plans may watch other sensors."""
        experiment, scenario = setup.experiment, setup.scenario
        for name, other in others.items():
            locate(self._network, other.signals)
            if mismatch := clock_mismatch(experiment.plan, other):
                raise InputError(f"`compare={name!r}`: {mismatch}")
            for grid in experiment.grids:
                if grid.sizes and grid.sensor not in other.sensors:
                    raise InputError(f"`compare={name!r}`: it has no sensor {grid.sensor!r}")
        if others and set(as_list(scenario.compare)).isdisjoint(BASELINES):
            return dict(others)
        baselines = choose_baselines(as_planned(experiment), scenario, {}, notes, progress)
        return {**baselines, **others}

    def get_ready(self, progress: Progress) -> list[str]:
        self._network = survey(self._network, progress, self._conditions.step_seconds)
        return list(self._network.notes)

    def under(self, experiment: Experiment, plan: Plan) -> Experiment:
        """Keep the attacks in their order. The plan's other sensors are only watched."""
        grids = [grid for grid in experiment.grids if grid.sensor in plan.sensors]
        known = {grid.sensor for grid in grids}
        for name in plan.sensors:
            if name not in known:
                grids.append(replace(grids[0], sensor=name, sizes=()))
        return replace(experiment, plan=plan, grids=tuple(grids))

    def scouting_runs(self, runs: int) -> int:
        return scouting_runs(runs)

    def measure(
        self, experiment: Experiment, runner: Runner, progress: Progress, task: str
    ) -> Measurements:
        runs = [self._run(experiment, number) for number in range(experiment.runs)]
        report = partial(progress, task)
        records = list(run_with_progress(runner, play_run, runs, experiment.runs, report))
        attack = experiment.attack
        if not (may_watch_detector(attack) or attack is best_response.ATTACK):
            for number, record in enumerate(records):  # every plan meets these very attacks
                outcomes = record.outcomes.items()
                self._harmful[number] = {key: outcome.harmful for key, outcome in outcomes}
        return measure_runs(experiment, records, runs)

    def assess(self, measured: Measurements, costs: Costs | None) -> Assessment:
        return NetworkAssessment(measured, stored_promises(measured.experiment), costs)

    def assess_live(
        self, experiment: Experiment, remote: Remote, costs: Costs | None, progress: Progress
    ) -> tuple[Assessment, LiveCheck]:
        return run_with_daemon(self._run(experiment, 0), remote, costs, progress)

    def caveats(self, own: Assessment, baselines: Mapping[str, Assessment]) -> Iterable[str]:
        yield from late_failure_notes(self._network, on_network(own).emptied)
        yield from _caveats(on_network(own), baselines)

    def _run(self, experiment: Experiment, number: int) -> NetworkRun:
        return NetworkRun(
            self._network, self._conditions, experiment, number, self._harmful.get(number)
        )


def _costs_in_harm(plan: Plan, scenario: Scenario) -> Costs | None:
    """A plan's price of a false alarm is in units of its damage, which only a table gives in m³."""
    threats = (sensor.threat for sensor in plan.sensors.values())
    has_tables = all(threat and (threat.tables or threat.supporting) for threat in threats)
    if has_tables or scenario.false_alarm_cost is not None:
        return find_costs(plan, scenario)
    return None


def _caveats(own: NetworkMeasurements, baselines: Mapping[str, Assessment]) -> Iterator[str]:
    yield from own.clean_totals.notes("the weeks with no attack")
    whose = {"under this plan": own}
    for name, baseline in baselines.items():
        whose[f"under the plan {name!r}"] = on_network(baseline)
    for words, measured in whose.items():
        if unsound := sum(outcome.unsound for outcome in measured.outcomes):
            yield unsound_note(unsound, len(measured.outcomes), words)
    if strayed := sum(outcome.strayed for outcome in own.outcomes):
        yield (
            "this network has several hydraulic solutions, and EPANET restarted in another one for "
            f"{strayed:,} of {len(own.outcomes):,} attacks. Their figures are rough: the detector "
            "may page for that jump, and not for the lie."
        )
    masked = sum(outcome.masked for outcome in own.outcomes)
    if masked > _MOST_MASKED * len(own.outcomes):
        yield (
            f"{masked:,} of {len(own.outcomes):,} attacks began inside a false incident, where "
            "their sensor could not page. Was the plan calibrated on this network's history, with "
            "this `demand_noise`?"
        )
