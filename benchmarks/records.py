"""The public records as arrays, and cusumd run on parts of them."""

from dataclasses import replace

import numpy as np

import cusumd
from benchmarks.measure import public_data
from cusumd._tables import Series, read_series
from cusumd.detector.arrays import Flags, Floats

METERS = ("bwdf/inflow_2021.csv", "bwdf/inflow_2022_2023.csv")
RIVERS = {
    site: (f"logan/{site}2019.csv", f"logan/{site}2020.csv") for site in ("TonyGrove", "Mendon")
}
ROME = "Europe/Rome"


def joined(files: tuple[str, ...], timezone: str = "UTC") -> Series:
    parts = [read_series(public_data(file), timezone=timezone) for file in files]
    values = np.vstack([part.values for part in parts])
    values[values == -9999] = np.nan
    return replace(parts[0], times=np.concatenate([part.times for part in parts]), values=values)


def rows_of(series: Series, rows: slice) -> Series:
    return replace(series, times=series.times[rows], values=series.values[rows].copy())


def as_table(series: Series) -> dict[str, Floats]:
    return {"time": series.times, **dict(zip(series.names, series.values.T.copy(), strict=True))}


def usual_spread(readings: Floats) -> float:
    """The standard deviation of the middle 95%."""
    low, high = np.nanquantile(readings, [0.025, 0.975])
    return float(readings[(readings >= low) & (readings <= high)].std())


def in_incident(
    incidents: list[cusumd.Incident], times: Floats, sensor: str | None = None
) -> Flags:
    """Whether one is open at each time, on a sensor or on any."""
    is_open = np.zeros(len(times), bool)
    for incident in incidents:
        if sensor in (None, incident.sensor):
            is_open |= (times >= incident.opened) & (times < (incident.closed or np.inf))
    return is_open


def lies_that_page(
    incidents: list[cusumd.Incident], times: Floats, sensor: str, lies: list[range]
) -> list[bool]:
    """For each lie's rows, whether it paged. One that starts inside an incident is left out."""
    is_open = in_incident(incidents, times, sensor)
    opened = np.searchsorted(times, [found.opened for found in incidents if found.sensor == sensor])
    return [
        any(row in rows for row in opened.tolist()) for rows in lies if not is_open[rows[0] - 1]
    ]
