import numpy as np
import pytest

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from tests.support.signals import chart, feed, hours, only, pages, written_plan
from tests.support.watching import play, readings, restarted, seasonal_plan


@pytest.mark.parametrize("slow_samples", [0, 3])
@pytest.mark.parametrize("days", [3, 10, 400])
def test_a_clock_that_slips_and_is_mended_costs_a_lie_no_alarm(days, slow_samples):
    times, values = readings(14)
    values[:, 0] += np.minimum(np.arange(len(times)) / 50, 3)  # what the baseline learns
    values[228:288, 0] += 12
    undisturbed = play(Core(seasonal_plan()), times, values)

    detector = Core(seasonal_plan())
    events = play(detector, times[:240], values[:240])
    times[240 : 240 + slow_samples] -= days * DAY
    detector.rewind("p1", float(times[239]) + HOUR - days * DAY)
    assert not detector.health("p1").warming_up
    events += play(restarted(detector), times[240:], values[240:])
    assert len(only(events)) >= 0.95 * len(only(undisturbed)) > 40
    assert pages(events) == pages(undisturbed)


def test_a_rewound_filter_keeps_its_level():
    observer = {"kind": "tracking", "gain": 0.5, "wander": 0, "blind_wander": 1}
    detector = Core(written_plan({"p1": chart(4, observer=observer)}))
    times = hours(20)
    feed(detector, times[10:], [5] * 10)
    detector.rewind("p1", times[0])
    assert pages(feed(detector, times[:1], [15])) == [("p1", 0)]
