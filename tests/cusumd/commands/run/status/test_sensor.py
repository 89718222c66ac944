"""One sensor's view. With `flat_plan`, a reading of 4 alarms at once."""

import re
import subprocess
import time

import numpy as np
import pytest

from cusumd._commands.run.status.commands import command_line
from cusumd._commands.run.status.history import Stretch, thinned
from cusumd.detector.daemon.state.kept.reader import Judged
from tests.support.needs import program
from tests.support.samples import HOUR, flat_plan, hourly

QUICK_TO_CLOSE = {"incident": {"drift": 0.5, "cap": 0.5}}


def plan_with(**settings):
    plan = flat_plan()
    plan["sensors"]["p1"] |= QUICK_TO_CLOSE | settings
    return plan


def heights(shown, classes):
    """A line's heights on the grid, in which 0 is the top and 500 the bottom."""
    [path] = re.findall(
        rf'<path d="(M\d+ \d+ [^"]*)" class="{classes} (?:dashed)?">', shown.document
    )
    return [int(number) for number in re.findall(r"\d+", path.removesuffix("h0"))[1::2]]


def test_readings_are_drawn_beside_the_expected_and_the_statistic_against_the_schedule(site_of):
    thresholds = [{"from": "00:00", "value": 2.0}, {"from": "12:00", "value": 4.0}]
    site = site_of(plan_with(mean=10, thresholds=thresholds))
    site.take(hourly([10, 12.5, 11.5, 10]))  # from 22:13, so the threshold halves at the third
    shown = site.get("/sensor?name=p1")

    reported, expected = heights(shown, "blue"), heights(shown, "orange")
    assert expected == [reported[0]] * 4
    assert (expected[0] - np.array(reported)) / (expected[0] - reported[1]) == pytest.approx(
        [0, 1, 0.6, 0], abs=0.01
    )
    unit = (500 - heights(shown, "ink")[0]) / 4
    assert (500 - np.array(heights(shown, "ink"))) / unit == pytest.approx([4, 4, 2, 2], abs=0.02)
    assert (500 - np.array(heights(shown, "grey"))) / unit == pytest.approx([0, 2, 3, 0], abs=0.02)
    assert "</svg>alarm</li>" in shown.document


def test_another_chart_that_alarms_is_drawn_over_the_main_threshold(site_of):
    jump = {"kind": "jump", "drift": 1, "thresholds": [{"from": "00:00", "value": 0.5}]}
    site = site_of(plan_with(charts=[jump]))
    site.take(hourly([0, 1.75, 0]))
    shown = site.get("/sensor?name=p1")
    statistic, threshold = (500 - heights(shown, colour)[1] for colour in ("grey", "ink"))
    assert statistic / threshold == pytest.approx(1.5, abs=0.01)


def test_an_old_incident_is_listed_and_links_to_its_own_picture(site_of):
    site = site_of(plan_with())
    site.take(hourly([0, 4, 4, *[0] * 500]))
    latest = site.get("/sensor?name=p1")
    assert latest.headline == "This sensor has no incident open."
    assert "2023-11-14 23:13:20 2 h 2" in latest.text
    assert "</svg>incident</li>" not in latest.document
    close_up = site.get(latest.links["2023-11-14 23:13:20"])
    assert "</svg>incident</li>" in close_up.document
    assert site.get(close_up.links["Latest"]).document == latest.document
    assert "No readings are kept" in site.get(close_up.links["Earlier"]).text


@pytest.mark.parametrize("query", ["", "&span=9", "&until=nan", "&until=-1e300", "&until=1e300"])
@pytest.mark.parametrize("readings", [[], [1], [1e90, -1e90]])
def test_any_query_and_any_readings_can_be_shown(site_of, query, readings):
    site = site_of(plan_with(thresholds=[{"from": "00:00", "value": 0}]))
    site.take(hourly(readings))
    shown = site.get(f"/sensor?name=p1{query}")
    assert shown.status == 200
    assert ("<figure>" in shown.document) == bool(readings)
    assert not re.search(r'd="[^"]*(nan|inf)', shown.document)


def test_an_unknown_name_is_not_found(site_of):
    shown = site_of(flat_plan()).get("/sensor?name=p")
    assert (shown.status, shown.headline) == (404, "The plan has no sensor “p”.")
    assert shown.links["Look for a name like it"] == "./?find=p"


def test_the_commands_name_the_sensor_and_the_state_folder(site_of, tmp_path):
    shown = site_of(flat_plan("zone 3")).get("/sensor?name=zone+3")
    assert shown.commands == [
        f"cusumd accept 'zone 3' --state-dir '{tmp_path}/the state'",
        f"cusumd pause 'zone 3' --for 4h --state-dir '{tmp_path}/the state'",
    ]


def test_a_paused_sensor_is_not_silent_and_can_be_resumed(site_of):
    site, now = site_of(flat_plan("a", "b")), time.time()
    detector = site.intake.ledger.detector
    site.take([("a", now - 60, 0), ("b", now - 60, 0)])
    detector.pause("a", now - 30, now + HOUR)
    detector.pause("b", now + HOUR, now + 2 * HOUR)
    site.intake.paces["a"].heard -= 9 * HOUR

    assert site.get("/").headline == "All is well, though 1 sensor is paused."
    paused = site.get("/sensor?name=a")
    assert paused.headline == "This sensor is paused."
    assert any(command.startswith("cusumd resume a ") for command in paused.commands)
    assert "It will be paused from" in site.get("/sensor?name=b").text
    detector.resume("a", now)
    assert site.get("/").headline == "Attention is needed: 1 sensor is silent."


@pytest.mark.parametrize(
    "name",
    ["a b", "$(echo x)", "`echo x`", "it's", '"; echo x #', "a\nb", "\x1b[2J", "é\xa0*", "~"],
)
def test_a_shell_takes_any_name_as_it_is(name):
    line = command_line("accept", name)
    script = f'cusumd() {{ printf "%s\\0" "$@"; }}; {line}'
    done = subprocess.run([program("bash"), "-c", script], capture_output=True, check=True)
    assert done.stdout.decode().split("\0") == ["accept", name, ""]
    assert line.isprintable()


def test_thinning_keeps_every_extreme_and_alarm_in_bounded_memory():
    times = np.arange(0.0, 3600, 0.05)
    readings = np.random.default_rng(0).normal(size=len(times))
    readings[[5_000, 60_000]] = 50, -50
    statistics = np.full(len(times), 0.5)
    statistics[30_000] = 4
    columns = times, readings, np.zeros(len(times)), statistics, np.full(len(times), 3.0), times * 0
    kept = None
    for rows in np.array_split(np.arange(len(times)), 7):
        kept = thinned(kept, Judged(*(column[rows] for column in columns)), Stretch("1h", 3600))
    assert len(kept.time) <= 1200
    assert {times[5_000], times[30_000], times[60_000]} <= set(kept.time)
    assert (np.diff(kept.time) > 0).all()
