"""`hold`, apart from Sparkplug. Times are seconds after NOW, and the step is a minute."""

import pytest

from tests.support.decoding import NOW, brief, decoded, router_for


class Sensor:
    def __init__(self, **source):
        self.router, self.now = router_for(["a"], **{"format": "plain"} | source), 0

    def send(self, value, time=None, **more):
        message = {"value": value, "time": None if time is None else NOW + time, **more}
        return relative(decoded(self.router, "sensors/a", message, NOW + self.now))

    def wait(self, seconds):
        held = []
        for _ in range(0, seconds, 5):
            self.now += 5
            held += self.router.tick(NOW + self.now)
        assert all(sample.held for sample in held)
        return relative(brief(held))


def relative(results):
    return [r if isinstance(r, str) else (r[1] and r[1] - NOW, r[2]) for r in results]


@pytest.fixture
def sensor():
    return Sensor(hold=True, hold_for="3m")


def test_nothing_is_held_by_default():
    sensor = Sensor()
    assert (sensor.send(4, 0), sensor.wait(200)) == ([(0, 4)], [])


@pytest.mark.parametrize("time", [0, None])
def test_a_value_stands_each_step_until_hold_for_has_passed(sensor, time):
    sensor.send(4, time)
    assert sensor.wait(600) == [(60, 4), (120, 4), (180, 4)]


def test_without_hold_for_a_dead_sensor_falls_silent_after_a_day():
    sensor = Sensor(hold=True)
    sensor.send(4, 0)
    assert sensor.wait(90_000)[-1] == (86_400, 4)


def test_a_value_sent_again_with_its_old_time_renews_the_hold(sensor):
    assert sensor.send(4, -7200) == [(-7200, 4)]
    held = []
    for _ in range(10):
        held += sensor.wait(30)
        assert sensor.send(4, -7200) == []
    assert held + sensor.wait(600) == [(time, 4) for time in range(0, 481, 60)]


@pytest.mark.parametrize("bad", [{"value": None}, {"value": 4, "quality": "bad"}])
def test_a_bad_report_ends_the_hold(sensor, bad):
    sensor.send(4, 0)
    sensor.wait(30)
    sensor.send(time=30, **bad)
    assert sensor.wait(200) == []


def test_a_lost_link_ends_the_hold(sensor):
    sensor.send(4, 0)
    sensor.router.disconnected()
    assert sensor.wait(200) == []


@pytest.mark.parametrize("stored", [9, None])
def test_a_stored_report_does_not_replace_the_present_value(sensor, stored):
    sensor.send(4, 0)
    sensor.send(stored, -30)
    sensor.send(stored, -3000)
    assert sensor.wait(75) == [(60, 4)]


def test_a_backlog_is_filled_in_as_if_it_had_come_live(sensor):
    reports = [(1, -1000), (2, -875), (3, -400)]
    assert [sample for report in reports for sample in sensor.send(*report)] == [
        *((-1000, 1), (-940, 1)),  # -880 is within the grace of the next report
        *((-875, 2), (-815, 2), (-755, 2), (-695, 2)),
        (-400, 3),
    ]


def test_a_stamp_far_ahead_neither_fills_the_future_nor_blocks_the_next(sensor):
    sensor.send(4, 0)
    assert sensor.send(5, 10**6) == [(10**6, 5)]
    sensor.wait(10)
    sensor.send(6, 10)
    assert sensor.wait(75) == [(70, 6)]


def test_held_samples_keep_to_a_slow_clock_once_two_reports_agree(sensor):
    sensor.send(4, -3600)
    sensor.wait(30)
    sensor.send(5, -3570)
    assert sensor.wait(75) == [(-3510, 5)]


@pytest.mark.parametrize("hold", [False, True])
def test_a_batch_with_the_newest_first_comes_out_oldest_first(hold):
    router = router_for(["a"], format="kepware", hold=hold)
    items = [{"id": "a", "v": age, "t": NOW - 60 * age} for age in range(4)]
    results = decoded(router, "iotgateway", {"values": items})
    assert relative(results) == [(-180, 3), (-120, 2), (-60, 1), (0, 0)]
