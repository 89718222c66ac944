"""Generated signals whose truth is known, and short ways to put them through the core."""

import json
from datetime import UTC, datetime

import msgspec
import numpy as np

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Alarm, Incident
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.schedule import Entry
from cusumd.planner.calibration import calibrate

MONDAY = datetime(2024, 1, 1, tzinfo=UTC).timestamp()


def hand_plan(timezone="UTC", period="day", step_seconds=HOUR, **sensor):
    """A plan for the one sensor `p1`, read as a file would be."""
    sensor = {"drift": 0.5, "thresholds": [{"from": "00:00", "value": 4}], **sensor}
    text = json.dumps(
        {"format": 1, "timezone": timezone, "period": period, "step_seconds": step_seconds}
        | {"sensors": {"p1": sensor}}
    )
    return msgspec.json.decode(text, type=Plan)


def chart(threshold=4, drift=0.5, **settings):
    """A chart with one threshold, as a file has it."""
    return {"drift": drift, "thresholds": [{"from": "00:00", "value": threshold}], **settings}


def written_plan(sensors, **keys):
    """A plan of format 2 with hourly steps, read as a file would be."""
    head = {"format": 2, "timezone": "UTC", "period": "day", "step_seconds": HOUR}
    return msgspec.json.decode(json.dumps({**head, "sensors": sensors, **keys}), type=Plan)


def hours(count, start=MONDAY):
    return start + HOUR * np.arange(count)


def correlated_noise(rng, count, correlation):
    """AR(1) with a standard deviation of 1."""
    noise = rng.standard_normal(count)
    for step in range(1, count):
        noise[step] = correlation * noise[step - 1] + np.sqrt(1 - correlation**2) * noise[step]
    return noise


def meter(days, *, start=MONDAY, step=HOUR, seed=0, correlation=0.0):
    """Times and readings with a daily rhythm, a weekend, and noise of 1."""
    times = start + step * np.arange(days * DAY // step)
    weekend = (times - MONDAY) // DAY % 7 >= 5
    noise = correlated_noise(np.random.default_rng(seed), len(times), correlation)
    return times, 50 + 15 * np.sin(2 * np.pi * times / DAY) - 6 * weekend + noise


SCADA_NAMES = ["flow", "twin", "pressure", "pump", "stranger"]


def scada(days, *, start=MONDAY, seed=0):
    """A flow, a second meter on it, a pressure that falls with its square, and an unrelated tag."""
    rng = np.random.default_rng(seed)
    times = start + HOUR * np.arange(days * 24)
    pump = (rng.random(len(times)) < 0.5) * 1.0
    true_flow = 20 + 4 * rng.standard_normal(len(times)) + 10 * pump
    noise = 0.1 * rng.standard_normal((3, len(times)))
    pressure = 60 - 0.02 * true_flow**2 + 8 * pump
    columns = [true_flow + noise[0], true_flow + noise[1], pressure + noise[2], pump]
    return times, np.column_stack([*columns, rng.standard_normal(len(times))])


TOWN_NAMES = ["north", "east", "south", "west"]


def town(days, *, start=MONDAY, seed=0):
    """Four meters, each with its own rhythm and noise of 1, that share weather of 3."""
    rhythms = np.tile(np.random.default_rng(0).normal(0, 10, (24, 4)), (days, 1))
    weather = 3 * correlated_noise(np.random.default_rng([seed, 1]), days * 24, 0.7)
    columns = [meter(days, start=start, seed=[seed, 2, number])[1] + weather for number in range(4)]
    return hours(days * 24, start), np.column_stack(columns) + rhythms


TANK_NAMES = ["level", "inflow", "outflow"]


def tank(days, *, start=MONDAY, seed=0):
    """A level that rises each hour by a hundredth of its net inflow, with noise of 0.01."""
    rng = np.random.default_rng(seed)
    level, rows = 5.0, []
    for outflow, extra in rng.normal(40, 5, (days * 24, 2)).tolist():
        inflow = extra + 3 * (5 - level)
        level += (inflow - outflow) / 100
        rows.append((level, inflow, outflow))
    return hours(len(rows), start), rows + rng.normal(0, (0.01, 0.1, 0.1), (len(rows), 3))


def chlorine(days, *, start=MONDAY, seed=0):
    """A signal that wanders by 1 over days, and moves by 0.14 in an hour."""
    wander = correlated_noise(np.random.default_rng(seed), days * 24, 0.99)
    return hours(days * 24, start), 9 + wander


def turbidity(days, *, start=MONDAY, seed=0):
    """The same, with a spike every other day that falls back within hours."""
    times, values = chlorine(days, start=start, seed=seed)
    rng = np.random.default_rng(seed)
    for row in range(17, len(values) - 3, 53):
        values[row : row + 3] += rng.uniform(2, 8) * np.array([1, 0.3, 0.1])
    return times, values


def fitted(times, values, names=("p1",), **options):
    options = {"readings": True, "timezone": "UTC", **options}
    return calibrate(times, values.reshape(len(times), -1).copy(), names, **options)[0]


def plain_charts(model, threshold=8.0, **chart):
    """A plain chart on each sensor's first residual."""
    return {
        name: SensorPlan(
            kind=sensor.kind,
            mean=sensor.mean,
            scale=sensor.scale,
            observer=sensor.observer,
            **{"drift": 1.0, "thresholds": [Entry("00:00", threshold)], **chart},
        )
        for name, sensor in model.sensors.items()
    }


def plan_for(model, threshold=8.0, **chart):
    """The model's plain charts, as the first release would run them."""
    return Plan(
        format=1,
        timezone=model.timezone,
        period="day",
        step_seconds=model.step_seconds,
        sensors=plain_charts(model, threshold, **chart),
        regressions=model.regressions,
    )


def isolating_plan(model, sensors=None, threshold=8.0, **chart):
    """The model's plain charts, with its neighbours, its holidays and isolation."""
    charts = plain_charts(model, threshold, **chart)
    return model.plan({name: charts[name] for name in sensors or charts})


def feed(detector, times, values, names=("p1",)):
    """The events from rows of values. NaN is a sample that never comes."""
    rows = np.reshape(values, (len(times), -1)).tolist()
    return [
        event
        for time, row in zip(np.asarray(times).tolist(), rows, strict=True)
        for name, value in zip(names, row, strict=True)
        if not np.isnan(value)
        for event in detector.update(name, time, value)
    ]


def feed_with_restarts(plan, times, values, names=("p1",), *, chance=0.3, **options):
    """Like `feed`, but after any sample a new detector may go on from the saved changes."""
    rng = np.random.default_rng(0)
    stored, events, detector = {}, [], Core(plan, **options)
    for time, row in zip(times, np.reshape(values, (len(times), -1)), strict=True):
        for name, value in zip(names, row, strict=True):
            events += feed(detector, [time], [value], [name])
            stored |= detector.take_changes()
            if rng.random() < chance:
                detector = Core(plan, **options)
                assert detector.restore(stored) == []
    return events


def pages(events):
    """The sensor and the hour since `MONDAY` of each incident's opening."""
    opened = dict.fromkeys((event.sensor, event.opened) for event in only(events, Incident))
    return [(sensor, (time - MONDAY) / HOUR) for sensor, time in opened]


def only(events, kind=Alarm):
    return [event for event in events if isinstance(event, kind)]


def write_table(path, times, values, names=("p1",)):
    lines = ["time," + ",".join(names)]
    for time, row in zip(times, np.reshape(values, (len(times), -1)).tolist(), strict=True):
        cells = ["" if np.isnan(value) else repr(value) for value in row]
        lines.append(",".join([datetime.fromtimestamp(time, UTC).isoformat(), *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path
