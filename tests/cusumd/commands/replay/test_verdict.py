"""What a replay says of its plan. A reading of 9 alarms, and a 0 closes its incident."""

import pytest

from cusumd._commands.replay.function import replay
from tests.support.replaying import iso, promising, write_attacks, write_plan, write_table

FORMAT_3 = {"format": 3}
TEN_DAYS = 240


def a_day(pages, **more):
    return promising(pages) | {"pages": pages, **more}


def spikes(hours, length=TEN_DAYS):
    return [9 if hour in hours else 0 for hour in range(length)]


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("promised", "pages", "headline"),
    [
        (1, 10, "The plan still fits this data."),
        (1, 0, "The plan still fits this data."),
        (0.1, 3, "The plan still fits this data."),  # three times as many, but by chance
        (0.01, 1, "The plan still fits this data, as far as so short a time can show."),
        (1, 30, "The plan does not fit this data, unless the data holds attacks or faults."),
    ],
)
def test_the_first_line_says_whether_the_plan_fits(tmp_path, promised, pages, headline):
    plan = write_plan(tmp_path, predicted=a_day(promised))
    result = replay(plan, write_table(tmp_path, {"p1": spikes(range(0, 4 * pages, 4))}))
    assert str(result).splitlines()[0] == headline
    assert result.to_json()["fits"] == ("still fits" in headline)


def test_pages_in_known_attacks_do_not_count_against_the_plan(tmp_path):
    plan = write_plan(tmp_path, predicted=a_day(1))
    table = write_table(tmp_path, {"p1": spikes([*range(0, 120, 4), 200])})
    result = replay(plan, table, attacks=write_attacks(tmp_path, (0, 119)))
    assert result.fit.fits
    assert "It raised 1 false page. Without an attack, the plan promises 5.0 pages" in words(result)


def test_one_noisy_sensor_does_not_hide_among_quiet_ones(tmp_path):
    columns = dict.fromkeys("abcdefghi", spikes([])) | {"j": spikes(range(0, 60, 4))}
    plan = write_plan(tmp_path, columns, predicted=a_day(0.1))
    result = replay(plan, write_table(tmp_path, columns))
    assert result.fit.reasons == ["'j' raised 15 pages, where its share is 1.0."]


def test_one_endless_incident_is_not_a_promise_kept(tmp_path):
    plan = write_plan(tmp_path, predicted=a_day(1))
    result = replay(plan, write_table(tmp_path, {"p1": spikes(range(120, TEN_DAYS))}))
    assert (result.pages, result.fit.fits) == ({"p1": 1}, False)
    assert "inside an incident for 50.0% of the time" in result.fit.reasons[0]


def test_a_plan_without_a_promise_gets_no_verdict(tmp_path):
    result = replay(write_plan(tmp_path), write_table(tmp_path, {"p1": spikes([3])}))
    assert result.to_json()["fits"] is None


def test_pages_out_of_hours_are_weighted_by_the_plans_own_clock(tmp_path):
    keys = FORMAT_3 | {"working_hours": {"hours": "08:00-17:00", "out_of_hours_cost": 5}}
    predicted = a_day(2, out_of_hours_share=0.25)
    plan = write_plan(tmp_path, timezone="Europe/Rome", plan_keys=keys, predicted=predicted)
    # In Rome these are 03:00, 08:00 and 17:00.
    table = write_table(tmp_path, {"p1": spikes([2, 7, 16], 24)})
    result = replay(plan, table)
    assert result.to_json()["weighted_pages"] == {"p1": 11}
    assert result.to_json()["promised_weighted_pages"] == {"p1": 4}
    assert "That makes 11 weighted pages in all, for 4.0 promised." in words(result)
    attacked = replay(plan, table, attacks=write_attacks(tmp_path, (0, 5)))
    assert attacked.to_json()["detection"]["weighted_false_pages"] == 6
    assert "6 weighted false pages in all, for 3.0 promised." in words(attacked)


def test_a_chart_that_backed_off_is_named_even_if_it_has_returned(tmp_path):
    adapt = {"pages_a_day": 0, "most_back_off": 2}
    plan = write_plan(tmp_path, plan_keys=FORMAT_3, adapt=adapt, predicted=a_day(1))
    # Each spike is well over the threshold, so it takes five to owe the 1.5 pages of a doubling.
    readings = spikes([0, 30, 60, 90, 120], 24 * 50)

    early = replay(plan, write_table(tmp_path, {"p1": readings[:132]}))
    assert early.fit.reasons == ["By the end, a chart had adapted as far as it may on 'p1'."]
    assert words(early).count("backed off, by raising a threshold up to 2 times") == 1

    late = replay(plan, write_table(tmp_path, {"p1": readings}), report=tmp_path / "report.html")
    [chart] = late.to_json()["adaptation"]
    assert (chart["most_back_off"], chart["back_off"], chart["at_limit"]) == (2, 1, False)
    assert late.fit.fits
    assert "p1 offset 2.00 1.00" in words(late)
    assert "Charts that adapted" in (tmp_path / "report.html").read_text()


def test_a_scale_that_followed_its_signal_is_reported(tmp_path):
    adapt = {"pages_a_day": 1, "most_back_off": 8, "usual_noise": 1}
    plan = write_plan(tmp_path, plan_keys=FORMAT_3, adapt=adapt)
    result = replay(plan, write_table(tmp_path, {"p1": [2, -2] * 12}))
    [chart] = result.adaptation
    assert chart.most_noise_factor == pytest.approx(2**0.1)  # one day at twice the usual noise
    assert "No chart backed off. Scales followed their signals to between 1 and 1.1" in words(
        result
    )


def test_it_says_how_long_a_stuck_value_stood(tmp_path):
    plan = write_plan(
        tmp_path,
        plan_keys=FORMAT_3,
        kind="stuck",
        observer={"kind": "stillness"},
        cumulative=False,
        sides="up",
    )
    readings = [1, 2, *[7.5] * 9, 3, 3, 4, *[6] * 6]
    report = tmp_path / "report.html"
    result = replay(plan, write_table(tmp_path, {"p1": readings}), report=report)
    assert [tuple(value.values()) for value in result.to_json()["stuck"]] == [
        ("p1", 7.5, iso(2), iso(11), True, 9),
        ("p1", 6, iso(14), iso(19), False, 5),
    ]
    assert "'p1' stood at 7.5 for 9 h, from 2024-01-01 02:00, the longest of 2" in words(result)
    assert "stuck for 9 h" in report.read_text()
    assert "5 h, to the end" in report.read_text()
    assert set(result.to_frame("trace").chart) == {"stuck"}
    assert result.plot().axes
