"""The closed loop with a running daemon, whose page ends each attack.

A daemon can't be forked, so there is one long stream: each run's clean week, and then its attacks
one after another, with a day or more between them. A daemon says nothing of a sample that raises no
alarm, so a twin in this process shows when to stop and wait. Figures use the daemon's pages.
"""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from cusumd.detector.clock import DAY, WEEK, WallClock, find_zone
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.planner.problem.solution import Costs
from cusumd.planner.progress import Progress
from cusumd.simulator.experiment.design import Aim
from cusumd.simulator.hydraulics.closed_loop.design import WATCHED_SECONDS, stored_promises
from cusumd.simulator.hydraulics.closed_loop.figures import (
    NetworkAssessment,
    NetworkFigures,
    measure_runs,
)
from cusumd.simulator.hydraulics.closed_loop.loop import Forger, Loop, Row
from cusumd.simulator.hydraulics.closed_loop.runs import (
    Episode,
    NetworkRun,
    RunRecord,
    attacks_of,
    lead_in,
)
from cusumd.simulator.hydraulics.simulation import SETTLING_SECONDS, Simulation
from cusumd.simulator.live.play import PATIENCE_SECONDS
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.script import Sample, check_length
from cusumd.simulator.live.session import BURST, Session
from cusumd.simulator.live.trial import BEGINNING, LiveCheck, check_agreement

_SAMPLES_A_SECOND = 1500  # a broker drops what its subscriber is too far behind to take
_RECOVERY_SECONDS, _LONGEST_RECOVERY_SECONDS = DAY, WEEK
_GAP_SECONDS = 26 * WEEK  # for an observer to forget the last experiment


class _Played(NamedTuple):
    """One run as it was published: its clean rows, and each attack."""

    clean: list[Row]
    attacks: dict[tuple[str, int, int], Episode]


def run_with_daemon(
    run: NetworkRun, remote: Remote, costs: Costs | None, progress: Progress
) -> tuple[NetworkAssessment, LiveCheck]:
    """Assess the plan from the daemon's pages, and check its alarms against the twin's."""
    experiment, plan = run.experiment, run.experiment.plan
    if remote.speed == 1:
        raise InputError("a closed loop covers weeks, so it can't have `speed=1`")
    attacks = len(list(attacks_of(experiment)))

    def length(seconds_an_attack: float) -> float:
        return SETTLING_SECONDS + experiment.runs * (WATCHED_SECONDS + attacks * seconds_an_attack)

    usual = length(_RECOVERY_SECONDS + plan.period_seconds / 2)
    check_length(usual / plan.step_seconds * len(plan.signals))
    longest = experiment.duration * plan.step_seconds + plan.period_seconds
    monday = _first_monday(plan, remote, length(longest + _LONGEST_RECOVERY_SECONDS))
    conditions = replace(run.conditions, monday=monday)
    with (
        Simulation(run.network, conditions, run.seed) as water,
        Simulation(run.network, conditions, run.seed) as unattacked,
    ):
        loop, shadow = (Loop(each, experiment, run.seed) for each in (water, unattacked))
        player = _Player(loop, shadow, remote.speed, lambda done: progress("Publishing", done))
        played = remote.talk(player.play)

    def assess(judged: Callable[[Row], Row]) -> NetworkAssessment:
        records = [_record(each, judged, experiment.duration) for each in played]
        measured = measure_runs(experiment, records)
        return NetworkAssessment(measured, stored_promises(experiment), costs)

    heard, clock = player.as_the_daemon_judged(), WallClock(plan.timezone)
    counted = [row for each in played for row in each.clean]
    counted += [row for each in played for one in each.attacks.values() for row in one.attacked]
    theirs, ours = (
        {(sensor, row.time) for row in rows for sensor in row.alarms}
        for rows in (map(heard, counted), counted)
    )
    check_agreement(len(theirs ^ ours), len(theirs | ours))
    return assess(heard), LiveCheck(
        samples=player.samples,
        alarms=len(theirs),
        differing_alarms=len(theirs ^ ours),
        start=clock.isoformat(player.rows[0].time),
        end=clock.isoformat(player.rows[-1].time),
        replayed=NetworkFigures(**assess(lambda row: row).estimates()),
    )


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


def _record(played: _Played, judged: Callable[[Row], Row], duration: int) -> RunRecord:
    """A page may have been heard a few steps late. Its attack counts only up to the page's time."""
    record = RunRecord.of_clean(list(map(judged, played.clean)))
    for key, episode in played.attacks.items():
        rows = list(map(judged, episode.attacked))
        length = next((index for index, row in enumerate(rows, 1) if row.pages), len(rows))
        ended = episode._replace(attacked=rows[:length], clean=episode.clean[:length])
        record.add(key, ended, duration)
    return record


class _Player:
    """Steps `loop` and publishes its readings. `shadow` repeats each attack's steps unattacked."""

    def __init__(
        self, loop: Loop, shadow: Loop, speed: float | None, tick: Callable[[float], None]
    ) -> None:
        self._loop, self._shadow, self._tick = loop, shadow, tick
        self._experiment, self._water = loop.experiment, loop.simulation
        self._least_step_seconds = self._water.conditions.step_seconds / (speed or math.inf)
        self._due, self._unsent = 0.0, list[Sample]()
        self.rows: list[Row] = []
        self.samples = 0

    async def play(self, session: Session) -> list[_Played]:
        self._session, experiment = session, self._experiment
        await session.subscribe("alarms")
        await session.subscribe("incidents")
        await self._run_for(SETTLING_SECONDS)
        attacks, played = list(attacks_of(experiment)), list[_Played]()
        for _ in range(experiment.runs):
            played.append(_Played(await self._run_for(WATCHED_SECONDS), {}))
            for aim, size, start in attacks:
                done = sum(len(each.attacks) for each in played)
                self._tick(done / experiment.runs / len(attacks))
                played[-1].attacks[aim.sensor, size, start] = await self._attack(aim, size, start)
                await self._recover()
        await self._send()
        last_alarms = {name: row.time for row in self.rows for name in row.alarms}
        for name in self.rows[-1].in_incident:  # which the daemon won't close either
            del last_alarms[name]
        await session.until_calm(last_alarms)
        return played

    def as_the_daemon_judged(self) -> Callable[[Row], Row]:
        """A function that gives a row the daemon's alarms and pages, in place of the twin's."""
        alarms, pages = defaultdict[int, list[str]](list), defaultdict[int, list[str]](list)
        for alarm in self._session.alarms:
            alarms[round(alarm.time)].append(alarm.sensor)
        for sensor, opened in sorted(self._session.pages):
            pages[round(opened)].append(sensor)
        return lambda row: row._replace(
            alarms=alarms[round(row.time)], pages=pages[round(row.time)]
        )

    async def _attack(self, aim: Aim, size: int, start: int) -> Episode:
        loop, water, plan = self._loop, self._water, self._experiment.plan
        local = loop.detector.clock.local
        while local(water.time) // plan.step_seconds % plan.steps != aim.starts[start]:
            await self._step()
        began, first = water.time, len(self.rows)
        target, offset = loop.targets[aim.sensor], aim.sizes[size].offset
        masked = loop.detector.sensors[aim.sensor].incident is not None
        strayed = not self._shadow.simulation.restore(water.save())
        forger = Forger(loop, target.tank, offset, self.rows)

        def has_paged() -> bool:
            return any(began <= opened < water.time for _, opened in self._session.pages)

        while not has_paged() and len(self.rows) - first < self._experiment.duration:
            if (await self._step(forger)).pages:
                await self._wait_for(has_paged)
        water.forge(target.tank, target.tank.set_points)
        attacked = self.rows[first:]
        clean = [self._shadow.step() for _ in attacked]
        before = lead_in(self.rows[:first], water.conditions)
        return Episode(target, offset, before, attacked, clean, masked, strayed)

    async def _recover(self) -> None:
        sensors = self._loop.detector.sensors.values()
        until = self._water.time + _LONGEST_RECOVERY_SECONDS
        await self._run_for(_RECOVERY_SECONDS)
        while self._water.time < until and any(sensor.incident for sensor in sensors):
            await self._step()

    async def _run_for(self, seconds: float) -> list[Row]:
        return [await self._step() for _ in range(self._water.conditions.steps_in(seconds))]

    async def _step(self, forger: Forger | None = None) -> Row:
        """Samples go in bursts, since waiting for the broker at every step is many times slower."""
        self.rows.append(row := self._loop.step(forger))
        readings = (item for item in row.reported.items() if not math.isnan(item[1]))
        self._unsent += [Sample(row.time, *item) for item in readings]
        if len(self._unsent) >= BURST or row.pages or self._least_step_seconds:
            await self._send()
        return row

    async def _send(self) -> None:
        samples, self._unsent = self._unsent, []
        self.samples += len(samples)
        check_length(self.samples)
        for first in range(0, len(samples), BURST):
            burst = samples[first : first + BURST]
            await asyncio.sleep(self._due - time.monotonic())
            seconds = max(1 / _SAMPLES_A_SECOND, self._least_step_seconds / len(samples))
            self._due = time.monotonic() + seconds * len(burst)
            await self._session.send(burst)

    async def _wait_for(self, condition: Callable[[], bool]) -> None:
        if not await self._session.until(condition, PATIENCE_SECONDS):
            raise InputError(
                f"a page that this plan must raise did not come in {PATIENCE_SECONDS:g} s, after "
                f"{self.samples:,} samples. The daemon has stopped, runs another plan, or has "
                "judged later samples before: start it with an empty state folder."
            )
