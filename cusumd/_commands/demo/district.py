"""A generated district with one inflow meter, and its plan. Nothing here was measured."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from cusumd._commands.plan.function import plan
from cusumd._commands.plan.result import PlanResult
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, write_atomically
from cusumd.planner.model import Model

SENSOR = "inflow"
TOPIC = f"sensors/{SENSOR}"
NOISE = 3.0
"""The standard deviation of the meter's noise, in L/s."""

OFFSET = 4.5
"""What an attack takes off each reading, in L/s, to hide water that is being drawn."""

HISTORY_END = datetime(2025, 6, 2, tzinfo=UTC).timestamp()

_CUBIC_METRES_AN_HOUR = 3.6  # for each L/s


def demand(times: Floats) -> Floats:
    """Give the true inflow in L/s: little at night, with a peak at breakfast and one at supper."""
    hours = times % DAY / HOUR

    def peak(centre: float, width: float) -> Floats:
        distance = (hours - centre + 12) % 24 - 12  # the short way round the clock
        return np.exp(-0.5 * (distance / width) ** 2)

    return 14 + 8 * peak(13, 3.5) + 46 * peak(7.5, 1.2) + 34 * peak(19.5, 1.4)


def meter(times: Floats, random: np.random.Generator) -> Floats:
    """Give what an honest meter reads."""
    return np.round(demand(times) + random.normal(0, NOISE, len(times)), 2)


def iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat()


def payload(time: float, reading: float) -> str:
    return json.dumps({"value": reading, "time": iso(time)})


def write_readings(path: Path, times: Floats, readings: Floats) -> None:
    rows = zip(map(iso, times.tolist()), readings.tolist(), strict=True)
    lines = [f"time,{SENSOR}\n", *(f"{time},{reading}\n" for time, reading in rows)]
    write_atomically(path, "".join(lines).encode())


def make_folder(path: StrPath) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make the folder: {error.strerror}") from error
    return Path(path)


def plan_district(model: Model, demand_table: Path, output: Path, change_cost: float) -> PlanResult:
    """Plan for one false alarm a week. Damage is the water supplied until the alarm, in m³.

    The meter's noise is Gaussian, so it is planned on that basis: against a sudden lie at the
    attacker's best time, which is the story that the demo tells.
    """
    return plan(
        model=model,
        basis="gaussian",
        damage=demand_table,
        alpha=_CUBIC_METRES_AN_HOUR,
        false_alarms="1/week",
        change_cost=change_cost,
        shift=f"{OFFSET}L/s",
        output=output,
    )
