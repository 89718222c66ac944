"""A table in memory gives what the same table in a file gives."""

import subprocess
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from cusumd._tables import read_damage, read_series, read_tradeoff, read_windows
from cusumd.detector.errors import InputError

ROME = "Europe/Rome"
DAMAGE = {"period": "day", "step_seconds": None, "timezone": ROME, "sensors": ["flow"], "alpha": 1}
# Across the hour that autumn repeats, and with a gap.
TIMES = pd.date_range("2024-10-26", periods=200, freq="30min", tz=ROME, name="time").delete(7)
FLOW = np.random.default_rng(0).normal(40, 5, len(TIMES)).round(3)
FLOW[[3, 60]] = np.nan
WIDE = pd.DataFrame({"flow": FLOW, "pump": FLOW > 40}, index=TIMES)
LONG = WIDE.astype(float).reset_index().melt("time", var_name="tag")
COLUMNS = {"time": list(TIMES.to_pydatetime()), "flow": FLOW.tolist(), "pump": FLOW > 40}
POLARS = pl.DataFrame(COLUMNS)

FRAMES = {
    "zoned index": WIDE,
    "unnamed index": WIDE.rename_axis(None),
    "naive index": WIDE.tz_localize(None),
    "another zone": WIDE.tz_convert("America/Denver"),
    "seconds": WIDE.set_axis(TIMES.as_unit("s")),
    "time column": WIDE.reset_index(),
    "filtered rows": WIDE.reset_index().set_axis(np.arange(len(WIDE)) * 3 + 5),
    "times as text": WIDE.set_axis(TIMES.strftime("%d/%m/%Y %H:%M")),
    "epochs": WIDE.set_axis(TIMES.as_unit("s").asi8),
    "newest first": WIDE.tz_localize(None)[::-1],
    "32 bits": WIDE.astype({"flow": "float32"}),
    "pd.NA": WIDE.convert_dtypes(),
    "objects": WIDE.astype(object).where(WIDE.notna(), None),
    "text": WIDE.astype("string"),
    "infinities": WIDE.fillna(np.inf),
    "NaT": pd.concat([WIDE, pd.DataFrame({"flow": [1.0], "pump": [True]}, [pd.NaT])]),
    "long": LONG,
    "long with categories": LONG.astype({"tag": "category"}),
    "long series": LONG.set_index(["time", "tag"])["value"],
    "unnamed levels": LONG.set_index(["time", "tag"])["value"].rename_axis([None, None]),
    "mapping": COLUMNS,
    "mapping of series": {"flow": WIDE["flow"].dropna(), "pump": WIDE["pump"]},
    "records": WIDE.tz_localize(None).to_records(),
    "polars": POLARS,
    "polars with nulls": POLARS.fill_nan(None).lazy(),
    "polars, naive": POLARS.with_columns(pl.col("time").dt.replace_time_zone(None)),
    "polars, long": POLARS.cast({"pump": pl.Float64}).unpivot(index="time"),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_reads_as_its_file(form, tmp_path):
    WIDE.to_csv(tmp_path / "wide.csv")
    for source in (FRAMES[form], tmp_path / "wide.csv"):
        read = read_series(source, timezone=ROME)
        assert read.names == ["flow", "pump"]
        assert read.times.tolist() == [time.timestamp() for time in TIMES]
        np.testing.assert_array_equal(read.values, np.column_stack([FLOW, FLOW > 40]))


def test_the_callers_frame_is_left_as_it_was():
    frame = WIDE.fillna(-9999.0)
    read_series(frame, timezone=ROME).values[:] = 0
    assert frame.equals(WIDE.fillna(-9999.0))


def test_names_become_text():
    assert read_series(WIDE.set_axis([101, 7], axis=1), timezone=ROME).names == ["101", "7"]
    nested = pd.concat({"North": WIDE}, axis=1)
    assert read_series(nested, timezone=ROME).names == ["North/flow", "North/pump"]
    assert read_series(pd.Series(FLOW, TIMES), timezone=ROME).names == ["sensor"]


def test_elapsed_time_counts_from_1970():
    read = read_series(pd.Series(FLOW, TIMES - TIMES[0]).rename_axis(None), timezone="UTC")
    assert read.times[:3].tolist() == [0, 1800, 3600]


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, pl.Series])
def test_a_list_is_the_damage_column(kind):
    assert read_damage(kind([0, 1, 2, 3]), **DAMAGE).by_sensor["flow"].tolist() == [0, 1, 2, 3]


def test_a_demand_history_in_memory(tmp_path):
    WIDE.to_csv(tmp_path / "wide.csv")
    in_memory, saved = (read_damage(given, **DAMAGE) for given in (WIDE, tmp_path / "wide.csv"))
    assert in_memory.by_sensor["flow"].tolist() == saved.by_sensor["flow"].tolist()


def test_a_trade_off_and_attacks_in_memory():
    read = read_tradeoff(pd.DataFrame({"delay": [2, 0], "false_alarm_rate": [0.1, 0.5]}))
    assert (read.delays.tolist(), read.false_alarm_rates.tolist()) == ([0, 2], [0.5, 0.1])
    windows = read_windows(pd.DataFrame({"start": TIMES[:1], "end": TIMES[2]}), timezone=ROME)
    assert windows == [(TIMES[0].timestamp(), TIMES[2].timestamp(), None)]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (7, "`damage` must be a file's path.*not int"),
        ([], "`damage`: the table has no rows"),
        ([1, None], "`damage`, row 1, column 'damage': the cell is empty"),
        (np.array([1, -2]), "`damage`, row 1, column 'damage': -2 is negative"),
        (np.ones((2, 3)), r"must be a list of values, not an array of shape \(2, 3\)"),
        ({"hour": [0, 12], "damage": [1]}, "'hour' has 2 rows, and 'damage' has 1"),
        ({"damage": 3}, "column 'damage' must be a list of values, not int"),
        (
            {"time": [datetime.fromisoformat("2024-03-31 02:30")], "flow": [1]},
            "`damage`, row 0: 2024-03-31 02:30 doesn't exist",
        ),
    ],
)
def test_a_fault_names_the_argument_and_the_row(source, message):
    with pytest.raises(InputError, match=message):
        read_damage(source, **DAMAGE)


def test_a_mapping_needs_no_library():
    program = (
        "import sys; from cusumd._tables import read_series;"
        "read_series({'time': ['2024-01-01'], 'p': [1]}, timezone='UTC');"
        "sys.exit('pandas' in sys.modules or 'polars' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
