"""The running process: its parts, its signals and its heartbeat."""

import asyncio
import contextlib
import gc
import math
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.logs import log, one_line
from cusumd.detector.daemon.monitoring.http import Endpoints, Page, listen
from cusumd.detector.daemon.monitoring.metrics import Metrics
from cusumd.detector.daemon.monitoring.systemd import Notifier
from cusumd.detector.daemon.mqtt.broker import join_address
from cusumd.detector.daemon.session import Session
from cusumd.detector.daemon.setup import Setup
from cusumd.detector.daemon.state.ledger import Ledger, open_ledger
from cusumd.detector.daemon.state.requests import answer_requests, discard_requests
from cusumd.detector.daemon.timing import CLOCK_SET_AFTER
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import load_plan
from cusumd.detector.version import __version__

PageMaker = Callable[[Intake, Health, Setup], Page]

# These times are judgements.
_TICK_SECONDS = 0.25  # how often waits, held values and operators' requests are looked at
_LOCK_WAIT_SECONDS = 1.0  # how long a start waits for another process to leave the state folder
_LONGEST_START_SECONDS = 15.0  # systemd is told "ready" by then, even if the broker is silent


class RunCounts(NamedTuple):
    """The counts of samples and alarms since the state began, and of rejections in this run."""

    samples: dict[str, int]
    alarms: dict[str, int]
    rejected: dict[str, int]


class ProcessSignals:
    """The signals to stop and to reload, caught early: by default each would kill the process."""

    def __init__(self) -> None:
        self.stop = asyncio.Event()
        self.reload = asyncio.Event()

    @contextlib.contextmanager
    def caught(self, loop: asyncio.AbstractEventLoop) -> Iterator[None]:
        events = {signal.SIGTERM: self.stop, signal.SIGINT: self.stop, signal.SIGHUP: self.reload}
        if threading.current_thread() is not threading.main_thread():  # only that one gets signals
            yield
            return
        before = {number: signal.getsignal(number) for number in events}
        for number in before:
            loop.add_signal_handler(number, events[number].set)
        try:
            yield
        finally:
            for number, handler in before.items():
                loop.remove_signal_handler(number)
                signal.signal(number, handler or signal.SIG_DFL)


def serve(setup: Setup, make_page: PageMaker | None = None) -> RunCounts:
    """Run until SIGTERM or SIGINT. Without `make_page`, there is no status page."""
    signals = ProcessSignals()
    heartbeat = _LearningHeartbeat(Notifier(), lambda: "learning from the kept readings")
    aggregate = setup.config.samples.aggregate
    retention = setup.config.readings.retention
    with (
        asyncio.Runner() as runner,
        signals.caught(runner.get_loop()),
        listen(*setup.metrics) as listener,
        setup.folder.locked(_LOCK_WAIT_SECONDS),
        open_ledger(
            setup.folder, setup.plan, aggregate=aggregate, retention=retention, heartbeat=heartbeat
        ) as ledger,
    ):
        _freeze_heap()
        try:
            return runner.run(Service(setup, ledger, signals).run(listener, make_page))
        finally:
            gc.unfreeze()


class _LearningHeartbeat:
    """Keeps systemd from ending a start or a reload in which a plan takes long to learn."""

    def __init__(self, systemd: Notifier, status: Callable[[], str]) -> None:
        self._systemd = systemd
        self._status = status
        self._ready_at = time.monotonic() + _LONGEST_START_SECONDS

    def __call__(self) -> None:
        if time.monotonic() >= self._ready_at:
            self._ready_at = math.inf
            self._systemd.ready()
            log.info("the plan is still learning from the kept readings")
        self._systemd.alive(self._status())


def _freeze_heap() -> None:
    """Free any old plan, and spare the collector the new one: a pass over it would delay alarms."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


class Service:
    """The daemon's tasks: the MQTT session, the HTTP endpoints, a heartbeat and reloads."""

    def __init__(self, setup: Setup, ledger: Ledger, signals: ProcessSignals) -> None:
        self._setup = setup
        self._ledger = ledger
        self._signals = signals
        self._health = Health(plan_loaded=time.time())
        self._intake = Intake(ledger, setup.config)
        client_id = setup.config.broker.client_id or setup.folder.client_id()
        self._session = Session(setup.broker, client_id, setup.config, self._intake, self._health)
        self._systemd = Notifier()

    async def run(self, listener: socket.socket, make_page: PageMaker | None) -> RunCounts:
        self._log_start(join_address(*listener.getsockname()[:2]))
        discard_requests(self._setup.folder)
        metrics = Metrics(self._intake, self._health, self._setup.folder)
        page = make_page(self._intake, self._health, self._setup) if make_page else None
        endpoints = Endpoints(metrics, self._health, page)
        async with endpoints.served_on(listener), asyncio.TaskGroup() as group:
            group.create_task(self._session.run())
            chores = [
                group.create_task(self._tick_forever()),
                group.create_task(self._take_reloads()),
            ]
            await self._signals.stop.wait()
            self._systemd.stopping()
            self._session.stop()
            for chore in chores:
                chore.cancel()
        self._session.commit()
        log.info("stopped")
        sensors = self._ledger.detector.sensors
        return RunCounts(
            samples={name: sensor.samples for name, sensor in sensors.items()},
            alarms={name: sensor.alarms for name, sensor in sensors.items()},
            rejected={reason: count for reason, count in self._intake.rejected.items() if count},
        )

    async def _tick_forever(self) -> None:
        session = self._session
        while True:
            began = time.monotonic()
            session.busy_seconds = 0.0
            await asyncio.sleep(_TICK_SECONDS)
            # A late tick means that we were stalled, and messages may be waiting unread.
            late = time.monotonic() - began > 2 * _TICK_SECONDS
            draining = session.busy_seconds > _TICK_SECONDS / 2
            idle_seconds = 0.0 if late or draining else _TICK_SECONDS
            session.tick(idle_seconds)
            answer_requests(self._setup.folder, self._ledger, session.commit)
            self._intake.warn_of_fast_sensors()
            self._systemd.alive(self._health.summary)

    async def _take_reloads(self) -> None:
        # A broker that is down must not fail the start: the metrics have to report it.
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._session.tried.wait(), _LONGEST_START_SECONDS)
        while True:
            self._systemd.ready()
            await self._signals.reload.wait()
            self._signals.reload.clear()
            self._systemd.reloading()
            await self._reload()

    async def _reload(self) -> None:
        try:
            if (path := self._setup.plan_path) is None:
                raise InputError("the plan did not come from a file")
            plan = await asyncio.to_thread(load_plan, path)
        except InputError as error:
            self._health.reload_successful = False
            log.error("the reload failed, so the old plan runs on: %s", one_line(str(error)))
            return
        if plan != self._setup.plan:
            heartbeat = _LearningHeartbeat(self._systemd, lambda: self._health.summary)
            for _ in self._ledger.prepare_plan(plan):
                heartbeat()
                await asyncio.sleep(0)
            self._setup.plan = plan
            self._intake.change_plan(plan)
            self._session.commit()
            _freeze_heap()
        self._health.reload_successful = True
        self._health.plan_loaded = time.time()
        log.info("reloaded %s; sensors: %d", path, len(plan.sensors))

    def _log_start(self, address: str) -> None:
        log.info(
            "cusumd %s; sensors: %d; state: %s; metrics: http://%s/metrics",
            __version__,
            len(self._setup.plan.sensors),
            self._setup.folder.path,
            address,
        )
        for note in self._setup.notes:
            log.warning("%s", note)
        if time.time() < CLOCK_SET_AFTER:
            log.warning("the clock is not set. Until it is, samples' own times are trusted.")
