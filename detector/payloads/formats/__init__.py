"""Every format that a source can name. A decoder only finds the readings in a payload.

Start at `kepware.py`, the shortest. `decoder.py` says what a decoder must do, and `text.py` has
the helpers that they share. To add a format, write its decoder and give it a row below.
"""

from collections.abc import Callable
from typing import NamedTuple

from cusumd.detector.payloads.formats import (
    influx,
    kepware,
    neuron,
    plain,
    telegraf,
    things_stack,
    thingsboard,
)
from cusumd.detector.payloads.formats.decoder import Readings


class Format(NamedTuple):
    """A format's decoder, its default `topic` and `name`, and the `labels` that a name may use.

    `labels` is None if each payload chooses its own. `decode` is None if `Source` builds the
    decoder from its other keys.
    """

    decode: Callable[[bytes], Readings] | None
    topic: str
    name: str
    labels: tuple[str, ...] | None = ()


FORMATS = {
    "plain": Format(plain.decode, "sensors/#", "{field}"),
    "json": Format(None, "sensors/#", "{field}"),
    "influx": Format(influx.decode, "telegraf/#", "{measurement}/{field}", None),
    "telegraf": Format(telegraf.decode, "telegraf/#", "{measurement}/{field}", None),
    "kepware": Format(kepware.decode, "iotgateway", "{field}"),
    "neuron": Format(neuron.decode, "/neuron/#", "{node}/{field}", ("node", "group")),
    "thingsboard": Format(
        thingsboard.decode, "v1/gateway/telemetry", "{device}/{field}", ("device",)
    ),
    "things-stack": Format(
        things_stack.decode, "v3/+/devices/+/up", "{device}/{field}", ("application", "device")
    ),
    "sparkplug": Format(
        None, "spBv1.0/#", "{origin}/{field}", ("origin", "group", "node", "device")
    ),
}
