"""The generated district in real time, for a broker and a daemon that someone else runs."""

import asyncio
import math
import tempfile
import time
from pathlib import Path
from typing import NoReturn

import aiomqtt
import numpy as np

from cusumd._commands.demo import district
from cusumd._commands.demo.story import Narrate
from cusumd.detector.clock import DAY
from cusumd.detector.daemon.mqtt.broker import Broker, resolve_broker
from cusumd.detector.daemon.mqtt.client import connect
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath
from cusumd.detector.plan.schedule import scheduled_from_steps
from cusumd.planner.model import Model, SensorModel

STEP_SECONDS = 30

# Counted in steps from the feed's start. The first attack leaves the daemon time to subscribe.
_FIRST_ATTACK = 2
_ATTACK_STEPS = 8
_ATTACK_EVERY = 60
# Larger than planned, so that it is caught within its few steps at any time of day.
_OFFSET = 2 * district.OFFSET
_RETRY_SECONDS = 2.0
_REFUSALS = ("Not authorized", "Bad user name or password")


def write_feed_plan(folder: StrPath) -> Path:
    """Write `plan.json`, and nothing else, for the district as `feed` samples it.

    The model is the generator's own, as a fitted observer would take a day to warm up.
    """
    path = district.make_folder(folder) / "plan.json"
    times = district.HISTORY_END + np.arange(0.0, DAY, STEP_SECONDS)
    demand = district.demand(times).round(1)
    sensor = SensorModel(mean=scheduled_from_steps(demand, "day"), scale=district.NOISE)
    model = Model(
        format=1, timezone="UTC", step_seconds=STEP_SECONDS, sensors={district.SENSOR: sensor}
    )
    with tempfile.TemporaryDirectory(prefix="cusumd-demo-") as scratch:
        district.write_readings(Path(scratch, "demand.csv"), times, demand)
        district.plan_district(model, Path(scratch, "demand.csv"), path, change_cost=0)
    return path


def is_attacked(steps_since_start: int) -> bool:
    return (steps_since_start - _FIRST_ATTACK) % _ATTACK_EVERY < _ATTACK_STEPS


def reading_at(step: int, first_step: int, seed: int) -> float:
    """Make the reading of a step, counted from 1970, with the lie if there is one."""
    times = np.array([float(step * STEP_SECONDS)])
    honest = float(district.meter(times, np.random.default_rng([seed, step]))[0])
    return round(honest - _OFFSET * is_attacked(step - first_step), 2)


def feed(url: str, *, seed: int, narrate: Narrate) -> NoReturn:
    """Publish a reading every step, for ever. A broker that is away is waited for."""
    asyncio.run(_feed(resolve_broker(url), seed, narrate))


async def _feed(broker: Broker, seed: int, narrate: Narrate) -> NoReturn:
    first_step = None
    complaint = ""
    while True:
        try:
            async with connect(broker) as client:
                narrate(f"Publishing a generated district on {district.TOPIC} at {broker.url}.")
                complaint = ""
                while True:
                    step = math.floor(time.time() / STEP_SECONDS)
                    first_step = step if first_step is None else first_step
                    payload = district.payload(
                        step * STEP_SECONDS, reading_at(step, first_step, seed)
                    )
                    await client.publish(district.TOPIC, payload, qos=1)
                    age = step - first_step
                    if is_attacked(age) != is_attacked(age - 1):
                        news = "An attack starts." if is_attacked(age) else "The attack is over."
                        narrate(f"{district.iso(step * STEP_SECONDS)} {news}")
                    while math.floor(time.time() / STEP_SECONDS) == step:
                        await asyncio.sleep(STEP_SECONDS - time.time() % STEP_SECONDS)
        except aiomqtt.MqttError as error:
            if first_step is None and any(refusal in str(error) for refusal in _REFUSALS):
                raise InputError(
                    f"{broker.url} refused the login. Write the URL as mqtt://NAME@HOST, and put "
                    "the password in CUSUMD_MQTT_PASSWORD."
                ) from error
            if str(error) != complaint:
                complaint = str(error)
                narrate(f"No connection to {broker.url}: {error}. Trying again.")
            await asyncio.sleep(_RETRY_SECONDS)
