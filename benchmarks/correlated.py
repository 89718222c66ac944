"""Planning from a generated year of five-minute readings, whose residuals are far from white."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.measure import time_planning

STEPS_A_DAY = 288
CORRELATIONS = {"flow": 0.6, "pressure": 0.85, "chlorine": 0.97}


def readings(days: int = 365) -> dict[str, np.ndarray]:
    """Daily rhythms, with heavy-tailed noise that remembers."""
    random, steps = np.random.default_rng(0), np.arange(days * STEPS_A_DAY)
    table = {"time": 1_672_531_200.0 + 300 * steps}
    for phase, (name, correlation) in enumerate(CORRELATIONS.items()):
        shocks = (1 - correlation**2) ** 0.5 * random.standard_t(5, len(steps))
        rhythm = 3 * np.sin(2 * np.pi * steps / STEPS_A_DAY + phase)
        table[name] = np.round(30 + rhythm + lfilter([1], [1, -correlation], shocks), 3)
    return table


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table, history = readings(), Path(folder, "history.csv")
        rows, header = np.column_stack(list(table.values())), ",".join(table)
        np.savetxt(history, rows, "%.13g", ",", header=header, comments="")
        time_planning(history)


if __name__ == "__main__":
    main()
