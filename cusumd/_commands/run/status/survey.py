"""Each signal's state, read on the daemon's event loop and handed on as plain data."""

import asyncio
import math
import time
from typing import NamedTuple

from cusumd._wording import chart_name, counted
from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.events import Alarm, Incident

_SIGNALS_A_SLICE = 100  # a judgement: few enough that reading them does not delay an alarm
# A signal is silent after so many steps and so many seconds more, as in the alert rules.
_SILENT_STEPS, _SILENT_SECONDS = 3, 120


class SignalState(NamedTuple):
    """A sensor, or a signal that is only an input to sensors, and so is not `watched`.

    Attributes:
        last_time: Its latest sample's own time, whether or not that was judged.
        silence: The seconds since it was heard, if that is too long.
        judged, reading: The time and the value of the latest sample that was judged.
        alarm: Its latest alarm, while an incident is open.
    """

    name: str
    last_time: float | None
    silence: float | None
    paused_until: float | None
    watched: bool = False
    judged: float | None = None
    reading: float = math.nan
    expected: float = math.nan
    incident: Incident | None = None
    alarm: Alarm | None = None
    warming_up: bool = False
    back_off: float = 1.0
    noise_factor: float = 1.0
    at_limit: bool = False


class ChartState(NamedTuple):
    name: str
    statistic: float
    threshold: float
    back_off: float
    noise_factor: float


class Survey(NamedTuple):
    """All signals at about the time `taken`. Reading them took `seconds` of work."""

    signals: list[SignalState]
    taken: float
    seconds: float


async def take_survey(intake: Intake) -> Survey:
    """Read every signal. Samples are judged between two slices of them."""
    taken, names = time.time(), list(intake.paces)
    signals: list[SignalState] = []
    seconds = 0.0
    for first in range(0, len(names), _SIGNALS_A_SLICE):
        await asyncio.sleep(0)
        began = time.thread_time()
        # A reload may have come in between.
        present = (name for name in names[first : first + _SIGNALS_A_SLICE] if name in intake.paces)
        signals += [signal_state(intake, name) for name in present]
        seconds += time.thread_time() - began
    return Survey(signals, taken, seconds)


def signal_state(intake: Intake, name: str) -> SignalState:
    detector = intake.ledger.detector
    now = time.time()
    paused_until = detector.paused_until(name, now)
    unheard = time.monotonic() - intake.paces[name].heard
    limit = _SILENT_STEPS * detector.plan.step_seconds + _SILENT_SECONDS
    silence = unheard if unheard > limit and paused_until is None else None
    last_time = detector.last_time(name)
    if paused_until is None and silence is None and last_time is not None:
        # A signal whose own times lag may still be in a pause that is over by the clock.
        paused_until = detector.paused_until(name, min(last_time + detector.plan.step_seconds, now))
    sensor = detector.sensors.get(name)
    if sensor is None:
        return SignalState(name, last_time, silence, paused_until)
    incident = sensor.incident
    return SignalState(
        name,
        last_time,
        silence,
        paused_until,
        watched=True,
        judged=sensor.last_judged,
        reading=sensor.reading,
        expected=sensor.expected,
        incident=incident.event(name) if incident else None,
        alarm=sensor.latest_alarm if incident else None,
        warming_up=detector.health(name).warming_up,
        back_off=sensor.back_off,
        noise_factor=sensor.noise_factor,
        at_limit=sensor.is_at_limit,
    )


def pauses_to_come(intake: Intake, name: str) -> list[tuple[float, float]]:
    now = time.time()
    return [(start, end) for start, end in intake.ledger.detector.pauses(name) if start > now]


def chart_states(intake: Intake, name: str) -> list[ChartState]:
    detector = intake.ledger.detector
    sensor = detector.sensors.get(name)
    return [
        ChartState(
            chart_name(detector.plan.sensors[name], number),
            max(chart.up, chart.down),
            chart.threshold,
            chart.back_off,
            chart.noise_factor,
        )
        for number, chart in enumerate(sensor.charts if sensor else ())
    ]


def daemon_troubles(intake: Intake, health: Health) -> list[str]:
    """Say what is wrong with the daemon itself, in a clause each."""
    troubles = []
    if health.problems:
        troubles.append(f"the daemon is not ready ({health.summary})")
    if waiting := intake.waiting_samples:
        samples = f"{counted(waiting, 'sample')} {'is' if waiting == 1 else 'are'}"
        troubles.append(f"{samples} ahead of this machine's clock, and must wait for it")
    if not health.reload_successful:
        troubles.append("the last reload failed, so the old plan runs on")
    return troubles
