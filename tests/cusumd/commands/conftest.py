"""Inputs that the tests of several commands share."""

import json
import socket

import numpy as np
import pytest

from tests.support.samples import flat_plan

TWO_PEAKS = [2.5, 2.5, 2.5, 2.5, 2.7, 4.0, 7.9, 13.8, 22.0, 18.7, 13.4, 10.0]
TWO_PEAKS += [8.1, 8.5, 8.4, 9.1, 10.9, 14.2, 18.1, 20.1, 17.8, 14.9, 5.0, 3.4]


@pytest.fixture
def table(tmp_path):
    """Writes columns as a CSV file."""

    def write(name, /, **columns):
        rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
        (tmp_path / name).write_text("\n".join([",".join(columns), *rows]) + "\n")
        return tmp_path / name

    return write


@pytest.fixture
def two_peaks(table):
    return table("two-peaks.csv", damage=TWO_PEAKS)


@pytest.fixture
def tradeoff(table):
    delays = np.arange(12)
    rates = 0.3 * np.exp(-delays / 3)
    return table("tradeoff.csv", delay=delays, false_alarm_rate=rates, threshold=delays / 2)


@pytest.fixture
def model(tmp_path):
    """White noise on half-hour steps: `flow` is noisier by day, and `level` is steady."""
    scale = [{"from": "06:00", "value": 3.0}, {"from": "18:00", "value": 1.0}]
    sensors = {"flow": {"mean": 10, "scale": scale}, "level": {"mean": 0, "scale": 0.2}}
    document = {"format": 1, "timezone": "Europe/Rome", "step_seconds": 1800, "sensors": sensors}
    (tmp_path / "model.json").write_text(json.dumps(document))
    return tmp_path / "model.json"


@pytest.fixture
def listener():
    """A port of ours, which stands for a broker or for a port that is busy."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield server


@pytest.fixture
def address(listener):
    return f"127.0.0.1:{listener.getsockname()[1]}"


@pytest.fixture
def plan_file(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text(json.dumps(flat_plan()))
    return path
