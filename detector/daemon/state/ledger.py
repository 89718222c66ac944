"""The core joined to its store: what the core does is saved with the messages that it causes."""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

import msgspec

from cusumd.detector.core.acceptance import Adoption
from cusumd.detector.core.detector import Core
from cusumd.detector.daemon.logs import LimitedLog, log, one_line
from cusumd.detector.daemon.retention import DEFAULT_RETENTION, Retention
from cusumd.detector.daemon.state import facts
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.kept import recorder, records
from cusumd.detector.daemon.state.kept.keeper import BATCH_BYTES, Keeper
from cusumd.detector.daemon.state.kept.reader import KeptReadings
from cusumd.detector.daemon.state.messages import message_of, read_incident
from cusumd.detector.daemon.state.plan_change import PlanChange
from cusumd.detector.daemon.state.schema import (
    DamagedStateError,
    StoreContents,
    check_header,
    describe_damage,
    read_store,
)
from cusumd.detector.daemon.state.store import Outgoing, Store
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm, Event, Incident, Relearning
from cusumd.detector.files import write_atomically
from cusumd.detector.plan.file import Plan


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
        self.latest_alarms: dict[str, Alarm] = {
            name: sensor.latest_alarm
            for name, sensor in detector.sensors.items()
            if sensor.latest_alarm
        }
        self._aggregate = aggregate
        self._outgoing: list[Outgoing] = []
        # By sensor: where in `_outgoing` the latest update to its open incident is.
        self._updates: dict[str, int] = {}
        self._log = LimitedLog(lines_a_minute=30)
        self._identity = folder.identity()
        self._file_at = BATCH_BYTES
        self._change: PlanChange | None = None
        self._follow_detector()
        if self.is_keeping:
            unfiled = records.with_incidents_ended(records.unpacked(bytes(store.unfiled)))
            store.replace_unfiled(unfiled.tobytes() + recorder.marks_in_force(self.detector))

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
                self._outgoing.append(message_of(event, clock))
                self.latest_alarms[event.sensor] = event
                self.keep(recorder.alarm_record(event))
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
                self.store.replace_unfiled(recorder.marks_in_force(self.detector))
                self._file_at = len(self.store.unfiled) + BATCH_BYTES

    def prepare_plan(self, plan: Plan) -> Iterator[None]:
        """Teach a plan from the kept readings, so that `change_plan` will be quick.

        It yields often. The present plan may go on judging meanwhile.
        """
        if self._change is None or self._change.new.plan is not plan:
            new = _new_core(plan, self.retention, aggregate=self._aggregate)
            self._change = PlanChange(self.detector, new, self.kept)
        return self._change.teach()

    def change_plan(self, plan: Plan) -> None:
        """Carry the state over to another plan, whose new observers start warm."""
        for _ in self.prepare_plan(plan):
            pass
        change, self._change = self._change, None
        assert change is not None
        if not change.judges_alike():
            self.record(self.detector.flush())
        events, notes = change.warm_start.finish()
        self.detector = change.new
        self.record(events)
        self._follow_detector()
        self.store.set_fact(*facts.of_plan(plan))
        for note in notes:
            self._log.write("the new plan", note, logging.INFO)

    def accept(self, sensors: Iterable[str]) -> list[Adoption]:
        """Accept what these sensors read now. Returns an adoption for each that had an incident."""
        adoptions = []
        for sensor in sensors:
            events, adoption = self.detector.adopt(sensor)
            self.record(events)
            if adoption:
                adoptions.append(adoption)
        return adoptions

    def keep(self, record: bytes) -> None:
        """Add a record to the kept readings, if any are kept."""
        if self.is_keeping:
            self.store.unfiled += record

    def resume_incident(self, retained: bytes) -> None:
        """Take back from the broker an open incident of the lost state. Nothing else closes it."""
        incident = read_incident(retained)
        if incident is None or incident.closed is not None:
            return
        sensor = incident.sensor
        if self.detector.resume_incident(sensor, incident.opened, incident.alarms):
            self._log.write("incidents", f"{sensor!r}: its open incident is taken from the broker")

    def _follow_detector(self) -> None:
        self.store.replace_state(self.detector.state())
        if isinstance(self.detector, recorder.RecordingCore):
            self.detector.record_into(self.store.unfiled)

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
        self.keep(recorder.incident_record(incident))
        if incident.closed is not None:
            self.closed_incidents[incident.sensor] = incident
            self.store.set_fact(*facts.of_closed_incident(incident))
        message = message_of(incident, self.detector.clock)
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


@contextmanager
def open_ledger(
    folder: StateFolder,
    plan: Plan | None,
    *,
    aggregate: bool = False,
    retention: Retention = DEFAULT_RETENTION,
    heartbeat: Callable[[], None] = lambda: None,
) -> Iterator[Ledger]:
    """Continue from a locked folder's store, under `plan` or else as the daemon last ran.

    Given a plan, a damaged store is kept aside and a new one is begun. While the plan learns from
    the kept readings, which may take minutes, `heartbeat` is called often.
    """
    kept = None
    try:
        check_header(folder.database)
        saved = read_store(folder.database)
        if plan is None:
            retention = facts.retention(saved.facts)
        detector = restore_detector(saved, plan, aggregate=aggregate, retention=retention)
    except DamagedStateError as error:
        fault = one_line(f"{folder.database}: the state is damaged ({error})")
        if plan is None:
            raise InputError(fault) from error
        kept = folder.keep_aside(folder.database)
        log.error("%s. It is kept as %s, and the state is begun afresh.", fault, kept.name)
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
            is_new_state = not saved.state and ledger.kept().days
            if detector.plan is not plan or is_new_state:
                for _ in ledger.prepare_plan(plan):
                    heartbeat()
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
