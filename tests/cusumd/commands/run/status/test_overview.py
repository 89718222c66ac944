"""The view at `/`. With `flat_plan`, a reading of 4 alarms at once."""

import time

import pytest

from cusumd._commands.run.status.overview import Overview, write_overview
from cusumd._commands.run.status.survey import SignalState, Survey
from tests.support.samples import HOUR, START, flat_plan, hourly, observed_plan
from tests.support.status import Shown, open_site


def test_it_is_not_called_well_before_anything_is_judged(site_of):
    site = site_of(flat_plan("a", "b"))
    assert site.get("/").headline == "The daemon is ready, and is waiting for its first samples."
    site.take(hourly([0], "a"))
    assert site.get("/").headline == "All is well, though 1 sensor is yet to report."
    site.take(hourly([0], "b"))
    shown = site.get("/")
    assert shown.headline == "All is well, with 2 sensors watched and no incident open."
    assert shown.headings[1:] == ["All sensors"]


def test_open_incidents_come_first_with_what_was_read_and_expected(site_of):
    site = site_of(flat_plan("a", "b", "c"))
    site.take([*hourly([4], "a"), *hourly([0, -7.25], "b"), *hourly([0], "c")])
    shown = site.get("/")
    assert shown.headline == "Attention is needed: 2 sensors are in an incident."
    assert shown.headings[1] == "Open incidents"
    assert (
        "b Open since 2023-11-14 23:13:20, with 1 alarm. At the latest alarm, it read -7.25 where "
        "0 was expected. a Open since"
    ) in shown.text


def test_a_sensor_is_silent_after_three_steps_and_two_minutes(site_of):
    site = site_of(flat_plan("a", "b"))
    site.take([*hourly([0], "a"), *hourly([0], "b")])
    site.intake.paces["a"].heard -= 3 * HOUR + 121
    site.intake.paces["b"].heard -= 3 * HOUR
    shown = site.get("/")
    assert shown.headline == "Attention is needed: 1 sensor is silent."
    assert "a Nothing has come for 3 h. Its last sample is from 2023-11-14 22:13:20." in shown.text


def test_the_daemons_own_trouble_is_in_the_first_sentence(site_of):
    site = site_of(flat_plan())
    site.take(hourly([0]))
    site.health.report("disconnected", "the broker is gone")
    site.health.reload_successful = False
    assert site.get("/").headline == (
        "Attention is needed: the daemon is not ready (the broker is gone) and the last reload "
        "failed, so the old plan runs on."
    )
    assert "may be out of date" in site.get("/sensor?name=p1").text


def test_samples_that_wait_for_the_clock_need_attention(site_of):
    site = site_of(flat_plan())
    site.take([("p1", time.time() + hours * HOUR, 0) for hours in (12, 13)])
    assert "needed: 2 samples are ahead of this machine's clock" in site.get("/").headline


def test_a_pause_is_listed_with_its_end_and_pausing_everything_is_not_called_well():
    def shown(*signals):
        overview = Overview.of(Survey(list(signals), START, 0))
        return Shown(200, write_overview(overview, [], {}, "Europe/Rome"))

    judged = SignalState("a", START, None, None, watched=True, judged=START, reading=1)
    paused = judged._replace(name="b", paused_until=START + HOUR)
    assert shown(judged, paused).headline == "All is well, though 1 sensor is paused."
    assert "b The pause ends at 2023-11-15 00:13:20." in shown(judged, paused).text
    assert shown(paused).headline == "Nothing is being judged, because every sensor is paused."


def test_a_sensor_that_warms_up_is_listed_and_an_input_has_a_view(site_of):
    site = site_of(observed_plan())
    site.take([sample for name in ("p1", "meter", "level", "flow") for sample in hourly([0], name)])
    shown = site.get("/?show=warming")
    assert shown.headline.startswith("All is well, though")
    assert "meter" in shown.links
    assert "p1" not in shown.links
    assert site.get(site.get("/").links["flow"]).headline == "This signal is only an input."


@pytest.mark.parametrize(
    ("most", "headline"),
    [
        (8, "All is well, though 1 sensor is backed off."),
        (2, "Attention is needed: 1 sensor is backed off to the limit."),
    ],
)
def test_a_sensor_that_backed_off_is_listed(site_of, most, headline):
    plan = flat_plan() | {"format": 3}
    adapt = {"pages_a_day": 0, "most_back_off": most}
    plan["sensors"]["p1"] |= {"adapt": adapt, "incident": {"drift": 0.5, "cap": 0.5}}
    site = site_of(plan)
    site.take(hourly([7, *[0] * 29] * 5))
    shown = site.get("/")
    assert shown.headline == headline
    assert "times the plan's." in shown.text


def test_every_one_of_many_sensors_can_be_reached_from_a_small_page(site_of):
    names = [f"zone {number}/flow" for number in range(250)]
    site = site_of(flat_plan(*names))
    overview = site.get("/")
    assert len(overview.links) < 30
    reached, address = [], overview.links["Show all 250"]
    while address:
        shown = site.get(address)
        reached += [name for name in shown.links if name.startswith("zone")]
        address = shown.links.get("Next")
    assert reached == names
    found = site.get("/?find=ZONE+249")
    assert site.get(found.links["zone 249/flow"]).status == 200
    assert "No sensor's name holds “<b>”" in site.get("/?find=%3Cb%3E").text


@pytest.mark.parametrize("query", ["page=0", "page=-3", "page=99", "page=x", "show=x", "page=1e9"])
def test_a_query_that_makes_no_sense_still_gives_a_list(site_of, query):
    assert "p1" in site_of(flat_plan()).get(f"/?{query}").links


def test_a_sensor_whose_times_lag_is_paused_by_those_until_it_falls_silent(site_of):
    site = site_of(flat_plan("a", "b"))
    for name in ("a", "b"):
        site.intake.ledger.detector.pause(name, START + HOUR, START + 4 * HOUR)
    site.take([*hourly([0, 9], "a"), *hourly([0, 9, 9, 9, 0], "b")])
    assert site.get("/").headline == "All is well, though 1 sensor is paused."
    site.intake.paces["a"].heard -= 4 * HOUR
    assert site.get("/").headline == "Attention is needed: 1 sensor is silent."


def test_a_reading_from_before_a_restart_is_given_by_its_time(tmp_path, monkeypatch):
    with open_site(tmp_path, flat_plan(), monkeypatch) as site:
        site.take(hourly([0]))
    with open_site(tmp_path, flat_plan(), monkeypatch) as site:
        assert "p1 Its latest reading was at 2023-11-14 22:13:20." in site.get("/").text
