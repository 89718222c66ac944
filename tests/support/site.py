"""A generated site that calls for every kind of chart, and a plan that has them all."""

import numpy as np

import cusumd
from cusumd.detector.plan.file import ChartPlan, SensorPlan
from cusumd.detector.plan.schedule import Entry
from tests.support.signals import SCADA_NAMES, correlated_noise, meter, scada


def site(days, *, start, seed):
    """Columns by name: a pump station, three neighbours, a tank, and a signal that wanders.

    One of the neighbours is a running total.
    """
    rng = np.random.default_rng(seed)
    times, station = scada(days, start=start, seed=seed)
    columns = {"time": times, **dict(zip(SCADA_NAMES[:4], station.T, strict=False))}
    weather = 2 * correlated_noise(rng, len(times), 0.7)
    for number, name in enumerate(["north", "south", "east"], 1):
        _, flow = meter(days, start=start, seed=10 * seed + number)
        columns[name] = np.roll(flow, 5 * number) + weather
    columns["east"] = 5000 + columns["east"].cumsum()
    level = 3 + correlated_noise(rng, len(times), 0.95)
    columns["inflow"] = 50 * np.diff(level, prepend=level[0]) + 0.2 * rng.standard_normal(
        len(times)
    )
    columns["tank"] = level + 0.02 * rng.standard_normal(len(times))
    columns["chlorine"] = 1 + 0.2 * correlated_noise(rng, len(times), 0.995)
    return columns


def plan_with_every_chart(history):
    """A chart for each residual that calibration offers, with thresholds that are soon passed."""
    model = cusumd.calibrate(history, readings=True, holidays="IT").model

    def settings(residual):
        chart = {key: getattr(residual, key) for key in ("kind", "mean", "scale", "observer")}
        sides = "abs" if residual.kind == "stuck" else "both"
        return chart | {"sides": sides, "drift": 1.0, "thresholds": [Entry("00:00", 5.0)]}

    return model.plan(
        {
            name: SensorPlan(
                **settings(each), charts=[ChartPlan(**settings(r)) for r in each.further]
            )
            for name, each in model.sensors.items()
        }
    )
