import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumd._tables import read_damage
from cusumd.detector.errors import InputError
from tests.support.needs import public_data

NETWORK = """\
[TITLE]
Two patterns; and a default
[JUNCTIONS]
;ID  Elev  Demand  Pattern
 a   0     10      day     ;a remark
 b   0     100
 c   0     999     day
 d   0
[DEMANDS]
 c   1     day
 c   2     half
[PATTERNS]
 day   1  2
 half  5  7
 day   3  4
 1     0.5
[TIMES]
 Pattern Timestep  6:00
[OPTIONS]
 Units  LPS
"""


def demand(path, period="day", step_seconds=None):
    read = read_damage(
        path, period=period, step_seconds=step_seconds, timezone="UTC", sensors=["p1"], alpha=1
    )
    return read.by_sensor["p1"] * 3600 / read.step_seconds


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("", [71, 86, 93, 108]),
        ("Demand Multiplier 2", [142, 172, 186, 216]),
        ("Pattern half", [521, 736, 543, 758]),
        ("Pattern none", [121, 136, 143, 158]),
        ("[times]\npattern start 6:00", [86, 93, 108, 71]),
        ("[TIMES]\nStart ClockTime 6 PM", [86, 93, 108, 71]),
        ("[TIMES]\nStart ClockTime 12 am", [71, 86, 93, 108]),
        ("[TIMES]\nStart ClockTime 12:00 PM", [93, 108, 71, 86]),
        ("[TIMES]\nStart ClockTime 6:00:00\nPattern Start 360 min", [71, 86, 93, 108]),
        ("[TIMES]\nStart ClockTime 3", [89.5, 78.5, 89.5, 100.5]),
        ("[TIMES]\nStart Time 6 PM", [86, 93, 108, 71]),
        ("[TIMES]\nStart 6 PM", [86, 93, 108, 71]),
        ("[TIMES]\nPattern Time Step 6:00\nPattern Start Time 6", [86, 93, 108, 71]),
        ("[TANKS]\nt 0 1\n[RESERVOIRS]\nr 9\n[DEMANDS]\nt 50\nr 50 day", [71, 86, 93, 108]),
        ("[JUNCTIONS]\nwell 0 -500", [71, 86, 93, 108]),
        ("[END]\n[JUNCTIONS]\nlate 0 1", [71, 86, 93, 108]),
    ],
)
def test_demand_worked_by_hand(save, more, expected):
    np.testing.assert_allclose(demand(save(NETWORK + more, "net.INP")), expected)


@given(
    factors=st.lists(st.integers(0, 9), min_size=1, max_size=30),
    step=st.sampled_from([1, 2, 4, 10, 14, 48, 72]),
    start=st.integers(0, 60),
    clock=st.integers(0, 47),
    period=st.sampled_from(["day", "week"]),
)
def test_any_pattern_equals_a_long_run(tmp_path_factory, factors, step, start, clock, period):
    """Times are in half hours."""
    path = tmp_path_factory.getbasetemp() / "any.inp"
    path.write_text(
        f"[JUNCTIONS]\na 0 1 p\n[PATTERNS]\np {' '.join(map(str, factors))}\n[TIMES]\n"
        f"Pattern Timestep {step / 2}\nPattern Start {start / 2}\nStart ClockTime {clock / 2}\n"
    )
    slots = 48 if period == "day" else 336
    elapsed = np.arange(slots * step * len(factors))
    run = np.array(factors)[(elapsed + start) // step % len(factors)]
    expected = np.bincount((elapsed + clock) % slots, run) * slots / len(run)
    np.testing.assert_allclose(demand(path, period, 1800), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("file", "at_hours_0_7_and_19"),
    [
        ("Net1.inp", [1100.0, 1760.0, 440.0]),
        ("Net3.inp", [10780.4674, 9716.4777, 9833.7904]),
        ("CTOWN.INP", [174.00675, 147.44476, 198.69834]),
    ],
)
def test_public_networks_equal_wntr(file, at_hours_0_7_and_19):
    """The figures are WNTR's expected demand, summed over junctions and averaged over a week."""
    hourly = demand(public_data(f"epanet/{file}"), step_seconds=3600)
    np.testing.assert_allclose(hourly[[0, 7, 19]], at_hours_0_7_and_19, rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("damage\n1\n", "not an EPANET network"),
        ("[JUNCTIONS]\na 0 0\n", "no junction .* has a demand"),
        (NETWORK.replace("10      day", "10 dya"), "line 5: there is no pattern 'dya'.*'day'"),
        (NETWORK.replace("100", "lots"), "line 6: expected a number, not 'lots'"),
        (NETWORK.replace("c   1", "z 1"), "line 10: there is no junction 'z'"),
        (NETWORK.replace("6:00", "soon"), "line 18: 'SOON' is not a time"),
        (NETWORK.replace("6:00", "5:00"), "5h doesn't divide a day.*`step"),
        (NETWORK.replace("3  4", "3 -40"), "negative for the step at 18:00"),
    ],
)
def test_a_fault_names_its_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        demand(save(content, "net.inp"))
