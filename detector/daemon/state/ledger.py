"""The core joined to its store: what the core does is saved with the messages that it causes."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from typing import Annotated, Literal

import msgspec

from cusumd.detector.clock import LATEST_INSTANT
from cusumd.detector.core.detector import Core
from cusumd.detector.daemon.logs import LimitedLog, log, one_line
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.store import (
    DamagedStateError,
    Outgoing,
    Store,
    StoreContents,
    read_store,
)
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.events import Alarm, Event, Incident, Relearning
from cusumd.detector.payloads import encode_name
from cusumd.detector.plan.file import Plan


class _OpenIncidentMessage(msgspec.Struct):
    sensor: str
    state: Literal["open"]
    opened: Annotated[datetime, msgspec.Meta(tz=True)]
    alarms: Annotated[int, msgspec.Meta(ge=1, le=2**53)]


class Ledger:
    """A detector with its store. Pass the core's events to `record`, and then `commit`."""

    def __init__(self, store: Store, detector: Core, *, aggregate: bool) -> None:
        self.store = store
        self.detector = detector
        self.state_was_lost = False
        self.latest_alarms: dict[str, Alarm] = {}
        self._aggregate = aggregate
        self._outgoing: list[Outgoing] = []
        # By sensor: where in `_outgoing` the latest update to its open incident is.
        self._updates: dict[str, int] = {}
        self._log = LimitedLog(lines_a_minute=30)
        store.replace_state(detector.state())

    def record(self, events: Iterable[Event]) -> None:
        clock = self.detector.clock
        for event in events:
            if isinstance(event, Alarm):
                self._outgoing.append(self._message("alarms", event))
                self.latest_alarms[event.sensor] = event
                if event.late:  # it opens no incident, so the log would not show it
                    self._log.write(
                        "late alarms",
                        f"{event.sensor!r}: an alarm on a stored sample of "
                        f"{clock.isoformat(event.time)}, which came late",
                    )
            elif isinstance(event, Incident):
                self._record_incident(event)
            elif isinstance(event, Relearning):
                self._log.write(
                    "relearning",
                    f"{event.sensor!r}: its incident has outlasted the observer's limit, so from "
                    f"{clock.isoformat(event.time)} the baseline learns the new level",
                )

    def commit(self) -> None:
        """Save the changes. If that raises `sqlite3.Error`, they are kept for the next try."""
        self.store.add(self.detector.take_changes(), self._outgoing)
        self._outgoing = []
        self._updates = {}
        self.store.commit()

    def change_plan(self, plan: Plan) -> None:
        """Carry the state over to another plan."""
        old = self.detector
        # What is waiting could not be judged in the same way afterwards.
        keeps_every_signal = set(old.plan.signals) <= set(plan.signals)
        if _steps(plan) != _steps(old.plan) or not keeps_every_signal:
            self.record(old.flush())
        self.detector = Core(plan, aggregate=self._aggregate)
        self.record(self.detector.restore(old.state()))
        self.store.replace_state(self.detector.state())
        self.store.set_fact("plan", _text_of(plan))

    def accept(self, sensors: Sequence[str]) -> list[str]:
        """Accept the new level of these sensors, or of all. Returns those that had an incident."""
        known = self.detector.sensors
        for sensor in sensors:
            if sensor not in known:
                raise InputError(f"the plan has no sensor {sensor!r}. {suggest(sensor, known)}")
        accepted = [name for name in dict.fromkeys(sensors or known) if known[name].incident]
        for sensor in accepted:
            log.info("%s", one_line(f"{sensor!r}: an operator has accepted its new level"))
            self.record(self.detector.accept(sensor))
        return accepted

    def repeat_open_incidents(self) -> None:
        """Publish the open incidents again, for a broker that has lost its retained messages."""
        for name, sensor in self.detector.sensors.items():
            if sensor.incident:
                self._outgoing.append(self._message("incidents", sensor.incident.event(name)))

    def resume_incident(self, retained: bytes) -> None:
        """Take back from the broker an open incident of the lost state. Nothing else closes it."""
        try:
            message = msgspec.json.decode(retained, type=_OpenIncidentMessage)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return
        opened = message.opened.timestamp()
        sensor = message.sensor
        if not 0 <= opened < LATEST_INSTANT:
            return
        if self.detector.resume_incident(sensor, opened, message.alarms):
            self._log.write("incidents", f"{sensor!r}: its open incident is taken from the broker")

    def _record_incident(self, incident: Incident) -> None:
        message = self._message("incidents", incident)
        earlier = self._updates.pop(incident.sensor, None)
        if incident.closed is not None or incident.alarms == 1:
            change = "opened" if incident.closed is None else "closed"
            time = self.detector.clock.isoformat(incident.closed or incident.opened)
            self._log.write("incidents", f"{incident.sensor!r}: incident {change} at {time}")
            self._outgoing.append(message)
        elif earlier is None:
            self._updates[incident.sensor] = len(self._outgoing)
            self._outgoing.append(message)
        else:  # of one commit's updates to the count of alarms, only the last is worth sending
            self._updates[incident.sensor] = earlier
            self._outgoing[earlier] = message

    def _message(self, kind: str, event: Alarm | Incident) -> Outgoing:
        payload = msgspec.json.encode(event.to_json(self.detector.clock))
        return Outgoing(f"{kind}/{encode_name(event.sensor)}", payload, retain=kind == "incidents")


@contextmanager
def open_ledger(
    folder: StateFolder, plan: Plan | None, *, aggregate: bool = False
) -> Iterator[Ledger]:
    """Continue from a locked folder's store, under `plan` or else the plan that it last ran.

    Given a plan, a damaged store is kept aside and a new one is begun.
    """
    kept = None
    try:
        saved = read_store(folder.database)
        detector = restore_detector(saved, plan, aggregate=aggregate)
    except DamagedStateError as error:
        fault = one_line(f"{folder.database}: the state is damaged ({error})")
        if plan is None:
            raise InputError(fault) from error
        kept = folder.keep_aside(folder.database)
        log.error("%s. It is kept as %s, and every chart starts afresh.", fault, kept.name)
        saved = StoreContents({}, {})
        detector = Core(plan, aggregate=aggregate)
    with closing(Store(folder.database, saved.facts)) as store:
        ledger = Ledger(store, detector, aggregate=aggregate)
        ledger.state_was_lost = kept is not None
        if plan is not None:
            if not aggregate:
                _release_open_steps(ledger)
            if detector.plan is not plan:
                ledger.change_plan(plan)
            store.set_fact("plan", _text_of(plan))
        del saved, detector, plan  # this frame lasts as long as the daemon
        try:
            ledger.commit()
            yield ledger
        except sqlite3.Error as error:
            raise InputError(f"{folder.database}: cannot write it: {error}") from error


def restore_detector(saved: StoreContents, plan: Plan | None, *, aggregate: bool = False) -> Core:
    """Return the detector as it was saved, under its own plan, or else a new one for `plan`."""
    try:
        text = saved.facts.get("plan")
        if text is not None and (plan is None or text != _text_of(plan)):
            plan = msgspec.json.decode(text, type=Plan)
        if plan is None:
            raise ValueError("it holds no plan")
        detector = Core(plan, aggregate=aggregate)
        detector.restore(saved.state)
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise DamagedStateError(str(error)) from error
    return detector


def _release_open_steps(ledger: Ledger) -> None:
    """Judge the unfinished steps that an earlier run left, if that one aggregated its samples."""
    detector = ledger.detector
    for signal in detector.open_steps():
        ledger.record(detector.release_step(signal))
    for signal, (_, rest_of_step) in detector.open_backfills().items():
        if rest_of_step:
            ledger.record(detector.release_backfill(signal))


def _text_of(plan: Plan) -> str:
    return msgspec.json.encode(plan).decode()


def _steps(plan: Plan) -> object:
    """Return all that decides which samples are judged together, to compare two plans by."""
    groups = [(group.signals, group.lead_seconds) for group in plan.related]
    waiting = {name for signals, _ in groups for name in signals if plan.groups_of(name)}
    totals = {name for name, rule in plan.readings.items() if rule.total}
    return plan.step_seconds, plan.timezone, groups, waiting, totals
