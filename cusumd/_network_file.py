"""Reading an EPANET input file, for `generate`, `harm` and `simulate`."""

from pathlib import Path

from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, marked_encoding
from cusumd.simulator.hydraulics.network import Network, parse_network

_MOST_BYTES = 50_000_000
"""Keeps a wrong file from filling the memory. The size is a judgement."""


def read_network(path: StrPath) -> Network:
    """Read a network. Text that is not Unicode is taken for Windows-1252, as EPANET saves it."""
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
    return parse_network(str(path), text)
