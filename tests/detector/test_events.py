"""The published form of events."""

import json
from zoneinfo import ZoneInfo

import pytest

from cusumd import Alarm, Incident, InputError
from cusumd.detector.clock import WallClock
from tests.support.signals import MONDAY

ALARM = Alarm("p1", MONDAY, "up", 5.0, 4.0)
INCIDENT = Incident("p1", MONDAY, MONDAY, 1)


@pytest.mark.parametrize(
    ("arguments", "written"),
    [
        ((), "2024-01-01T00:00:00+00:00"),
        (("Europe/Rome",), "2024-01-01T01:00:00+01:00"),
        (("-05:00",), "2023-12-31T19:00:00-05:00"),
        ((ZoneInfo("Asia/Tokyo"),), "2024-01-01T09:00:00+09:00"),
        ((WallClock("Europe/Rome"),), "2024-01-01T01:00:00+01:00"),
    ],
)
def test_times_are_written_in_the_zone_that_is_asked_for(arguments, written):
    alarm = json.loads(json.dumps(ALARM.to_json(*arguments)))
    incident = INCIDENT.to_json(*arguments)
    assert alarm["time"] == incident["opened"] == incident["closed"] == written
    assert (alarm["id"], incident["id"]) == (ALARM.id, INCIDENT.id)


@pytest.mark.parametrize("event", [ALARM, INCIDENT])
@pytest.mark.parametrize(
    ("zone", "message"), [("Europe/Rom", "Did you mean 'Europe/Rome'"), (1, "`clock` must be")]
)
def test_a_wrong_zone_is_named(event, zone, message):
    with pytest.raises(InputError, match=message):
        event.to_json(zone)
