"""From MQTT messages to samples, with no I/O and no clock.

Start at `router.py`, which finds a message's source. `source.py` is that source's table in the
config, and `route.py` takes the message through these steps:

    formats/     find the readings in a payload, with one decoder for each format
    naming/      turn the topic and the gateway's names into the plan's
    checks/      check a reading's quality, value and time, whatever its format
    holding.py   repeats values that still stand, by the clocks that `senders.py` follows

`readings.py` has the types that pass from one step to the next.
"""

from cusumd.detector.payloads.naming.topics import encode_name
from cusumd.detector.payloads.readings import REASONS, Command, Sample
from cusumd.detector.payloads.router import Router
from cusumd.detector.payloads.source import Source

__all__ = ["REASONS", "Command", "Router", "Sample", "Source", "encode_name"]
