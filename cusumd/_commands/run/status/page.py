"""Answers requests for the status page, at a bounded cost to the judging.

The event loop only copies the daemon's state, a slice at a time. Files are read and HTML is
written in another thread, in short pieces, because that thread holds Python's lock meanwhile. No
command runs there either, so backticks in a name are never taken for one of its flags.
"""

import asyncio
import math
import time
from collections.abc import Mapping
from http import HTTPStatus

from cusumd._commands.run.status.history import SPANS, History, Stretch, thinned, usual_stretch
from cusumd._commands.run.status.overview import Overview, write_overview
from cusumd._commands.run.status.sensor import SensorView, write_sensor, write_unknown
from cusumd._commands.run.status.survey import (
    chart_states,
    daemon_troubles,
    pauses_to_come,
    signal_state,
    take_survey,
)
from cusumd._commands.run.status.throttle import BusyError, Throttle
from cusumd.detector.clock import WEEK
from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.setup import Setup
from cusumd.detector.daemon.state.kept.reader import KeptReadings

# A survey is used again for so many times as long as it took, which is a few seconds for 10,000
# sensors, and no time to speak of for a hundred. A judgement.
_SURVEY_LIFETIMES = 20
_EARLIEST_END = 10 * WEEK  # so that no view starts before 1970


class StatusPage:
    """The daemon's `Page`."""

    def __init__(self, intake: Intake, health: Health, setup: Setup) -> None:
        self._intake = intake
        self._health = health
        self._state_dir = setup.folder.path.absolute()
        # Each has its own, so that long histories don't keep the overview waiting.
        self._overviews, self._sensors = Throttle(), Throttle()
        self._overview: Overview | None = None
        self._overview_expires = 0.0

    async def __call__(self, path: str, query: Mapping[str, str]) -> tuple[HTTPStatus, bytes]:
        try:
            if path == "/sensor":
                status, document = await self._sensors.run(lambda: self._sensor(query))
            else:
                status, document = await self._overviews.run(lambda: self._lists(query))
        except BusyError:
            return HTTPStatus.SERVICE_UNAVAILABLE, b"Too many are asking. Try again shortly.\n"
        return status, document.encode(errors="replace")

    async def _lists(self, query: Mapping[str, str]) -> tuple[HTTPStatus, str]:
        if self._overview is None or time.monotonic() >= self._overview_expires:
            survey = await take_survey(self._intake)
            self._overview = await asyncio.to_thread(Overview.of, survey)
            self._overview_expires = time.monotonic() + _SURVEY_LIFETIMES * survey.seconds
        troubles = daemon_troubles(self._intake, self._health)
        zone = self._intake.ledger.detector.plan.timezone
        document = await asyncio.to_thread(write_overview, self._overview, troubles, query, zone)
        return HTTPStatus.OK, document

    async def _sensor(self, query: Mapping[str, str]) -> tuple[HTTPStatus, str]:
        intake, name = self._intake, query.get("name", "")
        if name not in intake.paces:
            return HTTPStatus.NOT_FOUND, await asyncio.to_thread(write_unknown, name)
        ledger = intake.ledger
        plan = ledger.detector.plan
        state = signal_state(intake, name)
        usual = usual_stretch(state, plan.step_seconds, time.time())
        view = SensorView(
            state=state,
            charts=chart_states(intake, name),
            pauses_to_come=pauses_to_come(intake, name),
            latest=usual.end,
            troubles=daemon_troubles(intake, self._health),
            plan=plan,
            is_keeping=ledger.is_keeping,
            state_dir=self._state_dir,
            history=await _read_history(ledger.kept(), name, _stretch_asked(query, usual)),
        )
        return HTTPStatus.OK, await asyncio.to_thread(write_sensor, view)


def _stretch_asked(query: Mapping[str, str], usual: Stretch) -> Stretch:
    """Read `span` and `until`. Whatever makes no sense is as if it were not given."""
    span = query.get("span", "")
    try:
        until = float(query.get("until", ""))
    except ValueError:
        until = math.nan
    return Stretch(
        span if span in SPANS else usual.span,
        until if _EARLIEST_END < until < usual.end else usual.end,
    )


async def _read_history(kept: KeptReadings, name: str, stretch: Stretch) -> History:
    """Read a block at a time, so that the daemon's stop never waits for a long history."""
    blocks = kept.judged(name, stretch.start, math.nextafter(stretch.end, math.inf))
    samples = None
    while block := await asyncio.to_thread(next, blocks, None):
        samples = await asyncio.to_thread(thinned, samples, block, stretch)
    incidents = await asyncio.to_thread(kept.incidents, name)
    pauses = await asyncio.to_thread(kept.pauses, name)
    return History(stretch, samples, incidents, pauses)
