"""Reading an EPANET input file, for `generate`, `harm` and `simulate`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, marked_encoding
from cusumd.simulator.hydraulics.network import Network, parse_network
from cusumd.simulator.hydraulics.quantities import METRES, parse_quantity
from cusumd.simulator.hydraulics.signals import parse_sensor_noise

_MOST_BYTES = 50_000_000
"""Keeps a wrong file from filling the memory. The size is a judgement."""

_LEAST_PRESSURE_RANGE = 0.1  # metres between no supply and full supply, as EPANET asks
_MOST_PRESSURE = 1000  # metres; more is taken for a slip


def read_network(
    path: StrPath,
    *,
    required_pressure: str | float | None = None,
    repeat_timers: bool = True,
    sensor_noise: str | float | Sequence[str | float] = (),
) -> Network:
    """Read a network, with the options of `generate` that say what to assume of it."""
    network = parse_network(str(path), _read_text(path))
    if required_pressure is not None:
        network = _with_required_pressure(network, required_pressure)
    given = [sensor_noise] if isinstance(sensor_noise, str | int | float) else sensor_noise
    noise = parse_sensor_noise(network, given)
    return replace(network, repeat_timers=repeat_timers, sensor_noise=noise)


def _with_required_pressure(network: Network, text: str | float) -> Network:
    metres = parse_quantity(text, METRES)
    least = network.supply.none_at + _LEAST_PRESSURE_RANGE
    if metres is None or not least <= metres <= _MOST_PRESSURE:
        raise InputError(
            f"`required_pressure={text!r}`: give a head of water from {least:g} to "
            f"{_MOST_PRESSURE:,} m, such as 10m or 30ft"
        )
    return replace(network, supply=network.supply._replace(all_at=metres))


def _read_text(path: StrPath) -> str:
    """Text that is not Unicode is taken for Windows-1252, as EPANET saves it."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path}: the limit for a network's file is {_MOST_BYTES // 10**6} MB")
    try:
        text = content.decode(marked_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
    has_sections = any(line.lstrip().startswith("[") for line in text.split("\n"))
    if "\0" in text or not has_sections:
        raise InputError(
            f"{path}: this is not an EPANET input file. In EPANET, choose File, Export, Network "
            "to save one as .inp."
        )
    return text
