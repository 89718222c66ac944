"""The daemon's detector, for a program that has its own source of readings."""

import math
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any, SupportsFloat

import msgspec
import numpy as np

from cusumd.detector.arguments import check_argument, checked
from cusumd.detector.clock import LATEST_INSTANT, find_zone, parse_duration
from cusumd.detector.core.detector import Core
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.events import ChartKind, Event
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan, load_plan
from cusumd.detector.read_only import describe_sensors

_Time = float | datetime | np.datetime64


class SensorStatus(msgspec.Struct, frozen=True, kw_only=True):
    """How a sensor stands after the latest reading that was judged.

    Attributes:
        sensor: Its name.
        time: That reading's time, in seconds since 1970.
        reading: That reading. For a running total, it is the increase an hour.
        expected: What that reading should have been.
        chart: The kind of the chart that is nearest to an alarm.
        statistic: That chart's statistic, on its higher side. An alarm has put it back to 0.
        threshold: The statistic above which that chart alarms, at that time.
        in_incident: Whether an incident is open.
        noise_factor: The most by which a chart's scale has followed the signal. It starts at 1.
        back_off: The most by which a chart has raised its threshold, after too many pages.
        paused_until: The end of the pause that is in force just after the latest reading, or None.

    Until a reading has been judged, `time`, `reading`, `expected` and `threshold` are None.
    """

    sensor: str
    time: float | None
    reading: float | None
    expected: float | None
    chart: ChartKind
    statistic: float
    threshold: float | None
    in_incident: bool
    noise_factor: float = 1.0
    back_off: float = 1.0
    paused_until: float | None = None


class Detector:
    """A plan, run on one reading at a time. It raises the alarms that `run` and `replay` would.

    It does no I/O and reads no clock. It can be pickled or copied at any moment, and the copy
    continues exactly as the original would.

    >>> import cusumd
    >>> detector = cusumd.Detector(cusumd.plan(false_alarms="1/week", sensor="p1").plan)
    >>> detector.update("p1", 0, 0.3)
    ()
    >>> status = detector.status("p1")
    >>> status.expected, status.statistic < status.threshold
    (0.0, True)
    >>> alarm, incident = detector.update("p1", 3600, 9.0)
    >>> alarm.sensor, alarm.time, alarm.side, incident.closed
    ('p1', 3600.0, 'up', None)

    Args:
        plan: A plan, or the path of one.
        aggregate: Judge the mean of each step's readings, where they come faster than the step.
    """

    @checked
    def __init__(self, plan: Plan | StrPath, *, aggregate: bool = False) -> None:
        plan = plan if isinstance(plan, Plan) else load_plan(plan)
        self._core = Core(plan, aggregate=aggregate)
        self._aggregate = aggregate
        self._signals = frozenset(plan.signals)
        # The core's saved state has no readings, so a copy is given those that `status` shows.
        self._copied_readings: dict[str, tuple[float, float]] = {}

    @property
    def plan(self) -> Plan:
        """The plan that is run. Its `signals` are the names that `update` takes."""
        return self._core.plan

    def update(
        self, sensor: str, time: float | datetime | np.datetime64, value: SupportsFloat | None
    ) -> Sequence[Event]:
        """Take one reading, and return what follows from it, which is usually nothing.

        A reading may wait for those of related sensors, so events can concern earlier readings.

        Args:
            sensor: One of the plan's signals.
            time: Seconds since 1970, a datetime or a Timestamp. Without a zone, it is in the
                plan's. An earlier reading that fills a gap is judged on a statistic of its own,
                and its alarms are `late`.
            value: The reading, or a running total as it is. None and NaN are no measurement.

        Returns:
            An `Alarm` for each alarm, an `Incident` whenever one opens, grows or closes, a
            `Relearning` when an observer gives up waiting for one to end, and a `Rejection` for a
            reading that can't be judged, such as a repeat.

        Raises:
            InputError: The plan has no such signal, or an argument has the wrong type.
        """
        if type(sensor) is not str or sensor not in self._signals:
            sensor = _known(sensor, self.plan.signals)
        if type(time) is not float or not 0 <= time < LATEST_INSTANT:
            time = self._instant(sensor, time)
        if type(value) is not float:
            value = _reading(value)
        return self._core.update(sensor, time, value)

    def flush(self) -> Sequence[Event]:
        """Judge the readings that are still waiting for others. Call it when a stream ends."""
        return self._core.flush()

    def accept(self, sensor: str) -> Sequence[Event]:
        """Close the sensor's open incident, and take the level that it has now as normal.

        If its readings are back to normal, nothing is adopted. Otherwise the level goes on being
        refined, and a sensor with a daily rhythm learns its shape afresh over the next day.
        """
        return self._core.accept(_known(sensor, self.plan.sensors))

    def pause(
        self, sensor: str, duration: str | float | timedelta, *, start: _Time | None = None
    ) -> Sequence[Event]:
        """Pass over a signal's readings for a while: none is judged, learnt or used as an input.

        Args:
            sensor: One of the plan's signals.
            duration: Such as `"4h"`, a timedelta or seconds. It may be a week at most.
            start: A time as `update` takes it, which may be past. By default the pause starts
                just after the latest reading of any signal.

        Returns:
            The closing of an incident whose alarms all lie in the pause, and any events of
            related sensors that were waiting for this one.

        Raises:
            InputError: The plan has no such signal, the pause is too long, or it has no `start`
                and no reading has come.
        """
        sensor = _known(sensor, self.plan.signals)
        if isinstance(duration, timedelta):
            duration = duration.total_seconds()
        seconds = parse_duration(duration, "duration")
        since = self._now(sensor) if start is None else self._instant(sensor, start, "start")
        if since is None:
            raise InputError("give the pause a `start`, because no reading has told the time yet")
        return self._core.pause(sensor, since, since + seconds)

    def resume(self, sensor: str, time: _Time | None = None) -> None:
        """End a signal's pause at a time, or else at once, and cancel any later ones."""
        sensor = _known(sensor, self.plan.signals)
        end = self._now(sensor) if time is None else self._instant(sensor, time)
        self._core.resume(sensor, end or 0.0)

    def status(self, sensor: str) -> SensorStatus:
        """Return a sensor's statistic, threshold and expected value. It changes nothing.

        A reading that is still waiting for others is not in it, and nor is one that came late.

        Raises:
            InputError: The plan does not watch such a sensor.
        """
        running = self._core.sensors[_known(sensor, self.plan.sensors)]
        nearest = max(running.charts, key=lambda chart: chart.level)
        reading, expected = self._latest_reading(running.name)
        return SensorStatus(
            sensor=running.name,
            time=running.last_judged,
            reading=reading if math.isfinite(reading) else None,
            expected=expected if math.isfinite(expected) else None,
            chart=nearest.kind,
            statistic=max(nearest.up, nearest.down),
            threshold=None if running.last_judged is None else nearest.threshold,
            in_incident=running.incident is not None,
            noise_factor=running.noise_factor,
            back_off=running.back_off,
            paused_until=self._paused_until(running.name),
        )

    def __getstate__(self) -> dict[str, Any]:
        # The plan and the state are in the daemon's forms, which later releases go on reading.
        return {
            "plan": msgspec.json.encode(self.plan),
            "aggregate": self._aggregate,
            "state": self._core.state(),
            "readings": {name: self._latest_reading(name) for name in self.plan.sensors},
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        plan = msgspec.json.decode(saved["plan"], type=Plan)
        Detector.__init__(self, plan, aggregate=saved["aggregate"])
        self._core.restore(saved["state"])
        self._copied_readings = saved.get("readings", {})

    def __repr__(self) -> str:
        return f"<Detector of {describe_sensors(self.plan.sensors)}>"

    def _latest_reading(self, sensor: str) -> tuple[float, float]:
        """Return the latest reading that was judged, and the expected one. NaN is unknown."""
        running = self._core.sensors[sensor]
        if math.isnan(running.reading):
            return self._copied_readings.get(sensor, (math.nan, math.nan))
        return running.reading, running.expected

    def _now(self, sensor: str) -> float | None:
        """Return the latest time of any signal, or the instant after it if this one has had it."""
        times = [self._core.last_time(name) for name in self._signals]
        latest = max((time for time in times if time is not None), default=None)
        if latest is not None and self._core.is_latest(sensor, latest):
            return math.nextafter(latest, math.inf)
        return latest

    def _paused_until(self, sensor: str) -> float | None:
        pauses = self._core.pauses(sensor)
        if not pauses:  # which spares most calls a look at every signal
            return None
        now = self._now(sensor)
        return None if now is None else self._core.paused_until(sensor, now)

    def _instant(self, sensor: str, time: Any, argument: str = "time") -> float:
        """Turn a time of any form that `update` takes into seconds since 1970."""
        given = time.astype("datetime64[us]").item() if isinstance(time, np.datetime64) else time
        if given is None or (isinstance(given, datetime) and given != given):  # NaT
            raise InputError(f"`{argument}` must be a number or a datetime, not {time}")
        if not isinstance(given, datetime):
            seconds = check_argument(argument, time, float | datetime)
        elif given.tzinfo:
            seconds = given.timestamp()
        else:
            seconds = self._local_instant(sensor, given)
        if not 0 <= seconds < LATEST_INSTANT:
            raise InputError(
                f"`{argument}` must be a datetime, or seconds since 1970, and is {time}"
            )
        return float(seconds)

    def _local_instant(self, sensor: str, time: datetime) -> float:
        """Place a time in the plan's zone.

        When the clocks go back, an hour comes twice. A time in it is taken for the second, if the
        sensor is already past the first.
        """
        local = datetime.combine(time.date(), time.time(), find_zone(self.plan.timezone))
        first = local.timestamp()
        second = local.replace(fold=1).timestamp()
        latest = self._core.last_time(sensor)
        if latest is not None and first <= latest < second:
            return second
        return first


def _known(sensor: object, names: Collection[str]) -> str:
    name: str = check_argument("sensor", sensor, str)
    if name not in names:
        raise InputError(f"`sensor` {name!r} is not in the plan. {suggest(name, names)}")
    return name


def _reading(value: object) -> float:
    if isinstance(value, float):
        return float(value)
    if value is None or type(value).__name__ == "NAType":  # pandas's NA, without importing pandas
        return math.nan
    try:
        return float(check_argument("value", value, float))
    except OverflowError:
        return math.inf
