"""A run: a noisy fortnight of the closed loop, and the attacks that branch from its second week.

An attack ends at the first page, on any sensor. As in a plan, one that pages at delay d has lasted
d + 1 steps, and its harm is what those steps lose beyond the same steps with no attack.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR
from cusumd.simulator.closed_loop.design import WATCHED_SECONDS
from cusumd.simulator.closed_loop.loop import ForgedTank, Forger, Loop, LoopStep
from cusumd.simulator.engines.workers import Tick
from cusumd.simulator.experiment.design import AttackGrid, Experiment
from cusumd.simulator.hydraulics.harm import HARMFUL, extra_harm
from cusumd.simulator.hydraulics.network import Network
from cusumd.simulator.hydraulics.simulation import Conditions, Simulation
from cusumd.simulator.hydraulics.totals import WaterLosses

_LEAD_IN_SECONDS = 12 * HOUR  # what a report draws of the time before an attack

AttackKey = tuple[str, int, int]
"""An attack's sensor, and the indices of its size and start."""


class NetworkRun(NamedTuple):
    """A run is a worker's task. Its noise depends on the seed and `number`, not on the plan."""

    network: Network
    conditions: Conditions
    experiment: Experiment
    number: int

    @property
    def seed(self) -> tuple[int, ...]:
        return self.experiment.seed, self.experiment.scouting, self.number


class AttackOutcome(NamedTuple):
    """How one attack ended. With no page, `delay` is the experiment's duration.

    Attributes:
        named: The first page was for the forged sensor alone.
        masked: The sensor was in an incident at the start, and couldn't page until that closed.
        strayed: Restarting EPANET there found another of the network's solutions.
    """

    delay: int
    injected: float
    unserved: float
    spilled: float
    unsound: bool
    named: bool
    masked: bool
    strayed: bool

    @property
    def harm(self) -> float:
        return self.unserved + self.spilled

    @property
    def too_late(self) -> bool:
        return self.harm > HARMFUL


class AttackEpisode(NamedTuple):
    """An attack's rows, with the rows that led up to it and those of the same steps unattacked."""

    target: ForgedTank
    size: float
    lead_in: Sequence[LoopStep]
    attacked: Sequence[LoopStep]
    clean: Sequence[LoopStep]
    masked: bool
    strayed: bool

    @property
    def harm(self) -> Floats:
        """The extra m³ unserved and spilled, at the start and after each step."""
        attacked, clean = (
            np.cumsum([(0.0, 0.0), *(row.added.harm for row in rows)], axis=0)
            for rows in (self.attacked, self.clean)
        )
        return extra_harm(attacked, clean)

    def outcome(self, duration: int) -> AttackOutcome:
        pages, (unserved, spilled) = self.attacked[-1].pages, self.harm[-1].tolist()
        return AttackOutcome(
            delay=len(self.attacked) - 1 if pages else duration,
            injected=sum(row.lie for row in self.attacked),
            unserved=unserved,
            spilled=spilled,
            unsound=not WaterLosses.sum(row.added for row in self.attacked).sound,
            named=pages == [self.target.tank.sensor],
            masked=self.masked,
            strayed=self.strayed,
        )


@dataclass
class RunRecord:
    """What a run found. The counts are by sensor, and `worst` is its most severe attack."""

    false_alarms: Counter[str]
    false_pages: Counter[str]
    steps_in_incident: Counter[str]
    clean_totals: WaterLosses
    outcomes: dict[AttackKey, AttackOutcome] = field(default_factory=dict)
    worst: tuple[AttackOutcome, AttackEpisode] | None = None

    @classmethod
    def of_clean(cls, rows: Sequence[LoopStep]) -> "RunRecord":
        alarms = Counter(sensor for row in rows for sensor in row.alarms)
        pages = Counter(sensor for row in rows for sensor in row.pages)
        in_incident = Counter(sensor for row in rows for sensor in row.in_incident)
        return cls(alarms, pages, in_incident, WaterLosses.sum(row.added for row in rows))

    def add(self, key: AttackKey, episode: AttackEpisode, duration: int) -> None:
        self.outcomes[key] = outcome = episode.outcome(duration)
        if self.worst is None or severity(outcome) > severity(self.worst[0]):
            self.worst = outcome, episode


def severity(outcome: AttackOutcome) -> tuple[int, int]:
    """Rank an attack by its harm to the nearest m³, and then by its delay."""
    return round(outcome.harm), outcome.delay


def lead_in(past: Sequence[LoopStep], conditions: Conditions) -> Sequence[LoopStep]:
    return past[-conditions.steps_in(_LEAD_IN_SECONDS) :]


def attacks_of(experiment: Experiment) -> Iterator[tuple[AttackGrid, int, int]]:
    """List every attack, as its grid with the indices of its size and start."""
    for grid in experiment.grids:
        for size, start in np.ndindex(len(grid.sizes), len(grid.starts)):
            yield grid, size, start


def play_run(run: NetworkRun, tick: Tick) -> RunRecord:
    """Play the clean weeks in one loop, the trunk, and each attack in another, the branch."""
    network, conditions, experiment, _ = run
    with (
        Simulation(network, conditions, run.seed) as clean_water,
        Simulation(network, conditions, run.seed) as attacked_water,
    ):
        trunk = Loop(clean_water, experiment, run.seed)
        branch = Loop(attacked_water, experiment, run.seed)
        first, settled = clean_water.step, clean_water.settled_step
        attacks = [
            (grid, size, start, _start_step(run, settled, int(grid.starts[start]), start))
            for grid, size, start in attacks_of(experiment)
        ]
        end = settled + conditions.steps_in(WATCHED_SECONDS)
        starts = {step for *_, step in attacks}
        rows: list[LoopStep] = []
        saved = {}
        for step in range(first, end):
            tick(step / end / 2)
            if step in starts:
                saved[step] = clean_water.save(), trunk.detector.state()
            rows.append(trunk.step())
        record = RunRecord.of_clean(rows[settled - first :])

        for done, (grid, size, start, step) in enumerate(attacks):
            tick((1 + done / len(attacks)) / 2)
            moment, state = saved[step]
            strayed = not attacked_water.restore(moment)
            branch.detector.restore(state)
            masked = branch.detector.sensors[grid.sensor].incident is not None
            target, offset = branch.targets[grid.sensor], grid.sizes[size].offset
            past = rows[: step - first]
            attacked = _attack(branch, Forger(branch, target.tank, offset, past))
            while len(rows) < len(past) + len(attacked):
                rows.append(trunk.step())
            clean = rows[len(past) : len(past) + len(attacked)]
            if strayed:  # or the difference between the solutions would count as harm
                attacked_water.restore(moment)
                branch.detector.restore(state)
                clean = [branch.step() for _ in attacked]
            before = lead_in(past, conditions)
            episode = AttackEpisode(target, offset, before, attacked, clean, masked, strayed)
            record.add((grid.sensor, size, start), episode, experiment.duration)
    return record


def _start_step(run: NetworkRun, settled: int, start: int, index: int) -> int:
    """Find an attack's first step. A daily plan's go round the week, to meet different noise."""
    plan = run.experiment.plan
    periods = WATCHED_SECONDS // plan.period_seconds
    earliest = settled + (index + run.number) % periods * run.conditions.steps_in(DAY)
    return earliest + (start - earliest) % plan.steps


def _attack(loop: Loop, forger: Forger) -> list[LoopStep]:
    rows = [loop.step(forger)]
    while not rows[-1].pages and len(rows) < loop.experiment.duration:
        rows.append(loop.step(forger))
    return rows
