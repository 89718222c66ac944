"""What the metrics page says of each sensor, and what `check` says of holidays."""

import asyncio
import gc
import re
import time
import weakref
from datetime import UTC, datetime, timedelta

import pytest

import cusumd
from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.monitoring import metrics as serving
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.ledger import open_ledger
from cusumd.detector.documents import convert
from tests.support.daemon import Daemon, Metrics
from tests.support.deployment import ROOT, plan_with_relatives, run_tool
from tests.support.flood import flood
from tests.support.samples import as_messages, flat_plan, hourly, observed_plan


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


def page_after(path, plan, samples=(), pauses=()):
    """The metrics of a daemon that starts, is given some pauses and samples, and stops."""
    folder = StateFolder(path)
    with open_ledger(folder, convert(plan, cusumd.Plan, source="plan")) as ledger:
        intake = Intake(ledger, Config())
        for pause in pauses:
            ledger.detector.pause(*pause)
        intake.take([Message(*message, time.time()) for message in as_messages(samples)])
        intake.commit()
        page = asyncio.run(serving.Metrics(intake, Health(), folder).render())
    return Metrics(b"".join(page).decode())


def test_a_restart_keeps_the_alarm_of_an_open_incident_and_no_other(tmp_path):
    plan = flat_plan("open", "closed")
    page_after(tmp_path, plan, hourly([7], "open") + hourly([9] + [0] * 30, "closed"))
    metrics = page_after(tmp_path, plan)
    assert metrics.nonzero("cusumd_last_alarm_reading", "sensor") == {"open": 7}
    assert metrics("cusumd_last_alarm_reading", chart="offset", side="up") == 7
    assert metrics("cusumd_last_alarm_expected", sensor="open") == 0


def test_a_pause_shows_while_it_is_in_force(tmp_path):
    now = time.time()
    pauses = [
        ("flow", now - 60, now + 60),
        ("p1", now - 90, now - 60),
        ("meter", now + 60, now + 90),
    ]
    metrics = page_after(tmp_path, observed_plan(), pauses=pauses)
    assert metrics.nonzero("cusumd_paused", "sensor") == {"flow": 1}
    assert metrics("cusumd_paused", sensor="level") == 0


def test_a_chart_that_keeps_paging_shows_its_back_off_and_its_limit(tmp_path):
    plan = flat_plan("paging", "calm", "fixed") | {"format": 3}
    for name in ("paging", "calm"):
        plan["sensors"][name]["adapt"] = {"pages_a_day": 0.01, "most_back_off": 4}
    # 13 is just over the highest threshold. A page that is far over would count for little.
    metrics = page_after(tmp_path, plan, hourly(([13] + [0] * 29) * 20, "paging"))
    assert metrics.nonzero("cusumd_back_off", "sensor") == {"paging": 4, "calm": 1}
    assert metrics.nonzero("cusumd_noise_factor", "sensor") == {"paging": 1, "calm": 1}
    assert metrics.nonzero("cusumd_adaptation_at_limit", "sensor") == {"paging": 1}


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


@pytest.mark.parametrize("paused", ["level", "flow"])
def test_a_paused_signal_is_neither_missing_nor_warming_up(tmp_path, paused):
    samples = sorted(hourly([1] * 6, "level") + hourly([1] * 6, "flow"), key=lambda row: row[1])
    start = samples[6][1]
    metrics = page_after(tmp_path, observed_plan(), samples, [(paused, start, start + 86_400)])
    assert metrics("cusumd_observer_missing_inputs", sensor="level") == 0
    assert metrics("cusumd_observer_warming_up", sensor="level") == 0


def test_a_restart_puts_no_regression_back_in_warm_up(tmp_path):
    for _ in range(2):
        metrics = page_after(tmp_path, observed_plan())
        assert metrics("cusumd_observer_warming_up", sensor="level") == 1
    samples = sorted(hourly([1] * 3, "level") + hourly([1] * 3, "flow"), key=lambda row: row[1])
    page_after(tmp_path, observed_plan(), samples)
    assert page_after(tmp_path, observed_plan())("cusumd_observer_warming_up", sensor="level") == 0


def test_a_reload_during_a_scrape_frees_the_old_core_and_shows_the_new_plan(tmp_path):
    old, new = (
        convert(flat_plan(*(f"{letter}{n}" for n in range(150))), cusumd.Plan, source="plan")
        for letter in "ab"
    )
    folder = StateFolder(tmp_path)

    async def scrape_and_reload(intake):
        old_core = weakref.ref(intake.ledger.detector)
        scrape = asyncio.create_task(serving.Metrics(intake, Health(), folder).render())
        await asyncio.sleep(0)
        intake.change_plan(new)
        gc.collect()
        assert not scrape.done()
        assert old_core() is None
        return b"".join(await scrape).decode()

    with open_ledger(folder, old) as ledger:
        page = asyncio.run(scrape_and_reload(Intake(ledger, Config())))
    assert page.count('cusumd_samples_total{sensor="b') == 150
    assert 'sensor="a' not in page
