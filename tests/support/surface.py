"""The public surface, as lists of names by kind. `python -m tests.support.surface` prints it."""

import inspect
import json
import tempfile
import typing
from pathlib import Path

import msgspec

import cusumd
from cusumd._cli import cli
from cusumd.detector.clock import HOUR
from cusumd.detector.daemon.config import Config
from tests.support.broker import Mosquitto, Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.networks import HILLSIDE
from tests.support.samples import as_messages, hear_everything, hourly, observed_plan
from tests.support.signals import hand_plan, meter, write_table

GOLDEN = Path(__file__).parents[1] / "golden"
FRAMES = {
    "calibrate": ["sensors"],
    "plan": ["thresholds", "sizes"],
    "replay": ["alarms", "incidents", "trace"],
    "simulate": ["figures", "by_start"],
    "generate": ["history"],
    "harm": ["damage"],
    "simulate --network": ["figures", "by_start"],
}


def python():
    """Exported names, their attributes, and their arguments with the way that each is passed."""
    for name in cusumd.__all__:
        yield name
        value = getattr(cusumd, name)
        if inspect.isclass(value):
            own = set(dir(value)) - set(dir(Exception)) - set(dir(tuple))
            for parent in value.__mro__:
                own |= set(inspect.get_annotations(parent))
            yield from (f"{name}.{each}" for each in own if not each.startswith("_"))
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if not method.startswith("_"):
                    yield from _arguments(f"{name}.{method}", function)
        if inspect.isfunction(value) or value in (cusumd.TableFormat, cusumd.Detector):
            yield from _arguments(name, value)


def flags():
    for name in cli.list_commands(None):
        for each in cli.get_command(None, name).params:
            options = [flag for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-")]
            yield from (f"{name} {flag}" for flag in options)


def file_keys():
    for name, kind in (("config", Config), ("plan", cusumd.Plan), ("model", cusumd.Model)):
        yield from _declared_keys(name, kind)


def json_keys(folder):
    plan, readings = GOLDEN / "plan-1/plan.json", GOLDEN / "plan-1/readings.csv"
    (attacks := folder / "attacks.csv").write_text("start,end\n2000-01-01,2100-01-01\n")
    (damage := folder / "damage.csv").write_text("damage\n" + "1\n" * 20 + "9\n" * 4)
    planned = cusumd.plan(damage=damage, false_alarm_cost=20, shift=2, sensor="p1")
    results = {
        "calibrate": cusumd.calibrate(readings, readings=True),
        "plan": planned,
        "plan --method paper": cusumd.plan(damage=damage, false_alarm_cost=20, method="paper"),
        "sweep": cusumd.sweep(damage=damage, false_alarm_cost=20, method="paper"),
        "check": cusumd.check(plan, state_dir=folder / "unused"),
        "decode": cusumd.decode(plan, [("sensors/meter", "1"), ("sensors/meter", "x")]),
        "replay": cusumd.replay(plan, readings, attacks=attacks),
        "simulate": cusumd.simulate(planned.plan, runs=20, seed=1),
        "run": cusumd.RunResult({}, {}, {}),
        "accept": cusumd.AcceptResult(()),
    }
    sensors = {"p1", "sensor", *readings.read_text().partition("\n")[0].split(",")[1:]}
    for command, result in results.items():
        yield from _held_keys(f"{command}: ", msgspec.to_builtins(result.to_json()), sensors)


def history_and_network_keys(folder):
    """JSON keys and frames' columns, for a meter with a history and for a network."""
    history = write_table(folder / "meter.csv", *meter(42))
    calibrated = cusumd.calibrate(history, readings=True)
    planned = cusumd.plan(model=calibrated.model, pages="1/week", fixed=True)
    generated = cusumd.generate(HILLSIDE, days=1, seed=1)
    harm = cusumd.harm(HILLSIDE, offset="5m", hours=2, days=1, step="1h", seed=1)
    level = next(name for name in generated.to_frame() if name.startswith("L_"))
    unwatched = hand_plan(step_seconds=HOUR)
    on_level = msgspec.structs.replace(unwatched, sensors={level: unwatched.sensors["p1"]})
    results = {
        "calibrate": calibrated,
        "plan": planned,
        "replay": cusumd.replay(planned.plan, history),
        "simulate": cusumd.simulate(planned.plan, runs=4, start="06:00", seed=1),
        "generate": generated,
        "harm": harm,
        "simulate --network": cusumd.simulate(
            on_level, network=HILLSIDE, shift="5m", start="06:00", runs=2, seed=1
        ),
    }
    sensors = {"p1", *generated.to_frame().columns[1:]}
    for command, result in results.items():
        yield from _held_keys(f"{command}: ", msgspec.to_builtins(result.to_json()), sensors)
        for name in FRAMES[command]:
            columns = result.to_frame(name).columns
            yield from (f"{command}, frame {name}: {each}" for each in columns)


def daemon(folder):
    """Topics with their keys, metrics with their labels, and routes, from a running daemon."""
    plan = observed_plan()
    promise = {"basis": "gaussian", "false_alarms": 1, "delay": [], "damage": []}
    plan["sensors"]["p1"]["predicted"] = promise
    with (
        Mosquitto(folder / "mosquitto") as broker,
        Peer(broker.port, "cusumd/#") as peer,
        Daemon(folder, plan, broker.url) as running,
    ):
        flood(broker.port, as_messages(hourly([9])))
        metrics = running.wait_until_judged(1)
        hear_everything(peer)
        for route in ("/metrics", "/-/ready", "/-/healthy"):
            yield f"GET {route}: {running.get(route)[0]}"
        for message in [each for each in peer.messages if each.topic != "cusumd/mark"]:
            topic = message.topic.replace(running.client_id, "<client>")
            is_object = message.payload.startswith(b"{")
            keys = json.loads(message.payload) if is_object else [message.payload.decode()]
            yield from (f"{topic}: {key}" for key in keys)
    for series in metrics.series:
        if series.name.startswith("cusumd_"):
            yield f"{series.name}{{{','.join(sorted(series.labels))}}}"
            if reason := series.labels.get("reason"):
                yield f"{series.name} for {reason}"


def _arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({each.name}=)"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name}({each.name} at {place})"
        if each.default is not each.empty:
            yield f"{name}({each.name} is optional)"


def _declared_keys(path, kind):
    if inspect.isclass(kind) and issubclass(kind, msgspec.Struct):
        for field in msgspec.structs.fields(kind):
            yield f"{path}.{field.encode_name}"
            yield from _declared_keys(f"{path}.{field.encode_name}", field.type)
    for part in typing.get_args(kind):
        yield from _declared_keys(path, part)


def _held_keys(path, data, sensors):
    if isinstance(data, dict):
        for key, value in data.items():
            inner = path + ("*" if key in sensors - {"sensor"} else key)
            yield inner
            yield from _held_keys(f"{inner}.", value, sensors)
    elif isinstance(data, list | tuple):
        for item in data:
            yield from _held_keys(path, item, sensors)


KINDS = {
    "python": lambda _: python(),
    "flags": lambda _: flags(),
    "file keys": lambda _: file_keys(),
    "json keys": json_keys,
    "history and network keys": history_and_network_keys,
    "daemon": daemon,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = {kind: sorted(set(find(Path(scratch)))) for kind, find in KINDS.items()}
    print(json.dumps(found, indent=1))
