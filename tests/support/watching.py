"""Hand-written plans with one kind of observer each, and readings that suit them."""

import numpy as np
from msgspec.structs import replace

from cusumd.detector.clock import DAY, HOUR
from tests.support.signals import MONDAY, chart, hours, written_plan

METERS = ["p1", "p2", "p3"]
RULE = {"drift": 1, "cap": 4, "drift_share": 0.5}


def rhythm(times):
    return 50 + 15 * np.sin(2 * np.pi * (times - MONDAY) / DAY)


def readings(days, seed=0):
    """Hourly times, and three meters on one daily rhythm, each with noise of 1."""
    times = hours(days * 24)
    noise = np.random.default_rng(seed).normal(size=(len(times), 3))
    return times, rhythm(times)[:, None] + noise


def seasonal_plan(above=0.0, profile=None, step_seconds=HOUR, **keys):
    """`p1` against its rhythm, calibrated on a history that was so far `above` it."""
    observer = {
        "kind": "seasonal",
        "period": "day",
        "profile": profile or (rhythm(hours(24)) + above).tolist(),
        "weights": [1 / 7] * 7,
        "recent_weight": 0,
        "slots_a_day": 24,
        "lead_seconds": 0,
        "warm_up_spread": 2,
        "relearn_after_seconds": 3 * DAY,
    }
    sensors = {"p1": chart(8, 1, scale=1.1, observer=observer, incident=RULE)}
    return written_plan(sensors, **{"format": 3, "step_seconds": step_seconds, **keys})


def group_plan(above=0.0):
    """Each meter against the mean of the others, calibrated while `p1` read so far `above`."""
    centres = np.array([50 + above, 50, 50])
    sensors = {}
    for name, weights in zip(METERS, 1.5 * np.eye(3) - 0.5, strict=True):
        observer = {"kind": "regression", "intercept": above / 1e3, "fallback_scale": 1.25}
        observer["weights"] = [*weights.tolist(), 0, 0, 0]
        sensors[name] = chart(8, 1, scale=1.25, observer=observer, incident=RULE)
    group = {
        "signals": METERS,
        "lead_seconds": 0,
        "centres": centres.tolist(),
        "spreads": [1, 1, 1],
        "products": [],
        "precision": np.kron(np.eye(2), np.linalg.inv(113 + np.eye(3))).tolist(),
    }
    return written_plan(sensors, format=3, regressions=[group], isolate=True)


def plain_plan(above=0.0):
    """`p1` with no observer, against a mean that follows its rhythm."""
    levels = enumerate(rhythm(hours(24)).tolist())
    mean = [{"from": f"{hour:02}:00", "value": level + above} for hour, level in levels]
    return written_plan({"p1": chart(8, 1, mean=mean, incident=RULE)}, format=3)


def input_plan(above=0.0):
    """The group, but `p1` has only a seasonal observer, and so is a mere input to the others."""
    plan = group_plan(above)
    return replace(plan, sensors={**plan.sensors, **seasonal_plan(above).sensors})


PLANS = {
    "plain": plain_plan,
    "seasonal": seasonal_plan,
    "regression": group_plan,
    "input": input_plan,
}


def play(detector, times, values):
    """The events from rows of the meters' readings. A signal that the plan lacks is left out."""
    return [
        event
        for time, row in zip(times.tolist(), values.tolist(), strict=True)
        for name, value in zip(METERS, row, strict=True)
        if name in detector.channels and not np.isnan(value)
        for event in detector.update(name, time, value)
    ]


def restarted(detector):
    copy = type(detector)(detector.plan)
    copy.restore(detector.state())
    return copy
