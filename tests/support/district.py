"""An invented district: its inflow, and three pressures that fall as the flow rises."""

import numpy as np

from cusumd.detector.clock import HOUR
from tests.support.signals import MONDAY, correlated_noise


def district(hours, *, start=MONDAY):
    """Hourly columns by name, with the time first."""
    noise = np.random.default_rng(1)
    times = start + HOUR * np.arange(hours)
    hour = np.arange(hours) % 24
    peaks = ((0.35, 8, 2), (0.3, 19.5, 2.2), (-0.5, 3, 2.5))
    day = 1 + sum(height * np.exp(-(((hour - at) / width) ** 2)) for height, at, width in peaks)
    flow = 20 * day * (1 + 0.04 * correlated_noise(noise, hours, 0.6))
    table = {"time": times, "flow": flow + noise.normal(0, 0.15, hours)}
    for name, head, loss in (("p1", 60, 0.5), ("p2", 48, 0.35), ("p3", 52, 0.42)):
        table[name] = head - loss * flow + noise.normal(0, 0.1, hours)
    return {name: column.round(2) for name, column in table.items()}


def samples_of(table, first, end):
    """Some rows of a table, as (signal, time, value)."""
    return [
        (name, float(table["time"][row]), float(column[row]))
        for row in range(first, end)
        for name, column in table.items()
        if name != "time"
    ]
