"""A few days of readings with one attack, sent to the daemon and followed from outside."""

import contextlib
import json
import math
import queue
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from cusumd._commands.demo import district
from cusumd._commands.demo.servers import PATIENCE_SECONDS, DaemonProcess, DemoError
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.daemon.mqtt.broker import Broker
from cusumd.detector.events import Alarm
from cusumd.detector.plan.file import Plan

Narrate = Callable[[str], None]

STEP_SECONDS = 15 * 60
HISTORY_DAYS = 182
QUIET_DAYS = 4

# The attack ends a response time after its first alarm, and the readings go on for an aftermath.
_LONGEST_ATTACK_SECONDS = 16 * HOUR
_RESPONSE_SECONDS = 2 * HOUR
_AFTERMATH_SECONDS = 4 * HOUR

_ALARMS = "cusumd/alarms/#"


@dataclass(frozen=True)
class Story:
    """What is sent. The attack lasts from `attack_start` until before `attack_end`."""

    times: Floats
    honest: Floats
    readings: Floats
    attack_start: float
    attack_end: float

    @property
    def last_day(self) -> slice:
        """The steps from the midnight before the attack, or earlier if it starts soon after."""
        start = min(self.attack_start // DAY * DAY, self.attack_start - 3 * HOUR)
        return slice(int(self.times.searchsorted(start)), None)


@dataclass
class DaemonOutput:
    """The alarms from MQTT, and `/metrics` after the last sample."""

    alarms: list[dict[str, Any]] = field(default_factory=list)
    metrics: dict[str, float] = field(default_factory=dict)


def write_story(plan: Plan, attack_step: int, random: np.random.Generator) -> Story:
    """Make readings with an attack, which lasts until somebody could answer its first alarm."""
    midnight = district.HISTORY_END + QUIET_DAYS * DAY
    start = midnight + attack_step * STEP_SECONDS
    times = np.arange(district.HISTORY_END, midnight + 2 * DAY, STEP_SECONDS)
    honest = district.meter(times, random)
    detector = Core(plan)
    end = start + _LONGEST_ATTACK_SECONDS
    readings = []
    for time, true_reading in zip(times.tolist(), honest.tolist(), strict=True):
        lie = district.OFFSET if start <= time < end else 0.0
        reading = round(true_reading - lie, 2)
        readings.append(reading)
        events = detector.update(district.SENSOR, time, reading)
        alarmed = any(isinstance(event, Alarm) and event.side == "down" for event in events)
        if time >= start and alarmed:
            end = min(end, time + _RESPONSE_SECONDS)
    sent = times < max(midnight + DAY, end + _AFTERMATH_SECONDS)
    return Story(times[sent], honest[sent], np.array(readings)[sent], start, end)


def alarm_time(alarm: dict[str, Any]) -> float:
    return datetime.fromisoformat(alarm["time"]).timestamp()


def clock_face(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%a %H:%M}"


def stream(story: Story, broker: Broker, daemon: DaemonProcess, narrate: Narrate) -> DaemonOutput:
    """Send the quiet days at full speed, then the last day a sample at a time."""
    seen = DaemonOutput()
    with _listening(broker) as (client, inbox):
        for index, time in enumerate(story.times.tolist()):
            client.publish(district.TOPIC, district.payload(time, story.readings[index]), qos=1)
            if index < story.last_day.start - 1:
                continue
            scrape = _scrape_after(daemon, index + 1)
            arrived = len(seen.alarms)
            while len(seen.alarms) < scrape["cusumd_alarms_total"]:
                seen.alarms.append(_next_alarm(inbox))
            if seen.metrics:
                for line in _news(story, time, seen.metrics, scrape, seen.alarms[arrived:]):
                    narrate(f"  {clock_face(time)}  {line}")
            else:
                narrate(f"  {index + 1} honest samples first. False alarms: {len(seen.alarms)}.")
            seen.metrics = scrape
    return seen


@contextlib.contextmanager
def _listening(broker: Broker) -> Iterator[tuple[paho.Client, queue.Queue[bytes]]]:
    """Give a client and the alarms that it gets. With no event loop, Ctrl-C may land anywhere."""
    inbox: queue.Queue[bytes] = queue.Queue()
    client = paho.Client(CallbackAPIVersion.VERSION2)
    # The embedded broker also sends a new client the retained messages of others' subscriptions.
    client.message_callback_add(
        _ALARMS, lambda _client, _data, message: inbox.put(bytes(message.payload))
    )
    client.connect(broker.host, broker.port)
    client.loop_start()
    try:
        client.subscribe(_ALARMS, qos=1)
        yield client, inbox
    finally:
        client.disconnect()


def _scrape_after(daemon: DaemonProcess, samples: int) -> dict[str, float]:
    return daemon.metrics(
        lambda scrape: scrape["cusumd_samples_total"] >= samples, f"sample {samples}"
    )


def _next_alarm(inbox: queue.Queue[bytes]) -> dict[str, Any]:
    try:
        alarm: dict[str, Any] = json.loads(inbox.get(timeout=PATIENCE_SECONDS))
    except queue.Empty:
        raise DemoError("/metrics counted an alarm that never came over MQTT") from None
    return alarm


def _news(
    story: Story,
    time: float,
    before: dict[str, float],
    scrape: dict[str, float],
    alarms: list[dict[str, Any]],
) -> list[str]:
    lines = []
    old, new = before["cusumd_threshold"], scrape["cusumd_threshold"]
    if not math.isclose(old, new):
        lines.append(f"threshold swaps from {old:.2f} to {new:.2f}")
    if time == story.attack_start:
        lines.append(f"attack starts: every reading is {district.OFFSET:g} L/s too low")
    if time == story.attack_end:
        lines.append("attack ends")
    for alarm in alarms:
        kind = "ALARM" if story.attack_start <= time < story.attack_end else "false alarm"
        figures = f"read {alarm['reading']:.1f} L/s, expected {alarm['expected']:.1f}"
        if before["cusumd_incident_open"]:
            lines.append(f"another alarm in the same incident: {figures}")
        else:
            lines.append(f"{kind} over MQTT, on cusumd/alarms/{alarm['sensor']}: {figures}")
            stamp = scrape["cusumd_last_alarm_timestamp_seconds"]
            lines.append(
                f"/metrics agrees: cusumd_alarms_total {scrape['cusumd_alarms_total']:g}, "
                f"the last at {clock_face(stamp)}"
            )
    if before["cusumd_incident_open"] > scrape["cusumd_incident_open"]:
        lines.append("the incident closes")
    return lines
