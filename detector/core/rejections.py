"""Why the core refuses a sample. A rejected sample changes nothing."""

import math

from cusumd.detector.core.channel import Channel
from cusumd.detector.documents import LARGEST
from cusumd.detector.events import Rejection

REASONS = (
    "unknown_sensor",  # the plan has no such signal
    "not_finite",  # the value is NaN or infinite
    "overflow",  # the value is too large to work with
    "invalid",  # the value is an error code, or outside the signal's range
    "bad_time",  # the time is before 1970, or after 9998
    "repeated",  # a sample of this time has been taken
    "out_of_order",  # it is earlier than the latest sample, and fills no gap
    "too_late",  # it may fill a gap, but one that is too old
)


def bad_value(signal: str, value: float) -> Rejection:
    """Say what is wrong with a value that is not valid."""
    if abs(value) <= LARGEST:
        return Rejection("invalid", f"{signal!r}: {value:.10g} is no measurement")
    return Rejection("overflow" if math.isfinite(value) else "not_finite", signal)


def bad_order(channel: Channel, time: float) -> Rejection:
    """Say what is wrong with a time that is neither after the latest nor in a recent gap."""
    gaps = channel.gaps
    if time in (channel.last_time, channel.sure_time) or gaps.any_begins_at(time):
        return Rejection("repeated", channel.name)
    if gaps.holding(time) or gaps.has_forgotten(time):
        return Rejection("too_late", channel.name)
    return Rejection("out_of_order", channel.name)
