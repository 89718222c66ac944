"""`cusumd export` writes the readings that the daemon has kept."""

from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from cusumd._commands.export.result import ExportResult
from cusumd._commands.export.writing import replacing
from cusumd.detector.arguments import checked
from cusumd.detector.clock import DAY, WallClock
from cusumd.detector.errors import InputError, listed
from cusumd.detector.files import StrPath, check_outputs

if TYPE_CHECKING:
    from cusumd.detector.daemon.state.kept.reader import KeptReadings

_OTHER_FORMATS = (".xlsx", ".xls", ".zip", ".gz", ".bz2", ".xz")
# A day or two of readings, with none for so many days on either side, had a wrong clock. Both are
# judgements.
_STRAY_DAYS = 2
_STRAY_GAP_DAYS = 90


@checked
def export(
    output: StrPath,
    *,
    sensor: str | Sequence[str] = (),
    include_incidents: bool = False,
    include_pauses: bool = False,
    state_dir: StrPath | None = None,
    config: StrPath | None = None,
) -> ExportResult:
    """Write the daemon's kept readings as a CSV table, which `calibrate` takes as it is.

    The time comes first, and then a column for each sensor and input of the daemon's plan. Running
    totals are written as totals. Samples within a tenth of a step share the first one's row. A name
    that a spreadsheet would run as a formula gets a zero-width space, which cusumd ignores.

    It changes nothing, and works on a running or a stopped daemon.

    Args:
        output: Where to write the table.
        sensor: The sensors and inputs to write. By default, all.
        include_incidents: Fill in the readings that fell in an incident, which may be lies.
        include_pauses: Fill in the readings that fell in a pause.
        state_dir: The daemon's state folder, with the same default as in `run`.
        config: The daemon's config, if that is what names the state folder.

    Raises:
        InputError: If no daemon has used the folder, or it has kept no readings.
    """
    # Imported here, because the daemon needs Unix and the rest of cusumd does not.
    from cusumd._commands.export.table import WideTable
    from cusumd.detector.daemon.setup import find_used_folder
    from cusumd.detector.daemon.state.commands import choose_signals
    from cusumd.detector.daemon.state.kept.opening import read_kept
    from cusumd.detector.daemon.state.kept.reader import Mark

    folder = find_used_folder(state_dir, config)
    check_outputs([output], [config, *folder.own_files()])
    if Path(output).suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{output}: the table is plain text, so give it a name such as kept.csv.")
    kept = read_kept(folder)
    signals = choose_signals([sensor] if isinstance(sensor, str) else sensor, kept.plan.signals)
    is_shown = {Mark.HONEST: True, Mark.INCIDENT: include_incidents, Mark.PAUSE: include_pauses}
    table = WideTable(kept.plan, signals, [mark for mark in Mark if is_shown[mark]])
    days = _without_strays(kept.days)
    with replacing(output) as file:
        if days:
            table.write(file, kept.samples(signals, days[0] * DAY, (days[-1] + 1) * DAY))
        if table.start is None or table.end is None:
            raise InputError(f"{folder.path}: the daemon has kept no readings yet.")
    clock = WallClock(kept.plan.timezone)
    return ExportResult(
        output=Path(output),
        rows=table.rows,
        start=datetime.fromtimestamp(table.start, clock.zone),
        end=datetime.fromtimestamp(table.end, clock.zone),
        timezone=kept.plan.timezone,
        readings=table.filled,
        empty_in_incidents=table.left_empty[Mark.INCIDENT],
        empty_in_pauses=table.left_empty[Mark.PAUSE],
        notes=tuple(_notes(kept, days, table.filled)),
    )


def _without_strays(days: list[int]) -> list[int]:
    """Leave out the stray days at either end, unless there are no others."""
    gaps = [n for n, (day, later) in enumerate(pairwise(days), 1) if later - day > _STRAY_GAP_DAYS]
    runs = list(pairwise([0, *gaps, len(days)]))
    long_runs = [(first, end) for first, end in runs if end - first > _STRAY_DAYS] or runs
    return days[long_runs[0][0] : long_runs[-1][1]]


def _notes(kept: "KeptReadings", days: list[int], filled: dict[str, int]) -> list[str]:
    notes = []
    if strays := sorted(set(kept.days) - set(days)):
        dates = [datetime.fromtimestamp(day * DAY, UTC).date().isoformat() for day in strays]
        notes.append(f"left out {listed(dates)}, as a clock must have been wrong.")
    if empty := [name for name, count in filled.items() if not count]:
        notes.append(f"there are no readings to fill in for {listed(empty)}.")
    if kept.damaged:
        names = listed(sorted(kept.damaged))
        notes.append(f"left out what could not be read in the folder readings: {names}.")
    return notes
