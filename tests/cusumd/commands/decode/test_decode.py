"""`cusumd decode`, and each example in examples/gateways."""

import pytest

from cusumd._commands.decode.function import decode
from cusumd.detector.errors import InputError
from tests.support.gateways import EXAMPLES, FLOW, FOLDER, PLAN, PRESSURE
from tests.support.processes import cusumd, cusumd_error, cusumd_json

SEVEN = "2026-03-01T07:00:00+01:00"
LATER = "2026-03-01T07:00:00.250000+01:00"
BOTH = [(FLOW, SEVEN, 12.5), (PRESSURE, SEVEN, 3.2)]
EXPECTED = {
    "node-red": ([(FLOW, None, 12.5)], []),
    "json": (BOTH[:1], ["bad_quality"]),
    "influx": (BOTH, []),
    "telegraf": (BOTH, []),
    "kepware": (BOTH[:1], ["bad_quality"]),
    "neuron": (BOTH[:1], ["bad_quality"]),
    "thingsboard": (BOTH, []),
    "things-stack": ([(FLOW, LATER, 12.5), (PRESSURE, LATER, 3.2)], []),
    "sparkplug": ([*BOTH, (FLOW, "2026-03-01T07:05:00+01:00", 12.75)], []),
}


@pytest.mark.parametrize("name", sorted(path.parent.name for path in FOLDER.glob("*/cusumd.toml")))
def test_example(name):
    result = decode(PLAN, EXAMPLES[name].messages, config=EXAMPLES[name].config)
    assert (list(result.samples), [rejection.reason for rejection in result.rejected]) == EXPECTED[
        name
    ]


def test_payloads_as_text_file_and_standard_input():
    topic, file = f"sensors/{FLOW}", FOLDER / "node-red/payload.txt"
    result = cusumd_json("decode", PLAN, topic, "-0.5", topic, f"@{file}", topic, "-", input="NaN")
    assert result["samples"] == [{"sensor": FLOW, "time": None, "value": v} for v in (-0.5, 12.5)]
    assert [rejection["reason"] for rejection in result["rejected"]] == ["not_finite"]


def test_a_person_sees_samples_and_reasons():
    result = cusumd("decode", PLAN, f"sensors/{FLOW}", "12.5", "sensors/flo", "1", "other", "1")
    assert result.stdout.splitlines()[-3].split() == [FLOW, "on", "arrival", "12.5"]
    assert "rejected (unknown_sensor) 'flo' is not in the plan" in result.stdout
    assert "rejected (unknown_topic) on 'other': the sources are sensors/#" in result.stdout


def test_notes(tmp_path):
    (note,) = decode(PLAN, [(f"sensors/{FLOW}", '{"value": 1, "time": "2999-01-01T00:00Z"}')]).notes
    assert "future" in note
    config = tmp_path / "cusumd.toml"
    config.write_text('[[source]]\nignore_unknown = true\nrename = {a = "north/flo"}')
    misspelt, nothing = decode(PLAN, [("sensors/a", "1")], config=config).notes
    assert "'north/flo'" in misspelt
    assert "ignore_unknown" in nothing


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sensors/a"], "a topic and a payload"),
        (["sensors/a", "@absent"], "absent: cannot read"),
        (["sensors/a", "1", "--confg", "x"], "--confg"),
    ],
)
def test_mistakes(arguments, message):
    assert message in cusumd_error("decode", PLAN, *arguments)


def test_a_mistake_in_a_source_names_its_place(tmp_path):
    config = tmp_path / "cusumd.toml"
    config.write_text('[[source]]\n[[source]]\nformat = "json"\npaths.valu = "v"')
    message = cusumd_error("decode", PLAN, "t", "1", "--config", config)
    assert f"{config}, at source[1].paths: unknown key 'valu'. Did you mean 'value'?" in message


def test_a_time_without_an_offset_is_utc_with_a_note_that_names_the_setting():
    result = decode(PLAN, [(f"sensors/{FLOW}", '{"value": 1, "ts": "2026-03-01T06:00:00"}')])
    assert result.samples == ((FLOW, SEVEN, 1),)
    assert ['timezone = "Europe/Rome"' in note for note in result.notes] == [True]


@pytest.mark.parametrize("messages", [["sensors/a", "1"], [("sensors/a", 1.5)], "ab", 3])
def test_messages_of_the_wrong_shape(messages):
    with pytest.raises(InputError, match="`messages`"):
        decode(PLAN, messages)


def test_a_value_that_is_no_measurement_is_rejected_as_the_daemon_would():
    result = decode(PLAN, [(f"sensors/{FLOW}", "-9999")])
    assert (result.samples, [rejection.reason for rejection in result.rejected]) == (
        (),
        ["invalid"],
    )
