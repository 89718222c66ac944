"""The closed loop's figures: a simulation's usual ones, and the harm that was done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY
from cusumd.simulator.closed_loop.design import WATCHED_SECONDS
from cusumd.simulator.closed_loop.runs import AttackEpisode, AttackOutcome, RunRecord, severity
from cusumd.simulator.experiment.design import AttackGrid, Experiment, Observed
from cusumd.simulator.hydraulics.harm import HARMFUL
from cusumd.simulator.hydraulics.totals import WaterLosses
from cusumd.simulator.statistics import intervals
from cusumd.simulator.statistics.figures import Assessment, Comparison, Estimate, Figures
from cusumd.simulator.statistics.intervals import Interval
from cusumd.simulator.statistics.measurements import Measurements, measure
from cusumd.simulator.statistics.tally import Tally

# The estimates that a network adds to the usual ones.
_ADDED = ("unserved", "spilled", "too_late", "named")


@dataclass(frozen=True, kw_only=True)
class NetworkFigures(Figures):
    """How a plan did on a network. Delays are to the first page, and damage is harm in m³.

    Attributes:
        unserved, spilled: The mean m³ of an attack.
        too_late: The share of attacks that did over 10 m³ of harm.
        named: The share of attacks whose first page was for the forged sensor alone.
        unsound_runs: The attacks in which EPANET failed to converge or drew on an empty tank.
    """

    unserved: Estimate
    spilled: Estimate
    too_late: Estimate
    named: Estimate
    unsound_runs: int

    def estimates(self) -> dict[str, Estimate]:
        return super().estimates() | {key: getattr(self, key) for key in _ADDED}

    def to_json(self) -> dict[str, Any]:
        added = {key: getattr(self, key).to_json() for key in _ADDED}
        return {**super().to_json(), **added, "unsound_runs": self.unsound_runs}


@dataclass(frozen=True, kw_only=True)
class NetworkComparison(Comparison, NetworkFigures):
    """Another plan on the same noisy days."""


@dataclass(frozen=True)
class NetworkMeasurements(Measurements):
    """Measurements that keep each run's record."""

    records: Sequence[RunRecord]

    @property
    def outcomes(self) -> list[AttackOutcome]:
        return [outcome for record in self.records for outcome in record.outcomes.values()]

    @property
    def worst_attack(self) -> tuple[AttackOutcome, AttackEpisode]:
        found = (record.worst for record in self.records if record.worst)
        return max(found, key=lambda worst: severity(worst[0]))

    @property
    def clean_totals(self) -> WaterLosses:
        return WaterLosses.sum(record.clean_totals for record in self.records)

    def by_run(self, key: str) -> Floats:
        """Average a figure over each run's attacks. Runs are independent, but attacks are not."""
        values = [
            [getattr(outcome, key) for outcome in record.outcomes.values()]
            for record in self.records
        ]
        return np.asarray(np.mean(values, axis=1))

    def interval(self, key: str) -> Interval:
        values, outcomes = self.by_run(key), self.outcomes
        starts = max(len(grid.starts) for grid in self.experiment.grids if grid.sizes)
        attacked_days = len(values) * min(starts, WATCHED_SECONDS // DAY)
        if key in ("too_late", "named"):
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
        # Picking the worst on a few runs and measuring it on the rest can land below the average.
        worst, average = usual["worst_damage"], float(measured.by_run("harm").mean())
        return usual | {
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
        for key in _ADDED:
            paired = on_network(self).by_run(key) - on_network(other).by_run(key)
            difference[key] = Estimate.of(intervals.mean(paired))
        return NetworkComparison(name=name, difference=difference, **other.estimates())


def measure_runs(experiment: Experiment, records: Sequence[RunRecord]) -> NetworkMeasurements:
    usual = measure(experiment, (_tally(experiment, grid, records) for grid in experiment.grids))
    return NetworkMeasurements(**vars(usual), records=records)


def _tally(experiment: Experiment, grid: AttackGrid, records: Sequence[RunRecord]) -> Tally:
    groups = experiment.groups_of(range(experiment.runs))
    observed = Observed.blank(experiment, grid, groups)
    harm = np.zeros((experiment.groups, len(grid.sizes), len(grid.starts)))
    for run, (group, record) in enumerate(zip(groups, records, strict=True)):
        observed.false_alarms[group] += record.false_alarms[grid.sensor]
        observed.pages[group] += record.false_pages[grid.sensor]
        observed.in_incident[group] += record.steps_in_incident[grid.sensor] / experiment.plan.steps
        observed.clean_periods[group] += WATCHED_SECONDS / experiment.plan.period_seconds
        for size, start in np.ndindex(harm.shape[1:]):
            outcome = record.outcomes[grid.sensor, size, start]
            observed.delays[size, start, run] = outcome.delay
            observed.injected[size, start, run] = outcome.injected
            harm[group, size, start] += outcome.harm
    return replace(Tally.of(experiment, grid, observed), damage=harm)
