"""The closed loop's figures: a simulation's usual ones, and the harm that was done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, WallClock
from cusumd.simulator.closed_loop.design import WATCHED_SECONDS
from cusumd.simulator.closed_loop.runs import (
    AttackEpisode,
    AttackOutcome,
    NetworkRun,
    RunRecord,
    play_run,
)
from cusumd.simulator.engines.workers import no_tick
from cusumd.simulator.experiment.design import AttackGrid, Experiment, Observed
from cusumd.simulator.hydraulics.harm import HARMFUL
from cusumd.simulator.hydraulics.totals import WaterLosses
from cusumd.simulator.statistics import intervals
from cusumd.simulator.statistics.figures import Assessment, Comparison, Estimate, Figures
from cusumd.simulator.statistics.intervals import Interval
from cusumd.simulator.statistics.measurements import Measurements, measure
from cusumd.simulator.statistics.tally import Tally

# The estimates that a network adds to the usual ones.
_ADDED = ("unserved", "spilled", "too_late", "named", "harmful", "paged_in_time")


@dataclass(frozen=True, kw_only=True)
class NetworkFigures(Figures):
    """How a plan did on a network. Delays are to the first page, and damage is harm in m³.

    Attributes:
        unserved, spilled: The mean m³ of an attack.
        too_late: The share of attacks that did over 10 m³ of harm.
        named: The share of attacks whose first page was for the forged sensor alone.
        harmful: The share of attacks that did that much harm, or would have if nothing had paged.
        paged_in_time: The share of those harmful attacks that paged before they did it. It is None
            if no attack was harmful.
        unsound_runs: The attacks in which EPANET failed to converge or drew on an empty tank.
    """

    unserved: Estimate
    spilled: Estimate
    too_late: Estimate
    named: Estimate
    harmful: Estimate
    paged_in_time: Estimate | None
    unsound_runs: int

    def estimates(self) -> dict[str, Estimate]:
        added = {key: getattr(self, key) for key in _ADDED}
        return super().estimates() | {key: estimate for key, estimate in added.items() if estimate}

    def to_json(self) -> dict[str, Any]:
        found = self.estimates()
        added = {key: found[key].to_json() if key in found else None for key in _ADDED}
        return {**super().to_json(), **added, "unsound_runs": self.unsound_runs}


@dataclass(frozen=True, kw_only=True)
class NetworkComparison(Comparison, NetworkFigures):
    """Another plan on the same noisy days."""


@dataclass(frozen=True)
class NetworkMeasurements(Measurements):
    """Measurements that keep each run's record, and offline its task, to play it again."""

    records: Sequence[RunRecord]
    tasks: Sequence[NetworkRun]

    @property
    def outcomes(self) -> list[AttackOutcome]:
        return [outcome for record in self.records for outcome in record.outcomes.values()]

    def example(self, harm: float) -> tuple[AttackOutcome, AttackEpisode]:
        """Play the worst level, lie and start again, in the run where it came nearest this harm."""
        sensor, size, start = self.worst
        key = sensor.grid.sensor, size, start
        misses = [abs(record.outcomes[key].harm - harm) for record in self.records]
        number = misses.index(min(misses))
        record = self.records[number]
        if key not in record.episodes:
            record = play_run(self.tasks[number]._replace(only=key), no_tick)
        return record.outcomes[key], record.episodes[key]

    @property
    def clean_totals(self) -> WaterLosses:
        return WaterLosses.sum(record.clean_totals for record in self.records)

    @property
    def emptied(self) -> set[str]:
        """The tanks that run empty with no attack."""
        return {tank for record in self.records for tank in record.emptied}

    def by_run(self, key: str) -> Floats:
        """Average a figure over each run's attacks. Runs are independent, but attacks are not."""
        values = [
            [getattr(outcome, key) for outcome in record.outcomes.values()]
            for record in self.records
        ]
        means = np.asarray(np.mean(values, axis=1))
        if key == "paged_in_time":  # this is a share of the harmful attacks, which runs differ in
            return intervals.group_means(means, self.by_run("harmful"))
        return means

    def interval(self, key: str) -> Interval:
        values, outcomes = self.by_run(key), self.outcomes
        starts = max(len(grid.starts) for grid in self.experiment.grids if grid.sizes)
        attacked_days = len(values) * min(starts, WATCHED_SECONDS // DAY)
        if key == "paged_in_time":
            harmful_count = sum(outcome.harmful for outcome in outcomes)
            return intervals.share(values, min(attacked_days, harmful_count))
        if key in ("too_late", "named", "harmful"):
            return intervals.share(values, attacked_days)
        # Harm is mostly 0 and now and then large, and Student's interval alone is too short for
        # that. So the share that do any is bounded too, and given the mean harm of those seen.
        amounts = np.array([getattr(outcome, key) for outcome in outcomes])
        harmful = amounts > HARMFUL
        share = intervals.share(harmful.reshape(len(values), -1).mean(axis=1), attacked_days)
        typical = amounts[harmful].mean() if harmful.any() else HARMFUL
        found = intervals.mean(values, unseen=float((share.high - share.mean) * typical))
        return found._replace(low=np.maximum(found.low, 0.0))


def on_network(assessment: Assessment) -> NetworkMeasurements:
    """Return the measurements of an assessment that was made on a network."""
    assert isinstance(assessment.measured, NetworkMeasurements)
    return assessment.measured


class NetworkAssessment(Assessment):
    """An assessment of `NetworkMeasurements`."""

    def figures(self) -> NetworkFigures:
        return NetworkFigures(**self.estimates())

    def estimates(self) -> dict[str, Any]:
        """Work out the fields of `NetworkFigures`."""
        measured, usual = on_network(self), super().estimates()
        unsound = sum(outcome.unsound for outcome in measured.outcomes)
        too_low = usual["worst_damage"].at_least or bool(unsound)
        # Picking the worst on a few runs and measuring it on the rest can land below a lie's mean
        # over all of its starts, which the worst start's cannot be.
        by_lie = np.concatenate([sensor.damage.mean.mean(axis=1) for sensor in measured.sensors])
        worst, average = usual["worst_damage"], float(by_lie.max())
        has_harmful = any(outcome.harmful for outcome in measured.outcomes)
        return usual | {
            "harmful": Estimate.of(measured.interval("harmful")),
            "paged_in_time": Estimate.of(measured.interval("paged_in_time"))
            if has_harmful
            else None,
            "worst_damage": replace(worst, mean=max(worst.mean, average), at_least=too_low),
            "unserved": Estimate.of(measured.interval("unserved"), at_least=too_low),
            "spilled": Estimate.of(measured.interval("spilled"), at_least=too_low),
            "too_late": Estimate.of(measured.interval("too_late")),
            "named": Estimate.of(measured.interval("named")),
            "unsound_runs": unsound,
        }

    def against(self, name: str, other: Assessment) -> Comparison:
        # The usual differences are between the usual estimates, before any is adjusted above.
        difference = Assessment(*self).against(name, Assessment(*other)).difference
        mine, theirs = self.estimates(), other.estimates()
        for key in _ADDED:
            if mine[key] and theirs[key]:
                paired = on_network(self).by_run(key) - on_network(other).by_run(key)
                difference[key] = Estimate.of(intervals.mean(paired))
        return NetworkComparison(name=name, difference=difference, **theirs)


def measure_runs(
    experiment: Experiment, records: Sequence[RunRecord], tasks: Sequence[NetworkRun] = ()
) -> NetworkMeasurements:
    usual = measure(experiment, (_tally(experiment, grid, records) for grid in experiment.grids))
    return NetworkMeasurements(**vars(usual), records=records, tasks=tasks)


def _tally(experiment: Experiment, grid: AttackGrid, records: Sequence[RunRecord]) -> Tally:
    groups = experiment.groups_of(range(experiment.runs))
    observed = Observed.blank(experiment, grid, groups)
    harm = np.zeros((experiment.groups, len(grid.sizes), len(grid.starts)))
    clock, steps = WallClock(experiment.plan.timezone), experiment.plan.steps

    def weights(times: dict[str, list[float]]) -> Floats:
        local = [clock.local(time) for time in times.get(grid.sensor, [])]
        return experiment.page_weights(np.array(local))

    for run, (group, record) in enumerate(zip(groups, records, strict=True)):
        observed.count_alarms(group, weights(record.false_alarms))
        observed.count_pages(group, weights(record.false_pages))
        observed.in_incident[group] += record.steps_in_incident[grid.sensor] / steps
        observed.backed_off[group] += record.steps_backed_off[grid.sensor] / steps
        observed.clean_periods[group] += WATCHED_SECONDS / experiment.plan.period_seconds
        for size, start in np.ndindex(harm.shape[1:]):
            outcome = record.outcomes[grid.sensor, size, start]
            observed.delays[size, start, run] = outcome.delay
            observed.injected[size, start, run] = outcome.injected
            harm[group, size, start] += outcome.harm
    return replace(Tally.of(experiment, grid, observed), damage=harm)
