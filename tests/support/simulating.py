"""Plans and histories for the simulator's tests."""

import json
import math
from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np

from cusumd.detector.plan.file import Plan

MONDAY = datetime(2024, 1, 1, tzinfo=UTC)
PROMISING_PAGES = {"basis": "history", "false_alarms": 0.2, "pages": 0.1, "delay": [], "damage": []}


def entries(**by_hour):
    """`entries(h7=3, h22=8)` is a schedule that changes at 07:00 and 22:00."""
    return [{"from": f"{int(key[1:]):02}:00", "value": value} for key, value in by_hour.items()]


def plan_data(name="p1", timezone="UTC", step_seconds=3600, **sensor):
    chart = {"drift": 0.5, "thresholds": entries(h7=3.0, h22=8.0), **sensor}
    head = {"format": 1, "timezone": timezone, "period": "day", "step_seconds": step_seconds}
    return {**head, "sensors": {name: chart}}


def as_plan(data):
    return msgspec.convert(data, Plan)


def make_plan(**options):
    return as_plan(plan_data(**options))


def write_plan(folder, data, name="plan.json"):
    (folder / name).write_text(json.dumps(data))
    return folder / name


def write_history(path, **columns):
    """Hourly rows from a Monday's midnight in UTC. NaN is an empty cell."""
    lines = [",".join(["time", *columns])]
    for hour, row in enumerate(zip(*columns.values(), strict=True)):
        cells = ("" if math.isnan(value) else repr(float(value)) for value in row)
        lines.append(",".join([(MONDAY + timedelta(hours=hour)).isoformat(), *cells]))
    path.write_text("\n".join(lines))
    return path


def correlated(generator, count, lag_one):
    """A first-order autoregression with variance 1."""
    values = generator.standard_normal(count)
    for index in range(1, count):
        values[index] = lag_one * values[index - 1] + math.sqrt(1 - lag_one**2) * values[index]
    return values


def meter(days, seed=0):
    """A lone meter with a daily rhythm."""
    hours = np.arange(24 * days)
    noise = np.random.default_rng(seed).standard_normal(len(hours))
    return {"flow": 20 + 8 * np.sin(hours * 2 * np.pi / 24) + 0.5 * noise}


def station(days, seed=0):
    """Three signals that follow one wandering demand."""
    generator = np.random.default_rng(seed)
    demand = correlated(generator, 24 * days, 0.8)
    noise = 0.05 * generator.standard_normal((3, len(demand)))
    return {
        "inflow": 10 + demand + noise[0],
        "outflow": 9 + 2 * demand + noise[1],
        "head": 50 - demand + noise[2],
    }


def lone_meter_plan():
    """A plan in the first format, with a seasonal observer that fits `meter`."""
    profile = (20 + 8 * np.sin(np.arange(24) * 2 * np.pi / 24)).tolist()
    observer = _seasonal(0) | {"period": "day", "profile": profile, "weights": [0.2] * 5}
    return plan_data("flow", observer=observer, **chart(4.0, 0.75, scale=0.55))


def station_plan():
    """A plan in the first format, with a least-squares regression for `station`'s outflow."""
    columns = station(84)
    table = np.column_stack(list(columns.values()))
    centres, spreads = table.mean(axis=0), table.std(axis=0)
    terms = np.hstack([(rows - centres) / spreads for rows in (table[1:], table[:-1])])
    precision = np.linalg.inv(np.cov(terms.T))
    weights = precision[1] / precision[1, 1] * spreads[1]
    scale = float(np.std(terms @ weights))
    observer = {
        "kind": "regression",
        "intercept": 0,
        "weights": weights.tolist(),
        "fallback_scale": scale,
    }
    group = {
        "signals": list(columns),
        "lead_seconds": 0,
        "products": [],
        "precision": precision.tolist(),
    }
    group |= {"centres": centres.tolist(), "spreads": spreads.tolist()}
    return plan_data("outflow", observer=observer, **chart(4.0, scale=scale)) | {
        "regressions": [group]
    }


def chart(threshold=6.0, drift=0.5, **settings):
    return {"drift": drift, "thresholds": entries(h0=threshold), **settings}


def several_charts(first, *further, name="p1", **keys):
    """A plan that promises pages, with these charts on one sensor."""
    sensor = {**first, "charts": list(further), "predicted": PROMISING_PAGES}
    return plan_data() | {"format": 2, "sensors": {name: sensor}, **keys}


def _seasonal(level):
    return {
        "kind": "seasonal",
        "period": "week",
        "profile": [level * (0.8 if hour >= 144 else 1) + hour % 24 / 4 for hour in range(168)],
        "weights": [0.5, 0.5],
        "recent_weight": 0.2,
        "slots_a_day": 24,
        "lead_seconds": 0,
        "warm_up_spread": 3,
        "relearn_after_seconds": 259200,
    }


def _tracking(gain, **settings):
    return {"kind": "tracking", "gain": gain, "wander": 0.1, "blind_wander": 1.0, **settings}


_STUCK = chart(5.0, 0.9, kind="stuck", sides="abs", observer={"kind": "stillness"})


def slow_signal(days, seed=0):
    """A plan for offsets, jumps and a stuck value, and a history of a signal that wanders."""
    plan = several_charts(
        chart(60.0, 1.5, mean=7.0, scale=0.2),
        chart(2.0, 2.0, kind="jump", scale=0.05, clip=4.0, observer=_tracking(0.9)),
        _STUCK,
        readings={"p1": {"low": 0, "high": 14}},
    )
    return plan, {"p1": 7 + 0.2 * correlated(np.random.default_rng(seed), 24 * days, 0.97)}


def limit(threshold, **settings):
    """A chart that judges each sample alone, and adapts."""
    adapt = {"pages_a_day": 0.03, "most_back_off": 32, "usual_noise": 1.0}
    incident = {"drift": 3.0, "cap": 3.0, "either_side": True}
    return chart(threshold, 0.0, cumulative=False, adapt=adapt, incident=incident) | settings


def river(days, seed=0):
    """A plan that watches only for changes and a stuck value, and a history of a random walk."""

    def change(hours):
        observer = {"kind": "change", "span_seconds": hours * 3600}
        kind = "jump" if hours == 1 else "change"
        return limit(4.5, kind=kind, scale=0.05 * hours**0.5, observer=observer)

    stuck = chart(1.0, 0.0, kind="stuck", sides="abs", scale=3.5, cumulative=False)
    stuck |= {"observer": {"kind": "stillness"}, "incident": {"drift": 1.0, "cap": 1.0}}
    plan = several_charts(change(1), change(4), change(24), stuck, format=3)
    threat = {"damage": [1.0] * 24, "sizes": [{"offset": 1.0}], "reading_mean": 300.0}
    plan["sensors"]["p1"] |= {"most_pages_a_day": 3, "threat": threat}
    steps = np.random.default_rng(seed).standard_normal(24 * days)
    return plan, {"p1": 300 + 0.05 * np.cumsum(steps)}


def town(days, seed=0):
    """Two meters that share the weather, with a holiday on the history's second Wednesday."""
    data = several_charts(chart(5.0, observer=_seasonal(20)), chart(1.5, 1.5), _STUCK)
    data["sensors"]["p2"] = data["sensors"]["p1"] | {"observer": _seasonal(50)}
    precision = np.linalg.inv(np.kron(np.diag([1, 0.2]), [[1, 0.8], [0.8, 1]])).tolist()
    group = {"signals": ["p1", "p2"], "lead_seconds": 0, "gain": 0.2, "precision": precision}
    holidays = {"dates": ["2024-01-10"], "until": "2030-01-01"}
    data |= {"neighbours": [group], "isolate": True, "holidays": holidays}
    generator, hours = np.random.default_rng(seed), np.arange(24 * days)
    resting = (hours // 24 % 7 == 6) | (hours // 24 == 9)
    shared = hours % 24 / 4 + 0.7 * generator.standard_normal(len(hours))
    return data, {
        name: level * (1 - 0.2 * resting) + shared + 0.35 * generator.standard_normal(len(hours))
        for name, level in (("p1", 20), ("p2", 50))
    }


def tank(days, seed=0):
    """A level with a mass balance and a jump chart, and its net inflow."""
    plan = several_charts(
        chart(5.0, kind="balance", scale=0.02, observer=_tracking(0.05, flows={"q": [0.1, 0]})),
        chart(2.0, 2.0, kind="jump", scale=0.2, observer=_tracking(1.0)),
    )
    generator = np.random.default_rng(seed)
    level = 4 + 0.4 * correlated(generator, 24 * days, 0.9)
    noise = 0.02 * generator.standard_normal(len(level))
    return plan, {"p1": level + noise, "q": np.diff(level, prepend=level[0]) / 0.1}


def register(days, seed=0):
    """A meter that sends its running total, at a rate of 20 an hour."""
    rule = {"total": True, "rate_range": [0, 40]}
    plan = several_charts(chart(4.0, mean=20.0, scale=2**0.1), readings={"p1": rule})
    return plan, {"p1": 5000 + np.cumsum(20 + np.random.default_rng(seed).normal(size=24 * days))}
