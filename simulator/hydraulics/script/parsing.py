"""A script as its file has it, checked against a network and the table that is to be made."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cusumd.detector.clock import DAY, format_duration, parse_duration
from cusumd.detector.documents import Document
from cusumd.detector.errors import InputError, listed, suggest
from cusumd.simulator.attacks import (
    ATTACKS,
    Attack,
    best_response,
    bias,
    dropout,
    frozen,
    ramp,
    replay,
)
from cusumd.simulator.hydraulics.network import Network
from cusumd.simulator.hydraulics.quantities import BARE, LITRES_A_SECOND, PERCENT, parse_quantity
from cusumd.simulator.hydraulics.script.entries import Actuation, Forgery, Leak, ScriptEntry
from cusumd.simulator.hydraulics.signals import KINDS, locate

_KEYS_OF = {
    "sensor": ("kind", "shift", "ease", "seen_by"),
    "link": ("status",),
    "junction": ("leak",),
}
_NEED_NO_PLAN = {
    name: attack
    for name, attack in ATTACKS.items()
    if attack is dropout.ATTACK or not (attack.evasive or attack is best_response.ATTACK)
}
_AUDIENCES = {"both": "", "controls": ", seen by the controls", "scada": ", seen by SCADA"}
_LARGEST = 1e6  # in metres or L/s; a larger shift or leak is taken for a slip


class WrittenEntry(Document, frozen=True):
    """One `[[attack]]`. The names of EPANET's links and junctions are often numbers."""

    after: str | float
    duration: str | float
    sensor: str | None = None
    kind: str | None = None
    shift: str | float | None = None
    ease: str | float | None = None
    seen_by: str | None = None
    link: str | int | None = None
    status: str | None = None
    junction: str | int | None = None
    leak: str | float | None = None
    conceal: str | list[str] | None = None


class WrittenScript(Document, frozen=True):
    attack: list[WrittenEntry] | None = None


def parse_script(
    script: WrittenScript, source: str, network: Network, steps: int, step_seconds: int
) -> list[ScriptEntry]:
    """Check each entry, for a table of so many `steps`. `source` names the file in messages."""
    if not script.attack:
        raise InputError(f"{source}: the script is empty. Begin each entry with [[attack]].")
    entries = []
    for number, written in enumerate(script.attack, 1):
        try:
            entries.append(_parse_entry(written, number, network, steps, step_seconds))
        except InputError as error:
            raise InputError(f"{source}, attack {number}: {error}") from None
    return entries


def script_notes(
    script: Sequence[ScriptEntry], network: Network, names: Sequence[str]
) -> Iterator[str]:
    """Warn of entries that can leave no trace in a table of these signals."""
    read = {*network.other_inputs, *(tank.sensor for tank in network.tanks if tank.set_points)}
    for entry in script:
        shown = list(entry.concealed)
        if isinstance(entry, Forgery):
            shown += [entry.sensor] * entry.seen_by_scada
            if not entry.seen_by_scada and entry.sensor not in read:
                yield (
                    f"attack {entry.number} is seen only by the controls, and none reads "
                    f"{entry.sensor!r}, so that lie changes nothing."
                )
        if missing := [name for name in dict.fromkeys(shown) if name not in names]:
            yield (
                f"attack {entry.number} forges or conceals {listed(missing)}, which the table does "
                "not record. Choose its columns with `sensor`."
            )


def _parse_entry(
    written: WrittenEntry, number: int, network: Network, steps: int, step_seconds: int
) -> ScriptEntry:
    target = _target_of(written)
    rows = _rows(written, steps, step_seconds)
    concealed = [written.conceal] if isinstance(written.conceal, str) else written.conceal or []
    locate(network, concealed)
    if concealed:
        _need_past(rows, DAY, step_seconds, "conceal replays the day before it")
    shared: dict[str, Any] = {"number": number, "rows": rows, "concealed": tuple(concealed)}
    if target == "sensor":
        return _forgery(written, network, step_seconds, shared)
    if target == "link":
        return _actuation(written, network, shared)
    return _leak(written, network, shared)


def _target_of(written: WrittenEntry) -> str:
    targets = [key for key in _KEYS_OF if getattr(written, key) is not None]
    if not targets:
        raise InputError("give a sensor to forge, a link to force or a junction that leaks")
    if len(targets) > 1:
        raise InputError(
            f"it has both a {targets[0]} and a {targets[1]}. Give each an entry of its own; "
            "entries may overlap."
        )
    for other, keys in _KEYS_OF.items():
        for key in keys:
            if other != targets[0] and getattr(written, key) is not None:
                raise InputError(f"{key} is for a {other}, but this entry is for a {targets[0]}")
    return targets[0]


def _rows(written: WrittenEntry, steps: int, step_seconds: int) -> range:
    """An entry covers the rows from its start up to its end, and takes effect at the first."""
    starts_at_once = parse_quantity(str(written.after).rstrip("smhd"), BARE) == 0
    start = 0.0 if starts_at_once else _seconds("after", written.after)
    end = start + _seconds("duration", written.duration)
    if end > steps * step_seconds:
        raise InputError(
            f"it ends {format_duration(end)} after the first row, which is past the end of the "
            f"table's {format_duration(steps * step_seconds)}. Give more `days`, or move it."
        )
    rows = range(math.ceil(start / step_seconds), math.ceil(end / step_seconds))
    if not rows:
        raise InputError(
            f"it falls between two rows, which are {format_duration(step_seconds)} apart. Make it "
            "longer, or give a shorter `step`."
        )
    return rows


def _seconds(key: str, text: str | float) -> float:
    """A bare number is refused, since it could as well mean hours as seconds."""
    problem = InputError(f'{key} = {text!r} is not a duration. Write one such as "30m" or "54h".')
    if parse_quantity(text, BARE) is not None:
        raise problem
    try:
        return round(parse_duration(text), 3)
    except InputError:
        raise problem from None


def _need_past(rows: range, seconds: int, step_seconds: int, why: str) -> None:
    if rows.start * step_seconds < seconds:
        raise InputError(f"{why}, so after must be at least {format_duration(seconds)}")


def _choice(key: str, text: str, choices: Sequence[str]) -> str:
    if (word := text.strip().lower()) not in choices:
        raise InputError(f"{key} = {text!r} is not known. {suggest(word, choices)}")
    return word


def _forgery(
    written: WrittenEntry, network: Network, step_seconds: int, shared: dict[str, Any]
) -> Forgery:
    sensor, rows = str(written.sensor), shared["rows"]
    locate(network, [sensor])
    attack = bias.ATTACK if written.kind is None else _attack(written.kind)
    seen_by = _choice(
        "seen_by", "both" if written.seen_by is None else written.seen_by, list(_AUDIENCES)
    )
    if attack is replay.ATTACK:
        _need_past(rows, DAY, step_seconds, "replay plays the day before it")
    if attack is frozen.ATTACK:
        _need_past(rows, step_seconds, step_seconds, "frozen repeats the reading before it")
    if written.ease is not None and not attack.eases:
        raise InputError(f"ease is for the kind 'bias', and not for {attack.name!r}")
    size = "" if written.shift is None else f" of {written.shift}"
    return Forgery(
        **shared,
        description=f"{attack.name}{size} on {sensor}{_AUDIENCES[seen_by]}",
        sensor=sensor,
        attack=attack,
        size=_size(written.shift, attack, sensor, len(rows) * step_seconds),
        ease=0.0 if written.ease is None else _seconds("ease", written.ease) / step_seconds,
        seen_by_controls=seen_by != "scada",
        seen_by_scada=seen_by != "controls",
    )


def _attack(kind: str) -> Attack:
    if kind in ATTACKS and kind not in _NEED_NO_PLAN:
        raise InputError(
            f"the kind {kind!r} needs a plan, which only cusumd simulate has. Choose from "
            f"{listed(list(_NEED_NO_PLAN))}."
        )
    return _NEED_NO_PLAN[_choice("kind", kind, list(_NEED_NO_PLAN))]


def _size(shift: str | float | None, attack: Attack, sensor: str, seconds: int) -> float:
    """Read a shift in the signal's own units. A ramp's is its last size, or else a rate."""
    if attack.sized_by == "nothing":
        if shift is not None:
            raise InputError(f"the kind {attack.name!r} has no size, so leave out shift")
        return 0.0
    kind = KINDS[sensor[0]]
    units, example = kind.units, f'"2{kind.unit}"'
    if attack.sized_by == "share":
        units, example = {**BARE, **PERCENT}, '"20%"'
    if shift is None:
        raise InputError(f"the kind {attack.name!r} needs a shift, such as {example}")
    size = parse_quantity(shift, units)
    if size is None and (rate := _rate(shift, units)) is not None:
        if attack is not ramp.ATTACK:
            raise InputError(f'shift = {shift!r} is a rate, which needs kind = "ramp"')
        size = rate * seconds
    if size is None:
        raise InputError(
            f"shift = {shift!r} does not suit {attack.name} on {sensor}. Write one such as "
            f"{example}."
        )
    if not 0 < abs(size) <= _LARGEST:
        raise InputError(f"shift = {shift!r}: it can't be 0, or come to over {_LARGEST:,.0f}")
    if attack.sized_by == "share" and size < -1:
        raise InputError(f"shift = {shift!r}: scaling can take away at most 100%")
    return size


def _rate(text: str | float, units: Mapping[str, float]) -> float | None:
    """Read a size over a time, such as `5cm/h` or `2L/s/h`, as so much a second."""
    amount, _, time = str(text).rpartition("/")
    if (size := parse_quantity(amount, units)) is None:
        return None
    try:
        return size / parse_duration(time)
    except InputError:
        return None


def _actuation(written: WrittenEntry, network: Network, shared: dict[str, Any]) -> Actuation:
    link = str(written.link)
    if link not in network.links:
        raise InputError(f"{network.name} has no link {link!r}. {suggest(link, network.links)}")
    if link in network.check_valves:
        raise InputError(f"{link!r} is a check valve, which EPANET lets nothing open or close")
    if written.status is None:
        raise InputError('a link needs a status: "open" or "closed"')
    status = _choice("status", written.status, ["open", "closed"])
    description = f"link {link} held {status}"
    return Actuation(**shared, description=description, link=link, is_open=status == "open")


def _leak(written: WrittenEntry, network: Network, shared: dict[str, Any]) -> Leak:
    junction = str(written.junction)
    if junction not in network.junctions:
        raise InputError(
            f"{network.name} has no junction {junction!r}. {suggest(junction, network.junctions)}"
        )
    if written.leak is None:
        raise InputError('a junction needs a leak, such as "20L/s"')
    flow = parse_quantity(written.leak, LITRES_A_SECOND)
    if flow is None or not 0 < flow <= _LARGEST:
        raise InputError(
            f'leak = {written.leak!r}: write a flow above 0, such as "20L/s" or "70m3/h"'
        )
    description = f"leak of {flow:.4g} L/s at junction {junction}"
    return Leak(**shared, description=description, junction=junction, flow=flow)
