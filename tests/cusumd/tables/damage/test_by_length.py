import pytest

from cusumd._tables import read_damage
from cusumd.detector.clock import WEEKDAYS
from cusumd.detector.errors import InputError

DEFAULTS = {"period": "day", "step_seconds": None, "timezone": "UTC", "sensors": ["p1"], "alpha": 1}
HEADER = "start,hours,damage"
ROWS = ["00:00,1,0", "00:00,2.5,4", "12:00,1,3", "12:00,2.5,9"]


@pytest.fixture
def damage(save):
    return lambda content, **options: read_damage(save(content), **DEFAULTS | options)


@pytest.mark.parametrize(
    "content",
    [
        [HEADER, *ROWS],
        [HEADER, *reversed(ROWS), "00:00,0,0"],
        [f"{HEADER},unserved,spilled", *(f"{row},1,2" for row in ROWS)],
        ["Hours;Start;Damage (m³)", "1;0;0", "2,5;0;4", "1;12;3", "2,5;12;9"],
    ],
)
def test_damage_comes_by_start_and_length(damage, content):
    read = damage(content, alpha=2)
    (attack,) = read.attacks["p1"]
    assert (read.step_seconds, attack.offset, attack.hours) == (43200, None, [1, 2.5])
    assert attack.damage == [[0, 8], [6, 18]]


def test_sensors_and_offsets_are_attacks_of_their_own(damage):
    owners = ["P1,-2", "P1,3", "p2,1"]
    content = [f"sensor,offset,{HEADER}", *(f"{owner},{row}" for owner in owners for row in ROWS)]
    read = damage(content, sensors=["p1", "p3"])
    assert {name: [attack.offset for attack in own] for name, own in read.attacks.items()} == {
        "p1": [-2, 3]
    }
    assert "'p2'" in read.notes[0]
    assert list(damage(content, sensors=[]).attacks) == ["P1", "p2"]


@pytest.mark.parametrize("blank", ["", "0"])
def test_ramps_have_a_rate_and_their_own_starts_and_lengths(damage, blank):
    ramp = [f"{blank},-0.05,00:00,{row}" for row in ("0.25,0", "70,0", "168,900")]
    content = [f"offset,rate,{HEADER}", *ramp, *(f"2,{blank},{row}" for row in ROWS)]
    slow, sudden = damage(content).attacks["p1"]
    assert (slow.offset, slow.rate, slow.hours) == (None, -0.05, [0.25, 70, 168])
    assert (sudden.offset, sudden.rate, sudden.damage) == (2, None, [[0, 4], [3, 9]])


def test_a_week(damage):
    (attack,) = damage([HEADER, *ROWS], period="week").attacks["p1"]
    assert attack.damage == [[0, 4], [3, 9]] * 7
    by_day = [HEADER, *(f"{day} 00:00,1,{at}" for at, day in enumerate(WEEKDAYS))]
    assert damage(by_day, period="week").attacks["p1"][0].damage == [[at] for at in range(7)]
    with pytest.raises(InputError, match="cover a week"):
        damage(by_day)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([HEADER, *ROWS[:3]], r"a hole: .* starts at 12:00 and lasts 2.5 h\."),
        ([HEADER, *ROWS, "06:00,1,0", "06:00,2.5,0"], "a hole: .* at 18:00 .* and for 1 more"),
        ([HEADER, *ROWS[:3], "12:00,2.5,2"], "line 5: the damage falls with time: .* does 2, less"),
        ([HEADER, *ROWS[:3], "12:00,2.5,"], "line 5, column 'damage': the cell is empty"),
        ([HEADER, *ROWS, ROWS[0]], "line 6: .* is also at line 2"),
        ([HEADER, *ROWS, "noon,1,1"], "line 6, column 'start': 'noon' is not a start"),
        ([HEADER, *ROWS, "00:00,0,1"], "line 6: an attack of no length"),
        ([f"offset,rate,{HEADER}", "1,1,00:00,1,1"], "line 2: .* not both"),
        ([f"offset,rate,{HEADER}", "1,,00:00,1,1", ",,00:00,1,1"], "line 3.* an offset or a rate"),
        ([f"offset,rate,{HEADER}", ",1,00:00,1,1", "1,x,00:00,1,1"], "line 3.*'x' is not a number"),
        ([f"offset,{HEADER}", "0,00:00,1,1"], "an offset of 0 is no attack"),
        (["start,huors,damage", *ROWS], "no column 'hours'. Did you mean 'huors'"),
        ([f"sensor,{HEADER}", *(f"L_2,{row}" for row in ROWS)], "no rows for 'p1'.*'L_2'"),
    ],
)
def test_a_fault_names_its_cause(damage, content, message):
    with pytest.raises(InputError, match=message):
        damage(content)
