"""A world is what a study attacks: it makes the readings, and says what an attack did.

`ReadingsWorld` forges readings that nothing acts on. `closed_loop.world.NetworkWorld` forges the
levels that run a network's pumps. `running.run_study` takes either, and knows neither.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from cusumd.detector.plan.file import Plan
from cusumd.planner.problem.solution import Costs
from cusumd.planner.progress import Progress
from cusumd.simulator.attacks import Attack
from cusumd.simulator.engines.workers import Runner
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.experiment.scenario import Scenario
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.trial import LiveCheck
from cusumd.simulator.statistics.figures import Assessment
from cusumd.simulator.statistics.measurements import Measurements


class WorldSetup(NamedTuple):
    """An experiment that is ready to run.

    Attributes:
        scenario: The scenario, with the world's own defaults filled in.
        costs: The prices that make a loss, if there are any.
        notes: What was assumed.
        bars_comparison: The options, in words, that rule out a comparison with other plans.
    """

    experiment: Experiment
    scenario: Scenario
    costs: Costs | None
    notes: list[str]
    bars_comparison: str | None = None


class World(ABC):
    """What a study needs of a world, in the order in which it asks."""

    @abstractmethod
    def set_up(self, plan: Plan, scenario: Scenario, attack: Attack, *, live: bool) -> WorldSetup:
        """Settle the experiment. Raises `InputError` if this world cannot run it."""

    @abstractmethod
    def plans_to_compare(
        self, setup: WorldSetup, others: Mapping[str, Plan], notes: list[str], progress: Progress
    ) -> dict[str, Plan]:
        """Make the baselines, check the other plans, and add any remarks to `notes`."""

    def get_ready(self, progress: Progress) -> list[str]:
        """Do the slow work that waits until every option is checked, and return notes on it."""
        return []

    def under(self, experiment: Experiment, plan: Plan) -> Experiment:
        """Put the same attacks to another plan."""
        return replace(experiment, plan=plan)

    def scouting_runs(self, runs: int) -> int:
        """Return the runs with which to choose a best response that is then run so many times."""
        return runs

    @abstractmethod
    def measure(
        self, experiment: Experiment, runner: Runner, progress: Progress, task: str
    ) -> Measurements:
        """Run an experiment offline. No prediction may go into this."""

    @abstractmethod
    def assess(self, measured: Measurements, costs: Costs | None) -> Assessment:
        """Set measurements beside what their plan promised."""

    @abstractmethod
    def assess_live(
        self, experiment: Experiment, remote: Remote, costs: Costs | None, progress: Progress
    ) -> tuple[Assessment, LiveCheck]:
        """Run an experiment on a daemon, and assess the plan from what the daemon says."""

    @abstractmethod
    def caveats(self, own: Assessment, baselines: Mapping[str, Assessment]) -> Iterable[str]:
        """Say what a reader should know before trusting the figures."""
