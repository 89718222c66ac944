from cusumd.detector.events import Alarm, Incident
from cusumd.simulator.statistics.incident_groups import Driver, group_incidents


def grouped(*spans):
    incidents = [Incident(f"p{index}", *span, alarms=1) for index, span in enumerate(spans)]
    alarms = [Alarm(incident.sensor, incident.opened, "up", 4.0, 3.0) for incident in incidents]
    groups = group_incidents(incidents, alarms)
    return [(group.opened, group.closed, group.alarms) for group in groups]


def test_a_chain_of_overlaps_is_one_group_whatever_the_order():
    assert grouped((20, 22), (7, 12), (0, 5), (4, 8)) == [(0, 12, 3), (20, 22, 1)]


def test_a_short_incident_does_not_end_the_long_one_around_it():
    assert grouped((0, 10), (1, 2), (8, 9)) == [(0, 10, 3)]


def test_an_incident_that_opens_as_another_closes_continues_the_group():
    assert grouped((0, 5), (5, 6), (7, 8)) == [(0, 6, 2), (7, 8, 1)]


def test_an_open_incident_keeps_its_group_open():
    assert grouped((0, None), (50, 51)) == [(0, None, 2)]


def test_no_incidents_make_no_groups():
    assert grouped() == []


def test_drivers_rank_by_their_statistics_and_not_by_their_count_of_alarms():
    incidents = [Incident("often", 0, 5, 2), Incident("hard", 1, 3, 1)]
    alarms = [
        Alarm("often", 0, "up", 4.0, 3.0),
        Alarm("hard", 1, "down", 30.0, 3.0),
        Alarm("often", 2, "up", 6.0, 3.0),
    ]
    [group] = group_incidents(incidents, alarms)
    assert group.drivers == [Driver("hard", 1, 0.75), Driver("often", 2, 0.25)]
