"""The metrics page. docs/metrics.md lists the metrics."""

import asyncio
import datetime
import time
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from cusumd.detector.daemon.health import Health, Problem
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.monitoring.sensor_metrics import MEANINGS, SensorSlice, slices_of
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.timing import CLOCK_SET_AFTER
from cusumd.detector.plan.file import Plan
from cusumd.detector.version import __version__


class Metrics:
    """The page of one daemon, and prometheus_client's collector for what is not by sensor."""

    def __init__(self, intake: Intake, health: Health, folder: StateFolder) -> None:
        self._intake = intake
        self._health = health
        self._folder = folder
        self._plan: Plan | None = None
        self._slices: list[SensorSlice] = []
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    async def render(self) -> list[bytes]:
        """Write the page, in pieces. Samples are judged between two slices of sensors.

        A reload makes it start again. Holding on to the old core would keep that in memory until
        the next reload, since the heap is frozen after each.
        """
        slices = self._present_slices()
        rendered: list[dict[str, bytes]] = []
        while len(rendered) < len(slices):
            rendered.append(self._render_slice(slices[len(rendered)]))
            if len(rendered) < len(slices):
                await asyncio.sleep(0)
            if self._present_slices() is not slices:
                slices, rendered = self._slices, []
        page = []
        for name, meaning in MEANINGS.items():
            if pieces := [lines[name] for lines in rendered if name in lines]:
                kind = "counter" if name.endswith("_total") else "gauge"
                head = f"# HELP cusumd_{name} {meaning}\n# TYPE cusumd_{name} {kind}\n"
                page += [head.encode(), *pieces]
        return [*page, generate_latest(self._registry)]

    def _present_slices(self) -> list[SensorSlice]:
        plan = self._intake.ledger.detector.plan
        if plan is not self._plan:
            self._plan, self._slices = plan, slices_of(plan)
        return self._slices

    def _render_slice(self, sensors: SensorSlice) -> dict[str, bytes]:
        intake = self._intake
        detector, alarms = intake.ledger.detector, intake.ledger.latest_alarms
        shortest = detector.plan.step_seconds if intake.aggregate else 0.0
        return sensors.render(
            detector, intake.paces, alarms, shortest, intake.timekeeper.clock.now()
        )

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics of the whole daemon."""
        health = self._health
        intake = self._intake
        store = self._intake.ledger.store
        rejected = CounterMetricFamily(
            "cusumd_rejected", "Messages and samples that were not judged.", labels=["reason"]
        )
        for reason, count in intake.rejected.items():
            rejected.add_metric([reason], count)
        problems = GaugeMetricFamily(
            "cusumd_problem", "1 for each reason that the daemon is not ready.", labels=["reason"]
        )
        for problem in get_args(Problem):
            problems.add_metric([problem], problem in health.problems)
        build = GaugeMetricFamily("cusumd_build_info", "The version.", labels=["version"])
        build.add_metric([__version__], 1)
        yield from (rejected, problems, build)
        for name, count, meaning in (
            ("messages", intake.messages, "Messages received from gateways."),
            ("mqtt_disconnects", health.disconnects, "Connections lost."),
            ("mqtt_sessions_lost", health.sessions_lost, "Times the broker forgot the session."),
            ("published", health.published, "Messages that the broker took."),
            ("publish_refused", health.refused, "Messages that the broker refused."),
            ("outbox_dropped", store.dropped, "Messages dropped from a full outbox."),
        ):
            yield CounterMetricFamily(f"cusumd_{name}", meaning, count)
        for name, value, meaning in (
            ("ready", not health.problems, "1 while /-/ready answers 200."),
            ("mqtt_connected", "disconnected" not in health.problems, "1 while connected."),
            ("outbox_messages", store.waiting, "Messages that the broker has yet to take."),
            ("last_reload_successful", health.reload_successful, "0 after a failed reload."),
            ("plan_loaded_timestamp_seconds", health.plan_loaded, "When the plan was loaded."),
            ("state_damaged_files", len(self._folder.damaged_files()), "Files kept aside."),
            ("clock_set", time.time() >= CLOCK_SET_AFTER, "0 while the clock is plainly unset."),
        ):
            yield GaugeMetricFamily(f"cusumd_{name}", meaning, value)
        yield from self._of_waiting_samples()
        yield from self._of_kept_readings()
        detector = intake.ledger.detector
        if holidays := detector.plan.holidays:
            end = datetime.datetime.combine(holidays.until, datetime.time.max, detector.clock.zone)
            yield GaugeMetricFamily(
                "cusumd_holidays_end_timestamp_seconds",
                "When the plan's dates of holidays run out.",
                round(end.timestamp()),
            )

    def _of_waiting_samples(self) -> Iterator[Metric]:
        intake = self._intake
        share = min(intake.timekeeper.signals_held_up / len(intake.paces), 1)
        yield GaugeMetricFamily(
            "cusumd_waiting_samples", "Samples that wait for the clock.", intake.waiting_samples
        )
        yield GaugeMetricFamily(
            "cusumd_waiting_signals_ratio", "The share of signals whose newest samples wait.", share
        )

    def _of_kept_readings(self) -> Iterator[Metric]:
        if not (keeper := self._intake.ledger.keeper):
            return
        yield GaugeMetricFamily("cusumd_kept_bytes", "The kept readings' size.", keeper.bytes)
        yield CounterMetricFamily(
            "cusumd_kept_dropped", "Files of readings deleted early.", keeper.dropped_early
        )
        yield GaugeMetricFamily(
            "cusumd_kept_oldest_timestamp_seconds",
            "The oldest file's day, or 0.",
            keeper.oldest or 0,
        )
