"""The closed loop with a running daemon, whose page ends each attack.

A daemon can't be forked, so there is one long stream: each run's clean week, and then its attacks
one after another, with a day or more between them. A daemon says nothing of a sample that raises no
alarm, so a twin in this process shows when to stop and wait. Figures use the daemon's pages.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from operator import contains
from typing import NamedTuple

from cusumd.detector.clock import DAY, WEEK, WallClock, find_zone
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.planner.problem.solution import Costs
from cusumd.planner.progress import Progress
from cusumd.simulator.closed_loop.design import WATCHED_SECONDS
from cusumd.simulator.closed_loop.figures import NetworkAssessment, measure_runs
from cusumd.simulator.closed_loop.loop import Forger, Loop, LoopStep
from cusumd.simulator.closed_loop.promises import stored_promises
from cusumd.simulator.closed_loop.runs import (
    AttackEpisode,
    AttackKey,
    NetworkRun,
    RunRecord,
    attacks_of,
    lead_in,
)
from cusumd.simulator.closed_loop.unattended import comes_to_harm
from cusumd.simulator.experiment.design import AttackGrid, Experiment
from cusumd.simulator.hydraulics.simulation import SETTLING_SECONDS, Simulation
from cusumd.simulator.live.connection import BURST, DaemonConnection
from cusumd.simulator.live.player import Player
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.script import ScriptedSample, check_length
from cusumd.simulator.live.sequence import LONGEST_BACK_OFF_SECONDS
from cusumd.simulator.live.trial import BEGINNING, LiveCheck, check_agreement

# These four are judgements.
_SAMPLES_A_SECOND = 1500  # a broker drops what its subscriber is too far behind to take
_RECOVERY_SECONDS = DAY  # the least time between two attacks
_LONGEST_RECOVERY_SECONDS = WEEK  # the most, where an incident stays open
_GAP_SECONDS = 26 * WEEK  # for an observer to forget the last experiment


class _PlayedRun(NamedTuple):
    """One run as it was published: its clean rows, each attack, and which of those are harmful."""

    clean: list[LoopStep]
    attacks: dict[AttackKey, AttackEpisode]
    harmful: set[AttackKey]

    def measured_rows(self) -> Iterator[LoopStep]:
        yield from self.clean
        for episode in self.attacks.values():
            yield from episode.attacked


def run_with_daemon(
    run: NetworkRun, remote: Remote, costs: Costs | None, progress: Progress
) -> tuple[NetworkAssessment, LiveCheck]:
    """Assess the plan from the daemon's pages, and check its alarms against the twin's."""
    experiment, plan = run.experiment, run.experiment.plan
    if remote.speed == 1:
        raise InputError("a closed loop covers weeks, so it can't have `speed=1`")
    attacks = len(list(attacks_of(experiment)))

    def length(seconds_an_attack: float) -> float:
        settling = SETTLING_SECONDS + (LONGEST_BACK_OFF_SECONDS if experiment.adapts else 0)
        return settling + experiment.runs * (WATCHED_SECONDS + attacks * seconds_an_attack)

    usual = length(_RECOVERY_SECONDS + plan.period_seconds / 2)
    check_length(usual / plan.step_seconds * len(plan.signals))
    longest = experiment.duration * plan.step_seconds + plan.period_seconds
    monday = _first_monday(plan, remote, length(longest + _longest_recovery(experiment)))
    conditions = replace(run.conditions, monday=monday)
    with (
        Simulation(run.network, conditions, run.seed) as water,
        Simulation(run.network, conditions, run.seed) as unattacked,
    ):
        loop, shadow = (
            Loop(simulation, experiment, run.seed) for simulation in (water, unattacked)
        )

        async def play(connection: DaemonConnection) -> tuple[_LiveLoop, list[_PlayedRun]]:
            player = Player(connection, remote.speed, water.time)
            live = _LiveLoop(player, loop, shadow, partial(progress, "Publishing"))
            return live, await live.play()

        live, played = remote.talk(play)

    def assess(judged: Callable[[LoopStep], LoopStep]) -> NetworkAssessment:
        records = [_record(one_run, judged, run) for one_run in played]
        measured = measure_runs(experiment, records)
        return NetworkAssessment(measured, stored_promises(experiment), costs)

    heard, clock = live.as_the_daemon_judged(), WallClock(plan.timezone)
    counted = [row for one_run in played for row in one_run.measured_rows()]
    theirs, ours = _alarms_in(map(heard, counted)), _alarms_in(counted)
    check_agreement(len(theirs ^ ours), len(theirs | ours))
    return assess(heard), LiveCheck(
        samples=live.player.sent,
        alarms=len(theirs),
        differing_alarms=len(theirs ^ ours),
        start=clock.isoformat(live.rows[0].time),
        end=clock.isoformat(live.rows[-1].time),
        replayed=assess(lambda row: row).figures(),
    )


def _longest_recovery(experiment: Experiment) -> int:
    return LONGEST_BACK_OFF_SECONDS if experiment.adapts else _LONGEST_RECOVERY_SECONDS


def _alarms_in(rows: Iterable[LoopStep]) -> set[tuple[str, float]]:
    return {(sensor, row.time) for row in rows for sensor in row.alarms}


def _first_monday(plan: Plan, remote: Remote, seconds_needed: float) -> tuple[int, int, int]:
    """A daemon takes times only in rising order, and none from the future, so use the far past.

    An earlier experiment's incidents show how much of it is used up. Recent ones are taken to be
    those of another daemon.
    """
    latest_start = time.time() - seconds_needed - WEEK
    if latest_start < BEGINNING:
        raise InputError(
            "this experiment could need more time than there is since 1972. Use fewer `runs`."
        )
    after = remote.latest_incident(plan.signals) + _GAP_SECONDS
    after = after if BEGINNING < after < latest_start else BEGINNING
    day = datetime.fromtimestamp(after, find_zone(plan.timezone)).date()
    monday = day + timedelta(days=7 - day.weekday())
    return monday.year, monday.month, monday.day


def _record(
    played: _PlayedRun, judged: Callable[[LoopStep], LoopStep], run: NetworkRun
) -> RunRecord:
    """A page may have been heard a few steps late. Its attack counts only up to the page's time."""
    duration = run.experiment.duration
    record = RunRecord.of_clean(list(map(judged, played.clean)), run.network.failing)
    for key, episode in played.attacks.items():
        rows = list(map(judged, episode.attacked))
        length = next((index for index, row in enumerate(rows, 1) if row.pages), len(rows))
        ended = episode._replace(attacked=rows[:length], clean=episode.clean[:length])
        record.outcomes[key] = ended.outcome(duration, partial(contains, played.harmful, key))
        record.episodes[key] = ended
    return record


class _LiveLoop:
    """This steps `loop`, and gives its readings to a player.

    `shadow` repeats each attack's steps with no attack, to show what harm the attack added. It then
    repeats the attack with no page, to show whether it is harmful.
    """

    def __init__(
        self, player: Player, loop: Loop, shadow: Loop, tick: Callable[[float], None]
    ) -> None:
        self.player = player
        self.rows: list[LoopStep] = []
        self._loop = loop
        self._shadow = shadow
        self._tick = tick
        self._experiment = loop.experiment
        self._water = loop.simulation
        self._unsent: list[ScriptedSample] = []

    async def play(self) -> list[_PlayedRun]:
        connection, experiment = self.player.connection, self._experiment
        await connection.subscribe("alarms")
        await connection.subscribe("incidents")
        await self._run_for(SETTLING_SECONDS)
        if experiment.adapts:  # a daemon can't be made to forget the pages of that first week
            await self._recover()
        attacks = list(attacks_of(experiment))
        played: list[_PlayedRun] = []
        for _ in range(experiment.runs):
            played.append(_PlayedRun(await self._run_for(WATCHED_SECONDS), {}, set()))
            for grid, size, start in attacks:
                done = sum(len(one_run.attacks) for one_run in played)
                self._tick(done / experiment.runs / len(attacks))
                key = grid.sensor, size, start
                played[-1].attacks[key], is_harmful = await self._attack(grid, size, start)
                if is_harmful:
                    played[-1].harmful.add(key)
                await self._recover()
        await self._send()
        last_alarms = {name: row.time for row in self.rows for name in row.alarms}
        for name in self.rows[-1].in_incident:  # which the daemon won't close either
            del last_alarms[name]
        await connection.until_calm(last_alarms)
        return played

    def as_the_daemon_judged(self) -> Callable[[LoopStep], LoopStep]:
        """Make a function that puts the daemon's alarms and pages in a row, for the twin's."""
        alarms: dict[int, list[str]] = defaultdict(list)
        pages: dict[int, list[str]] = defaultdict(list)
        for alarm in self.player.connection.alarms:
            alarms[round(alarm.time)].append(alarm.sensor)
        for sensor, opened in sorted(self.player.connection.pages):
            pages[round(opened)].append(sensor)
        return lambda row: row._replace(
            alarms=alarms[round(row.time)], pages=pages[round(row.time)]
        )

    async def _attack(self, grid: AttackGrid, size: int, start: int) -> tuple[AttackEpisode, bool]:
        loop, water, plan = self._loop, self._water, self._experiment.plan
        local = loop.detector.clock.local
        while local(water.time) // plan.step_seconds % plan.steps != grid.starts[start]:
            await self._step()
        began, first = water.time, len(self.rows)
        target, lie = loop.targets[grid.sensor], grid.sizes[size]
        masked = loop.detector.sensors[grid.sensor].incident is not None
        shadow, moment = self._shadow, water.save()
        strayed = not shadow.simulation.restore(moment)
        clean = [shadow.step(judged=False) for _ in range(self._experiment.duration)]
        shadow.simulation.restore(moment)
        shadow.detector.restore(loop.detector.state())
        is_harmful = comes_to_harm(shadow, Forger(shadow, target.tank, lie, self.rows), [], clean)
        forger = Forger(loop, target.tank, lie, self.rows)

        def has_paged() -> bool:
            return any(began <= opened < water.time for _, opened in self.player.connection.pages)

        while not has_paged() and len(self.rows) - first < self._experiment.duration:
            row = await self._step(forger)
            if row.pages:
                await self.player.wait_for(
                    has_paged,
                    awaited="a page",
                    samples=self.player.sent,
                    causes="The daemon has stopped, runs another plan, or has judged later "
                    "samples before: start it with an empty state folder.",
                )
        water.forge(target.tank, target.tank.set_points)
        attacked = self.rows[first:]
        clean = clean[: len(attacked)]
        before = lead_in(self.rows[:first], water.conditions)
        return AttackEpisode(target, lie, before, attacked, clean, masked, strayed), is_harmful

    async def _recover(self) -> None:
        """Wait for the incidents to close, and for any chart that the page backed off to return."""
        until = self._water.time + _longest_recovery(self._experiment)
        await self._run_for(_RECOVERY_SECONDS)
        while self._water.time < until and (self.rows[-1].in_incident or self.rows[-1].backed_off):
            await self._step()

    async def _run_for(self, seconds: float) -> list[LoopStep]:
        return [await self._step() for _ in range(self._water.conditions.steps_in(seconds))]

    async def _step(self, forger: Forger | None = None) -> LoopStep:
        """Samples go in bursts, since waiting for the broker at every step is many times slower."""
        row = self._loop.step(forger)
        self.rows.append(row)
        for signal, reading in row.reported.items():
            if not math.isnan(reading):
                self._unsent.append(ScriptedSample(row.time, signal, reading))
        if len(self._unsent) >= BURST or row.pages or self.player.speed:
            await self._send()
        return row

    async def _send(self) -> None:
        samples, self._unsent = self._unsent, []
        check_length(self.player.sent + len(samples))
        await self.player.publish(samples, partial(self.player.keep_to_rate, _SAMPLES_A_SECOND))
