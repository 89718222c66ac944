"""`cusumd calibrate`: learn what each sensor looks like when nobody is lying."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated

import msgspec

from cusumd._commands.calibrate.declarations import Missing, Valid, parse_declarations
from cusumd._commands.calibrate.exclusions import ExcludeLike, exclusion_entries, read_exclusions
from cusumd._commands.calibrate.holidays import HolidaysLike, find_holidays
from cusumd._commands.calibrate.result import CalibrateResult
from cusumd._tables import TableFormat, TableLike, read_series, table_name
from cusumd.detector.arguments import checked
from cusumd.detector.clock import find_zone, parse_duration
from cusumd.detector.documents import LARGEST
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, check_outputs
from cusumd.planner.calibration.table import calibrate_table
from cusumd.planner.progress import Progress, silent


@checked
def calibrate(
    history: TableLike,
    *,
    output: StrPath | None = None,
    readings: bool = False,
    timezone: str = "UTC",
    step: str | float | None = None,
    resolution: Annotated[float, msgspec.Meta(ge=1e-30, le=LARGEST)] | None = None,
    sensor: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    exclude: ExcludeLike = (),
    screening: bool = True,
    holidays: HolidaysLike | None = None,
    total: str | Sequence[str] = (),
    not_total: str | Sequence[str] = (),
    valid: str | Sequence[str] | Mapping[str, Valid] = (),
    missing: Missing | Sequence[Missing] | Mapping[str, float | Sequence[float]] = (),
    hold: str | float | None = None,
    table_format: TableFormat | None = None,
    progress: Progress = silent,
) -> CalibrateResult:
    """Fit a model to a table of attack-free history.

    Args:
        history: A file, a frame or a mapping of columns, with a time and a column for each sensor.
        output: Where to write the model. Without it, nothing is written.
        readings: The values are raw readings, so fit an observer. Otherwise they are residuals.
        timezone: The zone of the network's day, and of times written without an offset.
        step: The sampling interval, as seconds or such as `"5m"`. Inferred if not given; if it is
            longer than the history's, samples are averaged into steps.
        resolution: What the live readings will be rounded to, if the history is finer.
        sensor: The columns to use, as sensors and as observer inputs. By default, all.
        ignore: Columns to leave out.
        exclude: Stretches to leave out, each as `"2024-03-01..2024-03-05"` for all sensors or as
            `"p1=2024-03-01T08:00.."` for one. Either end may be open, both are included, and a
            date is its whole day in `timezone`. A file or frame of `start`, `end` and an optional
            `sensor` works too, and so does a list of `(start, end)` or `(sensor, start, end)`.
        screening: Look for spoiled stretches and lasting steps, and keep them out of the model.
        holidays: Days to take for Sundays: a country such as `"IT"`, a region such as `"IT-TS"`, a
            file of dates, or the dates themselves.
        total: Columns that are running totals, whose increase an hour is to be watched. One that
            plainly is a total needs no naming.
        not_total: Columns that only look like running totals.
        valid: The range of each sensor's real readings, as `{"p1": (0, 16)}` or `"p1=0..16"`.
            Either end may be left open. The detector rejects a value outside it.
        missing: Values that stand for no measurement: in every sensor, or in one as
            `{"p1": 6553.5}` or `"p1=6553.5"`. The usual ones, such as -9999, need no naming.
        hold: The sensors report only on change, so a value stands for up to this long.
        table_format: Settles a file that can be read in more than one way.
        progress: Called with a task and the share of it that is done.

    Raises:
        InputError: For a mistake in the options or the table.
    """
    zone = find_zone(timezone)
    step_seconds = None if step is None else parse_duration(step)
    declarations = parse_declarations(total, not_total, valid, missing, hold, resolution)
    check_outputs([output], [history, holidays, *exclusion_entries(exclude)])
    exclusions = read_exclusions(exclude, timezone, table_format)
    ignored = [ignore] if isinstance(ignore, str) else ignore
    series = read_series(
        history,
        argument="history",
        timezone=timezone,
        table_format=table_format,
        sensors=[sensor] if isinstance(sensor, str) else sensor,
        ignore=ignored,
        faults=hold is not None,
        progress=progress,
    )
    first_year = datetime.fromtimestamp(series.times[0], zone).year
    calendar = None if holidays is None else find_holidays(holidays, first_year, table_format)
    try:
        model, notes, stretches = calibrate_table(
            series.times,
            series.values,
            series.names,
            declarations.for_sensors(series.names, exclusions, ignored),
            readings=readings,
            timezone=timezone,
            step_seconds=step_seconds,
            holidays=calendar,
            screening=screening,
            progress=progress,
        )
    except InputError as error:
        raise InputError(f"{table_name(history, 'history')}: {error}") from None
    if readings and timezone == "UTC" and series.has_summer_time:
        notes.append("the times keep summer time, as demand does, so name their `timezone`.")
    if output is not None:
        model.save(output)
    return CalibrateResult(model, (*series.notes, *notes), tuple(stretches))
