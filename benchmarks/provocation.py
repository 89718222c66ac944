"""What an attacker gains by provoking a plan's adaptation, on a real meter and a real river.

The measure is the least sudden lie that pages within a day from eight of ten starts. Before each,
the attacker has spent four weeks in one of two ways:

    noise    adding noise that grows by 6% a day, but never a sample that would alarm
    pages    telling a lie for an hour every day, which is large enough to page
"""

import copy

import numpy as np

import cusumd
from benchmarks.measure import report
from benchmarks.records import METERS, RIVERS, ROME, as_table, joined, usual_spread
from cusumd.detector.core.detector import Core

PROVOKED_DAYS = 28


def provoked(plan: cusumd.Plan, name: str, samples: list, way: str, size: float) -> Core:
    """A detector that has seen these samples, with the attacker's work added."""
    detector, trial, random = Core(plan), Core(plan), np.random.default_rng(0)
    day = round(86400 / plan.step_seconds)
    for number, (time, reading) in enumerate(samples):
        if way == "pages" and number % (day + day // 4) < day / 24:
            reading += 4 * size * (-1) ** (number // day)
        if way == "noise":
            noisy = reading + size / 50 * 1.06 ** (number / day) * random.normal()
            trial.restore(detector.state())
            reading = reading if trial.update(name, time, noisy) else noisy
        detector.update(name, time, reading)
    return detector


def least_lie(plan: cusumd.Plan, name: str, state: dict, samples: list, size: float) -> float:
    """As a multiple of `size`. The lie starts in the two days after the provoking has ended."""
    day = round(86400 / plan.step_seconds)

    def pages(start: int, offset: float) -> bool:
        detector = Core(plan)
        detector.restore(copy.copy(state))
        for time, reading in samples[:start]:
            detector.update(name, time, reading)
        lie = ((time, reading + offset) for time, reading in samples[start : start + day])
        alarms = detector.sensors[name].alarms
        return any(
            detector.update(name, *sample) and detector.sensors[name].alarms > alarms
            for sample in lie
        )

    starts = np.linspace(day, 2 * day, 10, endpoint=False).astype(int).tolist()
    for times in np.geomspace(1 / 64, 64, 49).tolist():
        if sum(pages(start, times * size * (-1) ** turn) for turn, start in enumerate(starts)) >= 8:
            return times
    return np.inf


def main() -> None:
    sites = {"DMA 2 (L/s)": (METERS, ROME), "temp": (RIVERS["Mendon"], "UTC")}
    for name, ((first, second), zone) in sites.items():
        history, later = joined((first,), zone), joined((second,), zone)
        column = history.names.index(name)
        model = cusumd.calibrate(as_table(history), readings=True, timezone=zone, sensor=name).model
        plan = cusumd.plan(model=model, pages="1/week").plan
        pairs = zip(later.times.tolist(), later.values[:, column].tolist(), strict=True)
        samples = [(time, reading) for time, reading in pairs if not np.isnan(reading)]
        split = round(PROVOKED_DAYS * 86400 / plan.step_seconds)
        size = usual_spread(history.values[:, column])
        for way in ("nothing", "noise", "pages"):
            detector = provoked(plan, name, samples[:split], way, size)
            least = least_lie(plan, name, detector.state(), samples[split:], size)
            sensor = detector.sensors[name]
            adapted = f"scale × {sensor.noise_factor:.1f}, back-off × {sensor.back_off:.1f}"
            report(f"{name}, after {way}: {sensor.pages} pages, {adapted}", f"{least * size:.3g}")


if __name__ == "__main__":
    main()
