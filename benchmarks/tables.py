"""Reading a year of one-minute data for 50 sensors, clean and as people save it."""

import csv
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.measure import report
from cusumd._tables import read_series

ROWS = 525_600
SENSORS = 50
ZONE = "Europe/Rome"
TARGET_SECONDS = 15
TARGET_MEGABYTES = 700
_DISTINCT_ROWS = 5003


def write_wide(path: Path, rows: int, *, messy: bool = False, decimals: int = 4) -> None:
    """A messy file has semicolons, decimal commas, day-first local times, gaps and marks."""
    random = np.random.default_rng(0)
    cells = np.char.mod(f"%.{decimals}f", random.normal(50, 5, (_DISTINCT_ROWS, SENSORS)))
    if messy:
        cells = np.char.replace(cells, ".", ",")
        for mark in ("", "Bad", "#N/A"):
            cells[random.random(cells.shape) < 0.02] = mark
    delimiter = ";" if messy else ","
    bodies = [delimiter.join(row) for row in cells.tolist()]
    with path.open("w") as file:
        print("time", *(f"p{index}" for index in range(SENSORS)), sep=delimiter, file=file)
        for row, moment in enumerate(_minutes(rows)):
            stamp = f"{moment:%d/%m/%Y %H:%M}" if messy else moment.isoformat()
            file.write(f"{stamp}{delimiter}{bodies[row % _DISTINCT_ROWS]}\n")


def write_long(path: Path, rows: int) -> None:
    values = np.random.default_rng(0).normal(50, 5, SENSORS)
    tails = ["", *(f",p{index},{value:.4f}\n" for index, value in enumerate(values))]
    with path.open("w") as file:
        file.write("time,tag,value\n")
        for moment in _minutes(rows):
            file.write(f"{moment:%Y-%m-%d %H:%M}".join(tails))


def _minutes(count: int) -> Iterator[datetime]:
    start, zone = datetime(2023, 1, 1, tzinfo=UTC), ZoneInfo(ZONE)
    return ((start + timedelta(minutes=minute)).astimezone(zone) for minute in range(count))


def read_table(path: Path) -> tuple[int, ...]:
    return read_series(path, timezone=ZONE).values.shape


def _report_frame() -> None:
    values = np.random.default_rng(0).normal(50, 5, (SENSORS, ROWS))
    times = np.datetime64("2023-01-01") + np.arange(ROWS) * np.timedelta64(1, "m")
    start = time.process_time()
    read_series(
        {"time": times, **{f"p{at}": column for at, column in enumerate(values)}}, timezone="UTC"
    )
    report("The same from arrays in memory", f"{time.process_time() - start:.1f} s")


def read_plainly(path: Path) -> tuple[int, ...]:
    """The baseline, which copes with the clean file alone."""
    with path.open() as file:
        rows = csv.reader(file)
        next(rows)
        return np.array(
            [[datetime.fromisoformat(row[0]).timestamp(), *map(float, row[1:])] for row in rows]
        )[:, 1:].shape


def _use(read: Callable[[Path], tuple[int, ...]], path: Path, rows: int) -> tuple[float, float]:
    start = time.process_time()
    if (shape := read(path)) != (rows, SENSORS):
        raise RuntimeError(f"read a table of {shape}, not {(rows, SENSORS)}")
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(read: Callable[[Path], tuple[int, ...]], path: Path, rows: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes, in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_use, read, path, rows).result()


def _report_year(work: str, path: Path) -> float:
    seconds, megabytes = measure(read_table, path, ROWS)
    report(
        f"A year of minutes × {SENSORS} sensors: {work}",
        f"{seconds:.1f} s, {megabytes:.0f} MB",
        target=f"{TARGET_SECONDS} s, {TARGET_MEGABYTES} MB",
        met=seconds <= TARGET_SECONDS and megabytes <= TARGET_MEGABYTES,
    )
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        write_wide(path, ROWS)
        year = _report_year("clean", path)
        seconds, megabytes = measure(read_plainly, path, ROWS)
        report("  baseline: csv and float in plain Python", f"{seconds:.1f} s, {megabytes:.0f} MB")

        write_wide(path, ROWS // 10)
        ratio = year / measure(read_table, path, ROWS // 10)[0]
        report("  against a tenth of the rows", f"{ratio:.1f} ×", target="13 ×", met=ratio <= 13)

        write_wide(path, ROWS, messy=True)
        _report_year("gaps, marks, commas", path)
        write_wide(path, ROWS, decimals=3)
        _report_year("all like 12.345", path)

        write_long(path, ROWS)
        seconds, megabytes = measure(read_table, path, ROWS)
        report(
            f"The same as {ROWS * SENSORS:,} rows of time, tag and value",
            f"{seconds:.1f} s, {megabytes:.0f} MB",
            target="60 s, 2000 MB",
            met=seconds <= 60 and megabytes <= 2000,
        )
    _report_frame()


if __name__ == "__main__":
    main()
