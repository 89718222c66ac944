"""The same cells give the same alarms, as a table in replay and as messages in the daemon."""

import json
from collections import Counter
from unittest.mock import patch

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

import cusumd
from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.ledger import open_ledger
from cusumd.detector.payloads import Source
from cusumd.detector.plan.file import Plan
from tests.support.replaying import START, write_table
from tests.support.samples import observed_plan

STEP = 60
NAMES = ["p1", "meter", "level", "flow"]
PLAN = {
    **observed_plan(),
    "format": 2,
    "step_seconds": STEP,
    "readings": {
        "p1": {"low": -5, "high": 7000, "missing": [6553.5]},
        "meter": {"total": True, "rate_range": [0, 300]},
    },
}
CELLS = st.sampled_from(
    [None] * 8
    + ["0", "1", "2.5", "-3", "4", "-6", "ON", "off", "true", "Closed"]
    + ["-9999", "-999", "-999.9", "-9999.0", "6553.5", "7001"]
)
ROWS = st.lists(st.tuples(*[CELLS] * len(NAMES)), min_size=3, max_size=25)


def run_live(folder, plan, rows, hold):
    """Each cell is sent at its row's time, with the daemon's clock ticking in between."""
    holds = {"hold": True, "hold_for": hold} if hold else {}
    config = Config(sources=[Source(topic="sensors/#", **holds)])
    with (
        open_ledger(StateFolder(folder), plan) as ledger,
        patch("time.time", return_value=START) as clock,
        patch("time.monotonic", clock),
    ):
        intake = Intake(ledger, config)
        for step, row in enumerate(rows):
            now = clock.return_value = START + step * STEP
            cells = [(name, cell) for name, cell in zip(NAMES, row, strict=True) if cell]
            payloads = [(name, json.dumps({"value": cell, "time": now})) for name, cell in cells]
            intake.take([Message(f"sensors/{n}", text.encode(), now) for n, text in payloads])
            for seconds in (0, 11, 30):
                clock.return_value = now + seconds
                intake.tick(seconds)
        ledger.commit()
        messages = [message for _, message in ledger.store.outbox(0, 9999)]
        alarms = [json.loads(message.payload) for message in messages if "alarms/" in message.topic]
        samples = {name: sensor.samples for name, sensor in ledger.detector.sensors.items()}
    return alarms, samples, +Counter(intake.rejected)


@settings(max_examples=40)
@given(ROWS, st.sampled_from([None, "3m", "1h"]))
def test_replay_and_the_daemon_agree(tmp_path_factory, rows, hold):
    folder, plan = tmp_path_factory.mktemp("agreement"), msgspec.convert(PLAN, Plan)
    rows = [("0",) * len(NAMES), *rows]
    columns = dict(zip(NAMES, zip(*rows, strict=True), strict=True))
    table = write_table(folder, columns, hours=[step / 60 for step in range(len(rows))])
    replayed = cusumd.replay(plan, table, hold=hold)
    alarms, samples, rejected = run_live(folder, plan, rows, hold)

    def by_id(alarms):
        return {alarm["id"]: alarm for alarm in alarms}

    assert by_id(alarms) == by_id(replayed.to_json()["alarms"])
    assert (samples, rejected) == (replayed.samples, replayed.rejected)
    cells = [cell for row in rows for cell in row[1:]]
    invalid = sum(cell in ("-6", "6553.5", "7001") or "-99" in (cell or "") for cell, *_ in rows)
    assert rejected["invalid"] == invalid + sum("-99" in (cell or "") for cell in cells)


def test_a_steps_mean_is_in_time_for_its_relatives_though_a_gap_follows(tmp_path):
    plan = msgspec.convert(PLAN, Plan)
    columns = {"level": [0, 0, 9, 0, 0, 0], "flow": [0, 0, 4, None, None, 0]}
    table = write_table(tmp_path, columns, hours=[step / 60 for step in range(6)])
    (alarm,) = cusumd.replay(plan, table, aggregate=True).alarms
    (as_they_come,) = cusumd.replay(plan, table).alarms
    assert alarm == as_they_come
    assert alarm.expected == 0.5 * 4
