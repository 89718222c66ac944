"""The first release wrote `format_1.json`: a plan, its state, later samples and their events.

The state is from inside several incidents, with a baseline frozen and half of a step held.
"""

from pathlib import Path

import msgspec
import pytest

from cusumd.detector.core.detector import Core
from cusumd.detector.plan.file import Plan


class Recorded(msgspec.Struct):
    plan: Plan
    state: dict[str, bytes]
    samples: list[tuple[str, float, float]]
    events: list[list]


RELEASED = msgspec.json.decode(
    Path(__file__).with_name("format_1.json").read_bytes(), type=Recorded
)


@pytest.mark.parametrize("saves_again", [False, True])
def test_an_upgrade_inside_an_incident_changes_no_event(saves_again):
    detector = Core(RELEASED.plan)
    assert detector.restore(RELEASED.state) == []
    if saves_again:
        state, detector = detector.state(), Core(RELEASED.plan)
        detector.restore(state)
    assert detector.health("meter").frozen
    events = [event for sample in RELEASED.samples for event in detector.update(*sample)]
    for event, released in zip(events, RELEASED.events, strict=True):
        fields = [type(event).__name__, *msgspec.structs.astuple(event)]
        for field, wanted in zip(fields, released, strict=False):
            assert field == wanted or field == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("key", ["signal/meter", "baseline/meter", "join/flow"])
@pytest.mark.parametrize("blob", [b"\xc1", b"\x01", b"\x92\x01\x02"])
def test_a_damaged_part_is_refused(key, blob):
    with pytest.raises(ValueError, match="is damaged"):
        Core(RELEASED.plan).restore({**RELEASED.state, key: blob})
