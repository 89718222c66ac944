"""Small plans and tables to replay."""

import csv
import json
from datetime import UTC, datetime

START = datetime(2024, 1, 1, tzinfo=UTC).timestamp()


def write_plan(
    folder, sensors=("p1",), *, timezone="UTC", step_seconds=3600, plan_keys=None, **settings
):
    """Each sensor alarms above 3, and its incident closes at the first clean sample."""
    chart = {
        "drift": 0.5,
        "thresholds": [{"from": "00:00", "value": 3.0}],
        "incident": {"drift": 0.5, "cap": 0.5},
        **settings,
    }
    plan = {"format": 1, "timezone": timezone, "period": "day", "step_seconds": step_seconds}
    plan |= plan_keys or {}
    path = folder / "plan.json"
    path.write_text(json.dumps({**plan, "sensors": dict.fromkeys(sensors, chart)}))
    return path


def promising(false_alarms):
    """A sensor's `predicted`, with so many false alarms a day."""
    return {"basis": "gaussian", "false_alarms": false_alarms, "delay": [], "damage": []}


def iso(hours):
    """The time so many hours after `START`."""
    return datetime.fromtimestamp(START + hours * 3600, UTC).isoformat()


def write_table(folder, columns, *, hours=None, name="data.csv"):
    """Hourly rows from `START`, unless `hours` places them. None is an empty cell."""
    rows = list(zip(*columns.values(), strict=True))
    with (folder / name).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *columns])
        for hour, row in zip(range(len(rows)) if hours is None else hours, rows, strict=True):
            writer.writerow([iso(hour), *row])
    return folder / name


def write_attacks(folder, *windows):
    """Windows are first and last hours after `START`. All or none have a sensor after those."""
    header = ["start", "end", "sensor"][: len(windows[0])]
    rows = [header, *([iso(start), iso(end), *sensor] for start, end, *sensor in windows)]
    path = folder / "attacks.csv"
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    return path
