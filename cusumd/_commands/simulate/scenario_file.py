"""Reading a scenario's file, and laying the caller's arguments over it."""

import os
from pathlib import Path
from typing import Any

import msgspec

from cusumd.detector.documents import convert, load_toml
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath
from cusumd.simulator.experiment.scenario import (
    BASELINES,
    NO_COMPARISON,
    SCENARIO_FORMAT,
    Scenario,
    as_list,
)


class _Versioned(msgspec.Struct):
    """Read first: a newer file's unknown keys would otherwise be reported as misspellings."""

    format: int = SCENARIO_FORMAT


def make_scenario(path: StrPath | None, given: dict[str, Any]) -> Scenario:
    """Lay the given arguments over the file's. None and an empty list are not given."""
    settings = {} if path is None else msgspec.to_builtins(_load(Path(path)))
    plain = {key: _plain(value) for key, value in given.items()}
    settings |= {key: value for key, value in plain.items() if value not in (None, [])}
    return convert(settings, Scenario, source="simulate")


def _load(path: Path) -> Scenario:
    """Files are named from the scenario's own folder."""
    version = load_toml(path, _Versioned).format
    if version > SCENARIO_FORMAT:
        raise InputError(
            f"{path}: this scenario has format {version}, and this cusumd reads format "
            f"{SCENARIO_FORMAT}: upgrade cusumd."
        )
    scenario = load_toml(path, Scenario)

    def beside(name: str | None) -> str | None:
        return None if name is None else str(path.parent / name)

    compare = [
        name if name in (*BASELINES, NO_COMPARISON) else beside(name)
        for name in as_list(scenario.compare)
    ]
    return msgspec.structs.replace(
        scenario,
        plan=beside(scenario.plan),
        background=beside(scenario.background),
        network=beside(scenario.network),
        compare=compare or None,
    )


def _plain(value: Any) -> Any:
    """Write paths as text, and sequences as lists."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
