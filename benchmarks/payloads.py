"""What decoding costs for each sample, in each format, beside json.loads on the same message."""

import json
from collections.abc import Callable, Iterator

from benchmarks.measure import cpu_seconds, report
from cusumd.detector.payloads import Router, Sample, Source
from cusumd.detector.payloads.formats.json_paths import Paths
from cusumd.detector.payloads.formats.sparkplug.wire import Payload

NOW = 1_772_344_800
BATCH = 100
VALUES = {f"f{number}": number + 0.25 for number in range(BATCH)}
SIGNALS = [*VALUES, *(f"d/{field}" for field in VALUES)]


def cases() -> Iterator[tuple[str, Source, str, object]]:
    ms = NOW * 1000
    iso = "2026-03-01T06:00:00.123456789Z"
    yield "bare number", Source(), "sensors/f1", 0.42
    yield "default, epoch time", Source(), "sensors/f1", {"value": 0.42, "time": ms}
    yield "default, ISO time", Source(), "sensors/f1", {"value": 0.42, "time": iso}
    items = [{"id": f, "v": v, "q": True, "t": ms + n} for n, (f, v) in enumerate(VALUES.items())]
    paths = Paths(value="*.v", field="*.id", time="*.t", quality="*.q")
    yield "json, batch", Source(format="json", paths=paths), "sensors", items
    uplink = {"end_device_ids": {"device_id": "d"}, "received_at": iso}
    fields = ",".join(f"{field}={value}" for field, value in VALUES.items())
    for name, message in {
        "kepware": {"values": items},
        "neuron": {"timestamp": ms, "node": "d", "values": VALUES},
        "telegraf": {"name": "d", "fields": VALUES, "timestamp": NOW},
        "thingsboard": {"d": [{"ts": ms, "values": VALUES}]},
        "things-stack": uplink | {"uplink_message": {"decoded_payload": VALUES}},
        "influx": f"d,host=gw {fields} {NOW * 10**9}".encode(),
    }.items():
        yield f"{name}, batch", Source(format=name, topic="t"), "t", message
    lines = "\n".join(f"d,host=gw {f}={v} {NOW * 10**9}" for f, v in VALUES.items())
    yield "influx, a line each", Source(format="influx", topic="t"), "t", lines.encode()
    metrics = [{"alias": alias, "timestamp": ms, "double_value": 0.5} for alias in range(BATCH)]
    data = Payload(timestamp=ms, metrics=metrics).SerializeToString()
    yield "sparkplug, batch", Source(format="sparkplug", name="{field}"), "spBv1.0/g/NDATA/n", data


def microseconds(work: Callable[[], object], samples: int) -> float:
    rounds = 20_000 // samples
    seconds = cpu_seconds(lambda: [None for _ in range(rounds) if work() is None], repeats=7)
    return seconds / rounds / samples * 1e6


def measure(name: str, source: Source, topic: str, message: object) -> None:
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    router = Router([source], SIGNALS, step_seconds=60, max_payload_bytes=10**6)
    if source.format == "sparkplug":
        born = [{"name": f.encode(), "alias": n, "datatype": 10} for n, f in enumerate(VALUES)]
        router.decode("spBv1.0/g/NBIRTH/n", Payload(metrics=born).SerializeToString(), NOW)
    samples = router.decode(topic, payload, NOW)
    assert all(isinstance(sample, Sample) for sample in samples), samples
    cost = microseconds(lambda: router.decode(topic, payload, NOW), len(samples))
    report(name, f"{cost:.2f} µs a sample")
    if payload is not message:
        baseline = microseconds(lambda: json.loads(payload), len(samples))
        report("  json.loads alone", f"{baseline:.2f} µs a sample")


def main() -> None:
    for case in cases():
        measure(*case)


if __name__ == "__main__":
    main()
