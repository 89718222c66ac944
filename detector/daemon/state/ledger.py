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
from cusumd.detector.daemon.state import facts
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.kept import recorder, records
from cusumd.detector.daemon.state.kept.keeper import BATCH_BYTES, Keeper
from cusumd.detector.daemon.state.kept.reader import KeptReadings
from cusumd.detector.daemon.state.kept.retention import DEFAULT_RETENTION, Retention
from cusumd.detector.daemon.state.schema import (
    DamagedStateError,
    StoreContents,
    describe_damage,
    read_store,
)
from cusumd.detector.daemon.state.store import Outgoing, Store
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.events import Alarm, Event, Incident, Relearning
from cusumd.detector.files import write_atomically
from cusumd.detector.payloads import encode_name
from cusumd.detector.plan.file import Plan


class _OpenIncidentMessage(msgspec.Struct):
    sensor: str
    state: Literal["open"]
    opened: Annotated[datetime, msgspec.Meta(tz=True)]
    alarms: Annotated[int, msgspec.Meta(ge=1, le=2**53)]


class Ledger:
    """A detector with its store. Pass the core's events to `record`, and then `commit`.

    Attributes:
        closed_incidents: Each sensor's latest closed incident, even if it has left the plan.
        keeper: What files the kept readings. Only a daemon that keeps readings has one.
    """

    def __init__(
        self, folder: StateFolder, store: Store, detector: Core, *, aggregate: bool
    ) -> None:
        self.folder = folder
        self.store = store
        self.retention = facts.retention(store.facts)
        self.keeper: Keeper | None = None
        self.closed_incidents = facts.closed_incidents(store.facts)
        self.detector = detector
        self.state_was_lost = False
        self.latest_alarms: dict[str, Alarm] = {}
        self._aggregate = aggregate
        self._outgoing: list[Outgoing] = []
        # By sensor: where in `_outgoing` the latest update to its open incident is.
        self._updates: dict[str, int] = {}
        self._log = LimitedLog(lines_a_minute=30)
        self._identity = folder.identity()
        self._file_at = BATCH_BYTES
        store.replace_state(detector.state())
        self._record_readings()
        if self.is_keeping:
            unfiled = records.with_incidents_ended(records.unpacked(bytes(store.unfiled)))
            store.replace_unfiled(unfiled.tobytes() + self._marks_in_force())

    @property
    def is_keeping(self) -> bool:
        return self.retention.days > 0

    def kept(self) -> KeptReadings:
        """Return a view of the kept readings as they are now, which any thread may use."""
        damaged = self.keeper.damaged if self.keeper else set()
        unfiled, plan = bytes(self.store.unfiled), self.detector.plan
        return KeptReadings(self.folder.readings, unfiled, plan, self.retention, damaged)

    def record(self, events: Iterable[Event]) -> None:
        clock = self.detector.clock
        for event in events:
            if isinstance(event, Alarm):
                self._outgoing.append(self._message("alarms", event))
                self.latest_alarms[event.sensor] = event
                self._keep(recorder.alarm_record(event))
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
        if self.folder.identity() != self._identity:
            raise sqlite3.OperationalError(
                f"{self.folder.path} or a file in it has been deleted or replaced. "
                "Restart the daemon."
            )
        if self.store.damaged:
            self._set_damaged_rows_aside()
        self.store.commit()
        if self.keeper:
            self.keeper.set_damaged_aside()
            if len(self.store.unfiled) >= self._file_at:
                self.keeper.file(records.unpacked(bytes(self.store.unfiled)))
                self.store.replace_unfiled(self._marks_in_force())
                self._file_at = len(self.store.unfiled) + BATCH_BYTES

    def change_plan(self, plan: Plan) -> None:
        """Carry the state over to another plan."""
        old = self.detector
        # What is waiting could not be judged in the same way afterwards.
        keeps_every_signal = set(old.plan.signals) <= set(plan.signals)
        if _steps(plan) != _steps(old.plan) or not keeps_every_signal:
            self.record(old.flush())
        self.detector = _new_core(plan, self.retention, aggregate=self._aggregate)
        self.record(self.detector.restore(old.state()))
        self._record_readings()
        self.store.replace_state(self.detector.state())
        self.store.set_fact(*facts.of_plan(plan))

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

    def _record_readings(self) -> None:
        if isinstance(self.detector, recorder.RecordingCore):
            self.detector.record_into(self.store.unfiled)

    def _keep(self, record: bytes) -> None:
        if self.is_keeping:
            self.store.unfiled += record

    def _marks_in_force(self) -> bytes:
        """Return the open incidents. Each batch repeats them, since older batches are deleted."""
        sensors = self.detector.sensors.items()
        incidents = [sensor.incident.event(name) for name, sensor in sensors if sensor.incident]
        return b"".join(map(recorder.incident_record, incidents))

    def _set_damaged_rows_aside(self) -> None:
        """Write the damaged rows to a file for a person to look at, and then delete them."""
        rows = self.store.damaged
        kept = self.folder.name_aside(self.folder.database)
        try:
            write_atomically(kept, "".join(f"{row!r}\n" for row in rows).encode())
        except InputError as error:
            raise sqlite3.OperationalError(str(error)) from error
        log.error(
            "%s: %s. The damage is kept as %s, and the rest of the state goes on.",
            self.folder.database,
            describe_damage(rows),
            kept.name,
        )
        self.store.delete_damaged()

    def _record_incident(self, incident: Incident) -> None:
        self._keep(recorder.incident_record(incident))
        if incident.closed is not None:
            self.closed_incidents[incident.sensor] = incident
            self.store.set_fact(*facts.of_closed_incident(incident))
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
    folder: StateFolder,
    plan: Plan | None,
    *,
    aggregate: bool = False,
    retention: Retention = DEFAULT_RETENTION,
) -> Iterator[Ledger]:
    """Continue from a locked folder's store, under `plan` or else as the daemon last ran.

    Given a plan, a damaged store is kept aside and a new one is begun.
    """
    kept = None
    try:
        saved = read_store(folder.database)
        if plan is None:
            retention = facts.retention(saved.facts)
        detector = restore_detector(saved, plan, aggregate=aggregate, retention=retention)
    except DamagedStateError as error:
        fault = one_line(f"{folder.database}: the state is damaged ({error})")
        if plan is None:
            raise InputError(fault) from error
        kept = folder.keep_aside(folder.database)
        log.error("%s. It is kept as %s, and every chart starts afresh.", fault, kept.name)
        saved = StoreContents({}, {})
        detector = _new_core(plan, retention, aggregate=aggregate)
    with closing(Store(folder.database, saved)) as store:
        store.set_fact(*facts.of_retention(retention))
        ledger = Ledger(folder, store, detector, aggregate=aggregate)
        ledger.state_was_lost = kept is not None
        if plan is not None:
            ledger.keeper = Keeper(folder, retention) if ledger.is_keeping else None
            if not aggregate:
                _release_open_steps(ledger)
            if detector.plan is not plan:
                ledger.change_plan(plan)
            store.set_fact(*facts.of_plan(plan))
        del saved, detector, plan  # this frame lasts as long as the daemon
        try:
            ledger.commit()
            yield ledger
        except sqlite3.Error as error:
            raise InputError(f"{folder.database}: cannot write it: {error}") from error


def restore_detector(
    saved: StoreContents,
    plan: Plan | None,
    *,
    aggregate: bool = False,
    retention: Retention = DEFAULT_RETENTION,
) -> Core:
    """Return the detector as it was saved, under its own plan, or else a new one for `plan`."""
    plan = facts.plan(saved.facts, plan)
    try:
        detector = _new_core(plan, retention, aggregate=aggregate)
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


def _new_core(plan: Plan, retention: Retention, *, aggregate: bool) -> Core:
    core_type = recorder.RecordingCore if retention.days else Core
    return core_type(plan, aggregate=aggregate)


def _steps(plan: Plan) -> object:
    """Return all that decides which samples are judged together, to compare two plans by."""
    groups = [(group.signals, group.lead_seconds) for group in plan.related]
    waiting = {name for signals, _ in groups for name in signals if plan.groups_of(name)}
    totals = {name for name, rule in plan.readings.items() if rule.total}
    return plan.step_seconds, plan.timezone, groups, waiting, totals
