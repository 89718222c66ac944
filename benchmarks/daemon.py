"""The daemon's speed and size, through a real mosquitto. Needs Linux and the extra [bench].

python -m benchmarks.daemon [core] [throughput] [charts] [latency] [batches] [sensors]
"""

import asyncio
import json
import multiprocessing
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import aiomqtt
import msgspec
import numpy as np
from scipy.signal import lfilter

import cusumd
from benchmarks.measure import cpu_seconds, report
from cusumd.detector.core.detector import Core
from cusumd.detector.plan.file import Plan
from tests.support.broker import Mosquitto, Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.processes import CUSUMD, wait_for

START = 1_600_000_000
STEP = 60
BARE_MESSAGES = 30_000
TURNS = 3
NO_READINGS = "readings.keep = 0"
KEPWARE = '[[source]]\nformat = "kepware"\n'


def plan_for(sensors: int) -> dict:
    """A threshold for each hour, high enough that noise seldom alarms."""
    thresholds = [{"from": f"{hour:02}:00", "value": 10 + hour / 8} for hour in range(24)]
    charts = {f"s{number}": {"drift": 0.5, "thresholds": thresholds} for number in range(sensors)}
    head = {"format": 1, "timezone": "Europe/Rome", "period": "day", "step_seconds": STEP}
    return {**head, "sensors": charts}


def noise(count: int) -> list[float]:
    return np.random.default_rng(0).normal(size=count).round(3).tolist()


def messages(sensors: int, count: int, first: int = 0) -> Iterator[tuple[str, bytes]]:
    for number, value in enumerate(noise(count), first):
        sample = {"value": value, "time": START + number // sensors * STEP}
        yield f"sensors/s{number % sensors}", msgspec.json.encode(sample)


@contextmanager
def running(plan: dict, config: str | None = None) -> Iterator[tuple[Mosquitto, Daemon]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder, "broker")) as broker,
        Daemon(Path(folder), plan, broker.url, config, command=CUSUMD) as daemon,
    ):
        yield broker, daemon


def cpu_of(daemon: Daemon) -> float:
    return int(Path(f"/proc/{daemon.process.pid}/schedstat").read_text().split()[0]) / 1e9


def megabytes_of(daemon: Daemon, key: str) -> float:
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition(f"{key}:")[2].split()[0]) / 1024


def cost_of(broker: Mosquitto, daemon: Daemon, load: Iterable[tuple[str, bytes]]) -> float:
    """The daemon's CPU time for a load. Its end is told by an alarm, since scrapes cost too."""
    with Peer(broker.port, "cusumd/alarms/s0") as peer:
        before = cpu_of(daemon)
        flood(broker.port, load)
        wait_for(lambda: any(a["statistic"] > 1e5 for a in peer.objects("cusumd")), "the end", 600)
        spent = cpu_of(daemon) - before
    assert daemon.metric("cusumd_rejected_total") == 0
    return spent


def with_end(sensors: int, count: int, first: int = 0) -> list[tuple[str, bytes]]:
    last = {"value": 1e6, "time": START + ((first + count) // sensors - 1) * STEP + 1}
    return [*messages(sensors, count, first), ("sensors/s0", msgspec.json.encode(last))]


def core() -> None:
    from river.drift import PageHinkley

    values = noise(300_000)
    samples = [(float(START + number * STEP), value) for number, value in enumerate(values)]
    plan = msgspec.convert(plan_for(1), Plan)

    def ours() -> None:
        update = Core(plan).update
        for when, value in samples:
            update("s0", when, value)

    def rivers() -> None:
        update = PageHinkley().update
        for value in values:
            update(value)

    # In turns, so that a slow spell of the machine falls on both.
    turns = [(cpu_seconds(rivers), cpu_seconds(ours)) for _ in range(8)]
    theirs, mine = (len(values) / min(times) for times in zip(*turns, strict=True))
    report("river's PageHinkley", f"{theirs:,.0f} updates/s")
    figure = f"{mine:,.0f} updates/s"
    report("The core, without an observer", figure, target="match it", met=mine >= theirs)


async def bare_loop(port: int, count: int) -> float:
    """The baseline: aiomqtt on MQTT 5, parsing JSON and doing nothing else."""
    async with aiomqtt.Client("127.0.0.1", port, protocol=aiomqtt.ProtocolVersion.V5) as client:
        await client.subscribe("sensors/#", qos=1)
        load = list(messages(10, count))
        sender = multiprocessing.Process(target=flood, args=(port, load))
        sender.start()
        before = time.process_time()
        async for message in client.messages:
            json.loads(message.payload)
            if not (count := count - 1):
                break
        spent = time.process_time() - before
        sender.join()
    return spent


def bare_rate(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        return count / asyncio.run(bare_loop(broker.port, count))


def report_bare(rate: float) -> None:
    report("A bare aiomqtt loop on MQTT 5, parsing JSON", f"{rate:,.0f} messages/CPU-s")


def throughput(count: int = BARE_MESSAGES) -> None:
    bare = bare_rate(count)
    report_bare(bare)
    for protocol in ("5", "3.1.1"):
        with running(plan_for(10), f'broker.protocol = "{protocol}"') as (broker, daemon):
            rate = count / cost_of(broker, daemon, with_end(10, count))
        work, figure = f"The daemon on MQTT {protocol}, durable", f"{rate:,.0f} messages/CPU-s"
        report(
            f"{work} ({rate / bare:.1f} times)",
            figure,
            target="at least the bare loop",
            met=rate >= bare,
        )


def district_meters(meters: int, weeks: int) -> tuple[np.ndarray, np.ndarray]:
    """Times, and flows by step and meter, each with its own daily pattern, in shared weather."""
    chance, steps = np.random.default_rng(0), weeks * 7 * 96
    day = 1 + 0.4 * np.sin(2 * np.pi * np.arange(96) / 96)
    habits = np.tile(day[:, None] + chance.normal(0, 0.08, (96, meters)), (7 * weeks, 1))
    weather = lfilter([1], [1, -0.7], chance.normal(0, 0.03, steps))
    own = lfilter([1], [1, -0.5], chance.normal(0, 0.02, (steps, meters)), axis=0)
    flows = chance.uniform(10, 60, meters) * (habits + weather[:, None] + own)
    return START // 900 * 900 + 900 * np.arange(steps), flows.round(3)


def wandering_signals(signals: int, weeks: int) -> tuple[np.ndarray, np.ndarray]:
    """Times, and readings by step and signal, which drift over days as water quality does."""
    chance, steps = np.random.default_rng(0), weeks * 7 * 288
    wander = lfilter([1], [1, -0.999], chance.normal(0, 0.01, (steps, signals)), axis=0)
    readings = 8 + wander + chance.normal(0, 0.002, (steps, signals))
    return START // 300 * 300 + 300 * np.arange(steps), readings.round(4)


def rate_of(broker: Mosquitto, daemon: Daemon, load: list[tuple[str, bytes]]) -> float:
    """Messages a CPU-second over a load that need not raise an alarm."""
    judged = daemon.metric("cusumd_samples_total") + len(load)
    before = cpu_of(daemon)
    flood(broker.port, load)
    while (metrics := daemon.metrics())("cusumd_samples_total") < judged:
        assert metrics("cusumd_rejected_total") == 0
        time.sleep(0.25)  # seldom, since scrapes cost too
    return len(load) / (cpu_of(daemon) - before)


def rates_in_turns(plan: Plan, load: list[tuple[str, bytes]]) -> np.ndarray:
    """The bare loop's rates, and the daemon's with readings kept and without, a column a turn.

    The load's first part only warms the observers up. In turns, a slow spell falls on all three.
    """
    size = len(load) // (TURNS + 1)
    document, turns = msgspec.to_builtins(plan), []
    with running(document) as keeping, running(document, NO_READINGS) as not_keeping:
        for daemon in (keeping, not_keeping):
            rate_of(*daemon, load[:size])
        for first in range(size, (TURNS + 1) * size, size):
            part = load[first : first + size]
            bare = bare_rate(BARE_MESSAGES // TURNS)
            turns.append((bare, rate_of(*keeping, part), rate_of(*not_keeping, part)))
    return np.transpose(turns)


def planned_site(times: np.ndarray, readings: np.ndarray) -> tuple[Plan, list[tuple[str, bytes]]]:
    """A plan as the guides make it, from the first third of the readings, and the rest to send."""
    names, size = [f"s{number}" for number in range(readings.shape[1])], len(times) // 3
    history = {"time": times[:size], **dict(zip(names, readings[:size].T, strict=True))}
    model = cusumd.calibrate(history, readings=True).model
    load = [
        (f"sensors/{name}", msgspec.json.encode({"value": value, "time": when}))
        for when, row in zip(times[size:].tolist(), readings[size:].tolist(), strict=True)
        for name, value in zip(names, row, strict=True)
    ]
    return cusumd.plan(model=model, pages="1/week").plan, load


def charts(meters: int = 10, weeks: int = 8) -> None:
    neighbours = planned_site(*district_meters(meters, 3 * weeks))
    assert neighbours[0].neighbours, "calibration has not chosen neighbours"
    wandering = planned_site(*wandering_signals(meters // 2, 3 * weeks // 2))
    kinds = {chart.kind for sensor in wandering[0].sensors.values() for chart in sensor.all_charts}
    assert kinds & {"jump", "change"}, "the plan does not watch the wandering signals' changes"
    for site, (plan, load) in (("Neighbours", neighbours), ("Wandering", wandering)):
        count = np.mean([len(sensor.all_charts) for sensor in plan.sensors.values()])
        bare, kept, unkept = rates_in_turns(plan, load)
        report_bare(np.median(bare))
        for keeping, rates, least in (("readings kept", kept, 4), ("none kept", unkept, 5)):
            times = np.median(rates / bare)
            work = f"{site}, {count:.1f} charts a sensor, {keeping} ({times:.1f} times)"
            figure = f"{np.median(rates):,.0f} messages/CPU-s"
            report(work, figure, target=f"{least} times the bare loop", met=times >= least)


@contextmanager
def visited(daemon: Daemon, pause: float) -> Iterator[None]:
    """Meanwhile scrape the metrics, and load the status page and a sensor's view, without end."""
    done = threading.Event()

    def visit(path: str) -> None:
        due = time.monotonic()
        while not done.wait(max(due - time.monotonic(), 0)):
            due = time.monotonic() + pause
            status, text = daemon.get(path)
            assert status == 200, text

    with ThreadPoolExecutor() as pool:
        visitors = [pool.submit(visit, path) for path in ("/metrics", "/", "/sensor?name=s1")]
        try:
            yield
        finally:
            done.set()
    for visitor in visitors:
        visitor.result()


def delays_at_pace(peer: Peer, sensors: int, seconds: int, *, through_daemon: bool) -> np.ndarray:
    """Publish 1,000 messages a second, every twentieth a spike, and time what comes back."""
    sent, began, count = [], time.monotonic(), 1000 * seconds
    for number in range(count):
        time.sleep(max(0, began + number / 1000 - time.monotonic()))
        is_spike = number % 20 == 0
        sent += [time.monotonic()] * is_spike
        sample = {"value": 100 * is_spike, "time": START + number // sensors * STEP}
        topic = "echo" if is_spike and not through_daemon else f"sensors/s{number % sensors}"
        peer.client.publish(topic, json.dumps(sample), 1)
    wait_for(lambda: len(peer.messages) == len(sent), "every spike to come back")
    return 1000 * (np.array([message.timestamp for message in peer.messages]) - sent)


def spread_of(delays: np.ndarray) -> str:
    return "p50 {:.0f}, p99 {:.0f} ms".format(*np.percentile(delays, [50, 99]))


def latency(seconds: int = 20) -> None:
    """At 1,000 messages a second, the kept readings are filed once in about 16 seconds."""
    with running(plan_for(10)) as (broker, _), Peer(broker.port, "echo") as peer:
        delays = delays_at_pace(peer, 10, seconds // 4, through_daemon=False)
    report("There and back through the broker alone", spread_of(delays))
    for sensors, length in ((10, seconds // 2), (10_000, seconds)):
        with (
            running(plan_for(sensors)) as (broker, daemon),
            Peer(broker.port, "cusumd/alarms/#") as peer,
            visited(daemon, pause=1.0),
        ):
            delays = delays_at_pace(peer, sensors, length, through_daemon=True)
        work = f"Publish to alarm, {sensors:,} sensors, pages and metrics each second"
        met = np.percentile(delays, 99) < 100
        report(work, spread_of(delays), target="p99 under 100 ms", met=met)


def batches(sensors: int = 100, steps: int = 3000) -> None:
    values = iter(noise(sensors * steps))

    def batch(step: int, spike: float) -> tuple[str, bytes]:
        stamp = (START + step * STEP) * 1000
        rows = [
            {"id": f"s{number}", "v": next(values) + spike, "q": True, "t": stamp}
            for number in range(sensors)
        ]
        return "iotgateway", msgspec.json.encode({"values": rows})

    load = [batch(step, 1e6 * (step == steps - 1)) for step in range(steps)]
    parsing = sensors * steps / cpu_seconds(lambda: [json.loads(body) for _, body in load])
    report("Parsing batches with json.loads", f"{parsing:,.0f} samples/CPU-s")
    with running(plan_for(sensors), KEPWARE) as (broker, daemon):
        rate = sensors * steps / cost_of(broker, daemon, load)
    work = f"Batches of {sensors} samples, durable"
    report(work, f"{rate:,.0f} samples/CPU-s", target="50,000", met=rate >= 50_000)


def sensors(batch: int = 100_000) -> None:
    with running(plan_for(10)) as (broker, daemon):
        costs = [cost_of(broker, daemon, with_end(10, batch, n * batch)) for n in range(3)]
    few = float(np.median(costs)) / batch * 1e6
    report("A sample's cost at 10 sensors", f"{few:.1f} µs")
    costs, sizes = [], []
    with running(plan_for(10_000)) as (broker, daemon):
        for first in range(0, 11 * batch, batch):
            costs.append(cost_of(broker, daemon, with_end(10_000, batch, first)))
            sizes.append(megabytes_of(daemon, "VmRSS"))
        with visited(daemon, pause=1.0):
            for count, zone in enumerate(("UTC", "Europe/Rome"), 1):
                daemon.reload(plan_for(10_000) | {"timezone": zone})
                daemon.wait_for(lambda n=count: daemon.log.count("reloaded") == n, "the reload")
        kept = sum(path.stat().st_size for path in (daemon.state_dir / "readings").iterdir())
        peak = megabytes_of(daemon, "VmHWM")
    many = float(np.median(costs)) / batch * 1e6
    work = f"A sample's cost at 10,000 sensors ({many / few:.2f} times)"
    report(work, f"{many:.1f} µs", target="within 2 times", met=many <= 2 * few)
    work = "Peak memory at 10,000 sensors, with pages, scrapes and reloads"
    report(work, f"{peak:.0f} MB", target="under 300 MB", met=peak < 300)
    figure, is_flat = f"{sizes[0]:.0f} to {sizes[-1]:.0f} MB", sizes[-1] < 1.05 * sizes[0]
    report("Memory over a million messages", figure, target="flat, within 5%", met=is_flat)
    report("Disk for a kept sample at 10,000 sensors", f"{kept / (11 * batch):.0f} bytes")


def main() -> None:
    for part in (core, throughput, charts, latency, batches, sensors):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()


if __name__ == "__main__":
    main()
