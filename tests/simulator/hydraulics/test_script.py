"""`generate` with a script, against EPANET's own run of a file that was edited to do the same."""

import json
import zlib

import numpy as np
import pandas as pd
import pytest

import cusumd
from tests.support.networks import CONTROLS, HILLSIDE, cistern, in_units, own_run, rules

EXACT = {"demand_noise": 0, "sensor_noise": 0, "seed": 1}
# The cistern's level rises from 2 m at midnight to 4 m at noon. At hour 27 it is 2.5 m, and rising.
WINDOW = {"after": "27h", "duration": "20h"}
DURING = "SYSTEM TIME >= 27\nAND SYSTEM TIME < 47"
OPEN, SHUT = "VALVE V SETTING IS 20", "VALVE V STATUS IS CLOSED"


def write_script(folder, *entries):
    tables = (
        "[[attack]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in entry.items())
        for entry in entries
    )
    (folder / "script.toml").write_text("\n".join(tables))
    return folder / "script.toml"


def play(path, *entries, **options):
    script = write_script(path.parent, *({**WINDOW, **entry} for entry in entries))
    return cusumd.generate(path, attacks=script, **{"days": 3, **EXACT, **options}).to_frame()


def rule(condition, action, priority=1):
    name = zlib.crc32(f"{condition} {action}".encode())
    return f"\nRULE r{name}\nIF {condition}\nTHEN {action}\nPRIORITY {priority}"


def switching(opens, shuts, opens_in_window, shuts_in_window):
    """Rules that test other conditions inside the window. None never holds."""
    text = "[RULES]"
    for when in ("SYSTEM TIME < 27", "SYSTEM TIME >= 47"):
        text += rule(f"{when}\nAND {opens}", OPEN) + rule(f"{when}\nAND {shuts}", SHUT)
    for condition, action in ((opens_in_window, OPEN), (shuts_in_window, SHUT)):
        text += rule(f"{DURING}\nAND {condition}", action) if condition else ""
    return text


def edited_levels(folder, logic, change=lambda text: text):
    """The tank's true level in EPANET's own run. It may overflow, as in cusumd's."""
    path = cistern(folder, logic)
    path.write_text(change(path.read_text().replace(" 0 \n[PIPES]", " 0 * YES\n[PIPES]")))
    return own_run(path, 72)[:-1, 0]


def assert_agree(levels, edited, plain):
    assert np.abs(edited - plain).max() > 0.25  # or else the comparison would show nothing
    assert levels.to_numpy() == pytest.approx(edited, abs=0.02)  # a rule acts 1 mm early, each time


@pytest.fixture(scope="module")
def plain():
    return 4 - np.abs(np.arange(288) / 4 % 24 - 12) / 6


@pytest.mark.parametrize("logic", [CONTROLS, rules()], ids=["controls", "rules"])
@pytest.mark.parametrize(
    ("entry", "opens_at", "shuts_at"),
    [
        ({"kind": "bias", "shift": "70cm"}, 1.3, 3.3),
        ({"shift": "-15m"}, 17, 19),
        ({"kind": "scaling", "shift": "25%"}, 1.6, 3.2),
        ({"kind": "frozen"}, None, None),
        ({"kind": "dropout"}, None, None),
    ],
    ids=["bias", "gross bias", "scaling", "frozen", "dropout"],
)
def test_a_forged_level_moves_the_set_points(entry, opens_at, shuts_at, logic, plain, tmp_path):
    below, above = "TANK T LEVEL BELOW {}".format, "TANK T LEVEL ABOVE {}".format
    inside = (below(opens_at), above(shuts_at)) if opens_at else (None, None)
    edited = edited_levels(tmp_path, switching(below(2), above(4), *inside))
    frame = play(cistern(tmp_path, logic), {"sensor": "L_T", "seen_by": "controls", **entry})
    assert_agree(frame.L_T, edited, plain)


def test_a_ramp_shuts_the_valve_when_the_forged_level_reaches_the_set_point(plain, tmp_path):
    # At 1/6 m an hour each, level and lie make up the 1.5 m in 4.5 h.
    # After that the lie grows as fast as the level falls, so the valve stays shut.
    entry = {"sensor": "L_T", "kind": "ramp", "shift": "1m/6h", "duration": "10h"}
    timed = "[RULES]" + rule("SYSTEM TIME >= 31.5\nAND SYSTEM TIME < 37", SHUT, 2)
    edited = edited_levels(tmp_path, timed + rules().removeprefix("[RULES]"))
    assert_agree(play(cistern(tmp_path), entry | {"seen_by": "controls"}).L_T, edited, plain)


def test_a_replayed_level_works_the_valve_as_on_the_day_before(plain, tmp_path):
    """A leak takes 5 L/s unseen, so the valve keeps its usual hours and the tank falls behind."""
    replay = {"sensor": "L_T", "kind": "replay", "seen_by": "controls", "duration": "18h"}
    leak = {"junction": "Town", "leak": "5L/s", "duration": "18h"}
    frame = play(cistern(tmp_path), replay, leak)
    lost = np.arange(72) / 4 * 18 / 216
    assert frame.L_T[108:180].to_numpy() == pytest.approx(plain[108:180] - lost, abs=0.09)


PRESSURE_SWITCH = "[CONTROLS]\nLINK V 20 IF NODE Town BELOW 42\nLINK V CLOSED IF NODE Town ABOVE 44"


@pytest.mark.parametrize("variable", ["PRESSURE", "HEAD"])
def test_a_forged_pressure_misleads_rules(variable, plain, tmp_path):
    below, above = (f"JUNCTION Town {variable} {way} {{}}".format for way in ("BELOW", "ABOVE"))
    edited = edited_levels(tmp_path, switching(below(42), above(44), below(41.3), above(43.3)))
    path = cistern(tmp_path, "[RULES]" + rule(below(42), OPEN) + rule(above(44), SHUT))
    assert_agree(play(path, {"sensor": "P_Town", "shift": "0.7m"}).L_T, edited, plain)


def test_a_forged_pressure_misleads_a_control_in_any_units(plain, tmp_path):
    edited = edited_levels(tmp_path, PRESSURE_SWITCH.replace("42", "41.3").replace("44", "43.3"))
    path = in_units(cistern(tmp_path, PRESSURE_SWITCH), "GPM", tmp_path / "feet.inp")
    entry = {"sensor": "P_Town", "shift": "0.7m", "after": "0h", "duration": "3d"}
    assert_agree(play(path, entry).L_T, edited, plain)


@pytest.mark.parametrize("units", ["LPS", "GPM"])
@pytest.mark.parametrize(
    ("condition", "entry"),
    [
        ("LINK Supply FLOW ABOVE 25", {"sensor": "F_Supply", "shift": "72m3/h"}),
        ("LINK Supply FLOW BELOW 6", {"sensor": "F_Supply", "kind": "scaling", "shift": "-50%"}),
        ("TANK T DEMAND ABOVE 30", {"sensor": "Q_T", "shift": "45 L/s"}),
        ("LINK Supply STATUS IS CLOSED", {"sensor": "S_Supply", "shift": -1}),
        ("LINK Supply STATUS NOT OPEN", {"sensor": "S_Supply", "shift": -1}),
    ],
)
def test_a_forged_flow_or_state_trips_an_interlock(condition, entry, units, plain, tmp_path):
    edited = edited_levels(
        tmp_path, rules() + rule("SYSTEM TIME >= 27\nAND SYSTEM TIME < 35", SHUT, 2)
    )
    path = cistern(tmp_path, rules() + rule(condition, SHUT, 2))
    frame = play(in_units(path, units, tmp_path / "other.inp"), entry | {"duration": "8h"})
    assert_agree(frame.L_T, edited, plain)


@pytest.mark.parametrize(
    "logic", [CONTROLS, rules(), PRESSURE_SWITCH], ids=["controls", "rules", "pressure"]
)
def test_a_link_is_held_whatever_its_controls_say(logic, plain, tmp_path):
    held = "SYSTEM TIME >= 27\nAND SYSTEM TIME < 39"
    edited = edited_levels(tmp_path, rules() + rule(held, SHUT, 2))
    frame = play(cistern(tmp_path, logic), {"link": "V", "status": "closed", "duration": "12h"})
    assert frame.S_V[107:156].tolist() == [1] + [0] * 48
    assert frame.S_V[157] == 1
    if logic != PRESSURE_SWITCH:  # which acts only when EPANET solves
        assert_agree(frame.L_T, edited, plain)


def test_a_link_with_no_control_goes_back_to_its_state(plain, tmp_path):
    timers = "\nLINK Supply CLOSED AT TIME 27\nLINK Supply OPEN AT TIME 30"
    edited = edited_levels(tmp_path, CONTROLS + timers)
    frame = play(cistern(tmp_path), {"link": "Supply", "status": "closed", "duration": "3h"})
    assert_agree(frame.L_T, edited, plain)


def test_a_pump_that_is_held_open_overflows_its_tank(tmp_path):
    text = HILLSIDE.read_text()
    held = rule("SYSTEM TIME >= 27\nAND SYSTEM TIME < 47", "PUMP Main STATUS IS OPEN", 9)
    text = text.replace("16        0", "16 0 * YES")
    (path := tmp_path / "town.inp").write_text(text.replace("[TIMES]", held + "\n[TIMES]"))
    edited = own_run(path, 72)[:-1]
    path.write_text(text)
    frame = play(path, {"link": "Main", "status": "open"})
    assert frame.L_Town.max() == 5
    assert frame[["L_Town", "L_Hill"]].to_numpy() == pytest.approx(edited, abs=0.05)


def test_a_held_pump_ignores_its_speed_pattern_until_it_is_released(tmp_path):
    text = HILLSIDE.read_text().replace("HEAD LiftCurve", "HEAD LiftCurve PATTERN Always")
    text = text.replace("[PATTERNS]", "[PATTERNS]\nAlways 1").replace("LINK Lift", ";")
    (path := tmp_path / "town.inp").write_text(text.replace("9         0", "9 0 * YES"))
    frame = play(path, {"link": "Lift", "status": "closed", "duration": "2h"})
    assert frame.S_Lift[107:117].tolist() == [1] + [0] * 8 + [1]


def test_a_held_link_stays_held_while_its_level_is_forged(tmp_path):
    ramp = {"sensor": "L_T", "kind": "ramp", "shift": "-10m"}
    frame = play(cistern(tmp_path), ramp, {"link": "V", "status": "closed", "duration": "6h"})
    assert frame.S_V[108:188].tolist() == [0] * 24 + [1] * 56


def test_a_leak_is_a_steady_demand_and_no_attack(plain, tmp_path):
    """The file's default pattern and its multiplier apply to its own demands alone."""

    def halved(text):
        return text.replace("Units LPS", "Units LPS\nDemand Multiplier 2\n[PATTERNS]\n1 0.5\n")

    def with_leak(text):
        hours = "".join(f"Burst {int(27 <= hour < 47)}\n" for hour in range(72))
        return halved(text) + hours + "[DEMANDS]\nTown 10\nTown 3 Burst\n"

    edited = edited_levels(tmp_path, CONTROLS, with_leak)
    path = cistern(tmp_path)
    path.write_text(halved(path.read_text()))
    leaks = [{"junction": "Town", "leak": flow} for flow in ("4L/s", "7.2 m³/h")]
    frame = play(in_units(path, "GPM", tmp_path / "feet.inp"), *leaks)
    assert_agree(frame.L_T, edited, plain)
    assert set(frame.attack) == {0}


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ({"shift": "1ft"}, lambda true, past: true + 0.3048),
        ({"shift": 2, "ease": "1h"}, lambda true, past: true + np.minimum(np.arange(1, 81) / 2, 2)),
        ({"kind": "ramp", "shift": "-4cm/h"}, lambda true, past: true - np.arange(1, 81) / 100),
        ({"kind": "ramp", "shift": "80cm"}, lambda true, past: true + np.arange(1, 81) / 100),
        ({"kind": "scaling", "shift": 0.5}, lambda true, past: true * 1.5),
        ({"kind": "frozen"}, lambda true, past: np.full(80, past[-1])),
        ({"kind": "replay"}, lambda true, past: past[-96:-16]),
        ({"kind": "dropout"}, lambda true, past: true * np.nan),
    ],
)
def test_a_lie_to_scada_alone_changes_only_its_own_cells(entry, expected, tmp_path):
    path, noisy = cistern(tmp_path), {"days": 2, "demand_noise": 0.1, "sensor_noise": 1, "seed": 4}
    honest = cusumd.generate(path, **noisy).to_frame()
    frame = play(path, {"sensor": "L_T", "seen_by": "scada", **entry}, **noisy)
    levels = honest.L_T.to_numpy(copy=True)
    levels[108:188] = expected(levels[108:188], levels[:108])
    assert frame.L_T.to_numpy() == pytest.approx(levels, abs=0.002, nan_ok=True)
    assert frame.drop(columns=["L_T", "attack"]).equals(honest.drop(columns="L_T"))
    assert frame.attack.tolist() == [0] * 108 + [1] * 80 + [0] * 4


def test_noise_has_the_size_of_its_shift(plain, tmp_path):
    entry = {"sensor": "L_T", "kind": "noise", "shift": "30cm", "seen_by": "scada"}
    errors = play(cistern(tmp_path), entry | {"after": "0h", "duration": "3d"}).L_T - plain
    assert errors.std() == pytest.approx(0.3, rel=0.15)


def test_the_controls_and_scada_can_be_told_different_lies(tmp_path):
    path, lie = cistern(tmp_path), {"sensor": "L_T", "shift": "70cm"}
    true = play(path, lie | {"seen_by": "controls"})
    other = {"sensor": "L_T", "shift": "-1m", "seen_by": "scada"}
    assert (play(path, lie).L_T - true.L_T).to_numpy() == pytest.approx(0.7 * true.attack, abs=2e-3)
    both = play(path, lie | {"seen_by": "controls"}, other, other)
    assert (both.L_T - true.L_T).to_numpy() == pytest.approx(-2.0 * true.attack, abs=2e-3)


def test_concealment_loops_the_day_before_while_the_water_moves(tmp_path):
    entry = {"sensor": "L_T", "shift": "5m", "duration": "30h", "conceal": ["L_T", "Q_T"]}
    frame = play(cistern(tmp_path), entry, sensor_noise=1, sensor=["L_T", "Q_T", "F_Supply"])
    hidden = frame[["L_T", "Q_T"]].to_numpy()
    assert (hidden[108:228] == np.vstack([hidden[12:108], hidden[12:36]])).all()
    assert frame.F_Supply[180:228].max() < 0.01  # the tank is empty from hour 42
    assert frame.L_T[228] < 0.1


def test_the_example_is_unchanged_before_its_first_attack_and_is_labelled(tmp_path):
    script, path = HILLSIDE.with_name("attacks.toml"), tmp_path / "attacked.csv"
    result = cusumd.generate(HILLSIDE, days=14, seed=3, attacks=script, output=path)
    table, honest = pd.read_csv(path), cusumd.generate(HILLSIDE, days=3, seed=3).to_frame()
    assert table.iloc[:288, 1:-1].equals(honest.iloc[:, 1:])
    assert table.iloc[:, 1:].equals(result.to_frame().iloc[:, 1:])
    assert table.attack.sum() == 4 * (36 + 12 + 8)
    said = result.to_json()
    assert [entry["label"] for entry in said["attacks"]] == [1, 1, 1, 0]
    assert said["attacks"][2]["end"].startswith("2024-01-17T08:00")
    assert (said["notes"], "with 3 attacks" in str(result)) == ([], True)


def test_a_withheld_sample_is_an_empty_cell(tmp_path):
    entry = {"sensor": "L_T", "kind": "dropout", "after": "20m", "duration": "15m"}
    play(cistern(tmp_path), entry, sensor="L_T", output=tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()[2:5]
    assert [line.partition(",")[2] for line in lines] == ["2.042,0", ",1", "2.125,0"]


def test_entries_that_leave_no_trace_are_noted(tmp_path):
    entry = {**WINDOW, "sensor": "P_Town", "shift": 1}
    script = write_script(tmp_path, entry | {"seen_by": "controls"}, entry)
    unread, unrecorded = cusumd.generate(cistern(tmp_path), days=2, attacks=script).notes
    assert "attack 1 is seen only by the controls, and none reads 'P_Town'" in unread
    assert "attack 2 forges or conceals 'P_Town', which the table does not record" in unrecorded


LIE = {"sensor": "L_T", "shift": "1m"}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({**LIE, "sensor": "L_U"}, "has no signal 'L_U'"),
        ({**LIE, "conceal": ["Q_TT"]}, "no signal 'Q_TT'.*Did you mean 'Q_T'"),
        ({"link": "Suply", "status": "open"}, "no link 'Suply'. Did you mean 'Supply'"),
        ({"link": 9, "status": "open"}, "no link '9'"),
        ({"link": "Fill", "status": "open"}, "is a check valve"),
        ({"link": "V"}, "needs a status"),
        ({"link": "V", "status": "off"}, "status = 'off' is not known.*'open', 'closed'"),
        ({"junction": "T", "leak": 2}, "no junction 'T'"),
        ({"junction": "Town"}, "needs a leak"),
        ({"junction": "Town", "leak": "-2L/s"}, "a flow above 0"),
        ({"junction": "Town", "leak": "2m"}, "a flow above 0"),
        ({**LIE, "duration": "46h"}, "ends 73h after the first row.*past the end.*3d"),
        ({**LIE, "after": 54}, "after = 54.0 is not a duration"),
        ({**LIE, "after": "-1h"}, "after = '-1h' is not a duration"),
        ({**LIE, "duration": "0h"}, "duration = '0h' is not a duration"),
        ({**LIE, "after": "61m", "duration": "5m"}, "falls between two rows"),
        ({**LIE, "after": "23h", "conceal": "L_T"}, "after must be at least 1d"),
        ({"sensor": "L_T", "kind": "replay", "after": "2h"}, "after must be at least 1d"),
        ({"sensor": "L_T", "kind": "frozen", "after": "0h"}, "after must be at least 15m"),
        ({}, "give a sensor to forge, a link to force or a junction that leaks"),
        ({**LIE, "link": "V"}, "both a sensor and a link"),
        ({**LIE, "status": "open"}, "status is for a link"),
        ({**LIE, "kind": "bais"}, "Did you mean 'bias'"),
        ({**LIE, "kind": "surge"}, "needs a plan"),
        ({**LIE, "kind": ""}, "is not known"),
        ({**LIE, "kind": "frozen"}, "has no size"),
        ({**LIE, "kind": "ramp", "ease": "1h"}, "ease is for the kind 'bias'"),
        ({**LIE, "seen_by": "plc"}, "'both', 'controls', 'scada'"),
        ({"sensor": "L_T"}, "needs a shift"),
        ({**LIE, "shift": "2L/s"}, 'does not suit bias on L_T. Write one such as "2m"'),
        ({**LIE, "shift": "2cm/h"}, 'is a rate, which needs kind = "ramp"'),
        ({**LIE, "shift": 0}, "can't be 0"),
        ({**LIE, "kind": "scaling"}, 'such as "20%"'),
        ({**LIE, "kind": "scaling", "shift": "-200%"}, "at most 100%"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_mistake_is_named_with_its_entry(entry, message, tmp_path):
    path = cistern(tmp_path)
    path.write_text(path.read_text().replace("Out T 10 300 130", "Out T 10 300 130 0 CV"))
    with pytest.raises(cusumd.InputError, match=f"script.toml, attack 2: .*{message}"):
        play(path, LIE, entry, output=tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the script is empty"),
        ("[[attack]]\nafter = 5h", "not valid TOML"),
        ('[[attack]]\nafter = "5h"', "duration"),
        ('[[attack]]\nafter = "5h"\nduration = "1h"\nsenser = "L_T"', "Did you mean 'sensor'"),
    ],
)
def test_a_file_that_is_no_script_is_refused(text, message, tmp_path):
    (script := tmp_path / "script.toml").write_text(text)
    with pytest.raises(cusumd.InputError, match=message):
        cusumd.generate(cistern(tmp_path), attacks=script)


def test_the_script_is_never_overwritten(tmp_path):
    with pytest.raises(cusumd.InputError, match="overwrite"):
        play(cistern(tmp_path), LIE, output=tmp_path / "script.toml")
