"""What the metrics page says of each sensor, and what `check` says of holidays."""

import re
from datetime import UTC, datetime, timedelta

import pytest

import cusumd
from cusumd.detector.documents import convert
from tests.support.daemon import Daemon
from tests.support.deployment import ROOT, plan_with_relatives, run_tool
from tests.support.flood import flood
from tests.support.samples import as_messages, flat_plan, hourly


def two_charts():
    def chart(threshold, **settings):
        thresholds = [{"from": "00:00", "value": threshold}]
        return {"mean": 10, "thresholds": thresholds, **settings}

    promise = {"basis": "history", "false_alarms": 2, "pages": 0.5, "delay": [], "damage": []}
    jump = chart(1, kind="jump", drift=4, sides="up")
    sensors = {"p1": chart(20, drift=0.5, charts=[jump], predicted=promise)}
    sensors['quiet "one"'] = chart(5, drift=0.5)
    plan = {"format": 2, "timezone": "Europe/Rome", "period": "day", "step_seconds": 3600}
    return plan | {"sensors": sensors, "holidays": {"dates": [], "until": "2029-12-31"}}


def test_pages_charts_and_expected_values(tmp_path, mosquitto):
    with Daemon(tmp_path, two_charts(), mosquitto.url) as daemon:
        assert daemon.metric("cusumd_pages_total", sensor="p1") == 0
        flood(mosquitto.port, as_messages(hourly([16, 17, 12])))
        metrics = daemon.wait_until_judged(3)
    of_p1 = {
        "alarms_total": 2,
        "pages_total": 1,
        "reading": 12,
        "expected": 10,
        "statistic": 1.5,
        "threshold": 20,
        "last_alarm_expected": 10,
        "promised_false_pages_per_second": 0.5 / 86_400,
    }
    assert {name: metrics(f"cusumd_{name}", sensor="p1") for name in of_p1} == of_p1
    assert metrics("cusumd_last_alarm_reading", chart="jump", side="up") == 17
    assert metrics("cusumd_chart_threshold", chart="jump", number="1") == 1
    assert metrics("cusumd_chart_statistic", chart="offset", number="0", side="up") == 1.5
    assert metrics("cusumd_holidays_end_timestamp_seconds") == 1_893_452_400  # 2030, in Rome
    assert "cusumd_related_info" not in metrics.text
    run_tool("promtool", "check", "metrics", input=metrics.text)


def test_the_docs_list_every_metric_and_reason(tmp_path, mosquitto):
    with Daemon(tmp_path, plan_with_relatives(), mosquitto.url) as daemon:
        flood(mosquitto.port, [("sensors/north", b"9")])
        series = [s for s in daemon.wait_until_judged(1).series if s.name.startswith("cusumd_")]
    served = {line.name for line in series} | {line.labels.get("reason") for line in series}
    page = (ROOT / "docs/metrics.md").read_text()
    entries = re.findall(r"^(?:\| |- )((?:`\w+`(?:, )?)+)(?: \||:)", page, re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(entries))) == served - {None}


@pytest.mark.parametrize(("days", "note"), [(400, None), (30, "run out"), (-2, "ran out")])
def test_check_says_when_the_holidays_run_out(tmp_path, days, note):
    until = (datetime.now(UTC).date() + timedelta(days)).isoformat()
    plan = flat_plan() | {"format": 2, "holidays": {"dates": [], "until": until}}
    result = cusumd.check(convert(plan, cusumd.Plan, source="plan"), state_dir=tmp_path)
    assert result.to_json()["holidays_until"] == until
    assert f"known until {until}" in str(result)
    assert [f"{note} on {until}" in text for text in result.notes] == ([True] if note else [])
