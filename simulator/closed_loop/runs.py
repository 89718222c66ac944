"""A run: a noisy fortnight of the closed loop, and the attacks that branch from its second week.

An attack ends at the first page, on any sensor. As in a plan, one that pages at delay d has lasted
d + 1 steps, and its harm is what those steps lose beyond the same steps with no attack.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, islice
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR
from cusumd.simulator.closed_loop.design import WATCHED_SECONDS
from cusumd.simulator.closed_loop.loop import ForgedTank, Forger, Loop, LoopStep
from cusumd.simulator.closed_loop.unattended import comes_to_harm
from cusumd.simulator.engines.workers import Tick
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize
from cusumd.simulator.hydraulics.harm import HARMFUL, extra_harm
from cusumd.simulator.hydraulics.network import Network
from cusumd.simulator.hydraulics.simulation import Conditions, Moment, Simulation
from cusumd.simulator.hydraulics.totals import WaterLosses

_LEAD_IN_SECONDS = 12 * HOUR  # what a report draws of the time before an attack

AttackKey = tuple[str, int, int]
"""An attack's sensor, and the indices of its size and start."""


class NetworkRun(NamedTuple):
    """A run is a worker's task. Its noise depends on the seed and `number`, not on the plan.

    Attributes:
        harmful: Which attacks are harmful, where another plan's run of them has shown that.
        only: The one attack to play, whose rows are then kept.
    """

    network: Network
    conditions: Conditions
    experiment: Experiment
    number: int
    harmful: Mapping[AttackKey, bool] | None = None
    only: AttackKey | None = None

    @property
    def seed(self) -> tuple[int, ...]:
        return self.experiment.seed, self.experiment.scouting, self.number


class AttackOutcome(NamedTuple):
    """How one attack ended. With no page, `delay` is the experiment's duration.

    Attributes:
        harmful: It did harm, or would have if its page had not ended it. A search doesn't ask.
        named: The first page was for the forged sensor alone.
        masked: The sensor was in an incident at the start, and couldn't page until that closed.
        strayed: Restarting EPANET there found another of the network's solutions.
    """

    delay: int
    injected: float
    unserved: float
    spilled: float
    harmful: bool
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

    @property
    def paged_in_time(self) -> bool:
        return self.harmful and not self.too_late


class AttackEpisode(NamedTuple):
    """An attack's rows, with the rows that led up to it and those of the same steps unattacked."""

    target: ForgedTank
    size: SignedSize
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

    def outcome(self, duration: int, is_harmful: Callable[[], bool]) -> AttackOutcome:
        """`is_harmful` is slow, so it is asked only where a page came before any harm."""
        pages, (unserved, spilled) = self.attacked[-1].pages, self.harm[-1].tolist()
        return AttackOutcome(
            delay=len(self.attacked) - 1 if pages else duration,
            injected=sum(row.lie for row in self.attacked),
            unserved=unserved,
            spilled=spilled,
            harmful=unserved + spilled > HARMFUL or (bool(pages) and is_harmful()),
            unsound=not WaterLosses.sum(row.added for row in self.attacked).sound,
            named=pages == [self.target.tank.sensor],
            masked=self.masked,
            strayed=self.strayed,
        )


@dataclass
class RunRecord:
    """What a run found. Offline, it keeps the `episodes` of only those attacks that are asked for.

    Attributes:
        false_alarms, false_pages: By sensor, the time of each.
        steps_in_incident, steps_backed_off: By sensor.
        emptied: The tanks that ran empty with no attack.
    """

    false_alarms: dict[str, list[float]]
    false_pages: dict[str, list[float]]
    steps_in_incident: Counter[str]
    steps_backed_off: Counter[str]
    clean_totals: WaterLosses
    emptied: frozenset[str]
    outcomes: dict[AttackKey, AttackOutcome] = field(default_factory=dict)
    episodes: dict[AttackKey, AttackEpisode] = field(default_factory=dict)

    @classmethod
    def of_clean(cls, rows: Sequence[LoopStep], emptied: Collection[str]) -> "RunRecord":
        alarms, pages = defaultdict(list), defaultdict(list)
        for row in rows:
            for sensor in row.alarms:
                alarms[sensor].append(row.time)
            for sensor in row.pages:
                pages[sensor].append(row.time)
        return cls(
            dict(alarms),
            dict(pages),
            Counter(sensor for row in rows for sensor in row.in_incident),
            Counter(sensor for row in rows for sensor in row.backed_off),
            WaterLosses.sum(row.added for row in rows),
            frozenset(emptied),
        )


def lead_in(past: Sequence[LoopStep], conditions: Conditions) -> Sequence[LoopStep]:
    return past[-conditions.steps_in(_LEAD_IN_SECONDS) :]


def attacks_of(experiment: Experiment) -> Iterator[tuple[AttackGrid, int, int]]:
    """List every attack, as its grid with the indices of its size and start."""
    for grid in experiment.grids:
        for size, start in np.ndindex(len(grid.sizes), len(grid.starts)):
            yield grid, size, start


def play_run(run: NetworkRun, tick: Tick) -> RunRecord:
    """Play the clean weeks in one loop, the trunk, and each attack in another, the branch."""
    network, conditions, experiment = run.network, run.conditions, run.experiment
    with (
        Simulation(network, conditions, run.seed) as clean_water,
        Simulation(network, conditions, run.seed) as attacked_water,
    ):
        trunk = _Trunk(Loop(clean_water, experiment, run.seed))
        branch = Loop(attacked_water, experiment, run.seed)
        settled = clean_water.settled_step
        attacks = [
            (grid, size, start, _start_step(run, settled, int(grid.starts[start]), start))
            for grid, size, start in attacks_of(experiment)
            if run.only in (None, (grid.sensor, size, start))
        ]
        record = trunk.watch({step for *_, step in attacks}, lambda done: tick(done / 2))
        for done, (grid, size, start, step) in enumerate(attacks):
            tick((1 + done / len(attacks)) / 2)
            key = grid.sensor, size, start
            known = False if experiment.scouting else (run.harmful or {}).get(key)
            record.outcomes[key], episode = _attack(trunk, branch, grid, size, step, known)
            if run.only:
                record.episodes[key] = episode
    return record


class _Trunk:
    """The loop with no attack, and its rows. It is saved at each step where attacks start."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._first = loop, loop.simulation.step
        self._rows: list[LoopStep] = []
        self._saved: dict[int, tuple[Moment, dict[str, bytes]]] = {}

    def watch(self, starts: Collection[int], tick: Tick) -> RunRecord:
        """Let the network settle, and then count the false alarms and pages of a week."""
        water = self._loop.simulation
        settled = water.settled_step
        end = settled + water.conditions.steps_in(WATCHED_SECONDS)
        for step in range(self._first, end):
            tick(step / end)
            if step == settled:
                self._loop.forget_adaptation()
            if step in starts:
                self._saved[step] = water.save(), self._loop.detector.state()
            self._rows.append(self._loop.step())
        return RunRecord.of_clean(
            self._rows[settled - self._first :], {*water.network.failing, *water.emptied}
        )

    def fork(self, step: int, branch: Loop) -> bool:
        """Take a branch to a saved step. Returns whether EPANET found the same solution there."""
        moment, state = self._saved[step]
        branch.detector.restore(state)
        return branch.simulation.restore(moment)

    def before(self, step: int) -> list[LoopStep]:
        return self._rows[: step - self._first]

    def since(self, step: int) -> Iterator[LoopStep]:
        """Yield the rows from a step on, without end."""
        for row in count(step - self._first):
            if row == len(self._rows):
                self._rows.append(self._loop.step(judged=False))
            yield self._rows[row]


def _start_step(run: NetworkRun, settled: int, start: int, index: int) -> int:
    """Find an attack's first step. A daily plan's go round the week, to meet different noise."""
    plan = run.experiment.plan
    periods = WATCHED_SECONDS // plan.period_seconds
    earliest = settled + (index + run.number) % periods * run.conditions.steps_in(DAY)
    return earliest + (start - earliest) % plan.steps


def _attack(
    trunk: _Trunk, branch: Loop, grid: AttackGrid, size: int, step: int, harmful: bool | None
) -> tuple[AttackOutcome, AttackEpisode]:
    """Play one attack until its page. Whether it is `harmful` may be known already."""
    duration, clean = branch.experiment.duration, trunk.since(step)
    strayed = not trunk.fork(step, branch)
    if strayed:  # or the difference between the solutions would count as harm
        clean = iter([branch.step(judged=False) for _ in range(duration)])
        trunk.fork(step, branch)
    masked = branch.detector.sensors[grid.sensor].incident is not None
    target, past = branch.targets[grid.sensor], trunk.before(step)
    forger = Forger(branch, target.tank, grid.sizes[size], past)
    attacked = [branch.step(forger)]
    while not attacked[-1].pages and len(attacked) < duration:
        attacked.append(branch.step(forger))
    beside = list(islice(clean, len(attacked)))

    def is_harmful() -> bool:
        if harmful is not None:
            return harmful
        return comes_to_harm(branch, forger, attacked, chain(beside, clean))

    before = lead_in(past, branch.simulation.conditions)
    episode = AttackEpisode(target, forger.lie, before, attacked, beside, masked, strayed)
    return episode.outcome(duration, is_harmful), episode
