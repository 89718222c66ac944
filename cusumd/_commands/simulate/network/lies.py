"""Each lie that was told on a network: its name, and what it did over all of its starts."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from cusumd._results import SummaryTable
from cusumd._wording import hours_in_words, volume
from cusumd.detector.clock import HOUR, format_duration
from cusumd.simulator.closed_loop.figures import NetworkMeasurements
from cusumd.simulator.closed_loop.lies import is_insider, rate_of
from cusumd.simulator.closed_loop.promises import stored_promises
from cusumd.simulator.experiment.design import Experiment, SignedSize
from cusumd.simulator.statistics.figures import finite
from cusumd.simulator.statistics.measurements import Measurements

_MOST_ROWS = 30  # a longer table keeps each level's worst lie in each direction; a judgement


class LieFigures(NamedTuple):
    """One lie about one level. `harm` and the `predicted` harm are means over the starts."""

    sensor: str
    size: SignedSize
    attacks: int
    too_late: int
    median_delay: int
    harm: float
    predicted: float


def name_attack(experiment: Experiment, size: SignedSize) -> str:
    """Name the attack, with its size in the units that suit it."""
    attack = experiment.attack
    if rate := rate_of(experiment, size):
        return f"ramp {rate:+.3g} m/h"
    if attack.sized_by == "nothing":
        return f"{attack.name} {size.direction}" if is_insider(attack) else attack.name
    if attack.sized_by == "share":
        return f"{attack.name} {size.offset:+.0%}"
    name = "bias" if attack.name == "best-response" else attack.name
    eased = f" eased over {format_duration(size.ease_seconds)}" if size.ease_seconds else ""
    return f"{name} {size.offset:+.4g} m{eased}"


def lie_figures(measured: Measurements) -> Iterator[LieFigures]:
    assert isinstance(measured, NetworkMeasurements)
    experiment = measured.experiment
    for grid, promise in zip(experiment.grids, stored_promises(experiment), strict=True):
        for index, size in enumerate(grid.sizes):
            keys = [(grid.sensor, index, start) for start in range(len(grid.starts))]
            own = [record.outcomes[key] for record in measured.records for key in keys]
            yield LieFigures(
                grid.sensor,
                size,
                attacks=len(own),
                too_late=sum(outcome.too_late for outcome in own),
                median_delay=sorted(outcome.delay for outcome in own)[len(own) // 2],
                harm=math.fsum(outcome.harm for outcome in own) / len(own),
                predicted=float(promise.damage[index].mean()),
            )


def lies_as_json(measured: Measurements) -> list[dict[str, Any]]:
    rows = []
    for lie in lie_figures(measured):
        rate = rate_of(measured.experiment, lie.size)
        has_size = rate is None and measured.experiment.attack.sized_by != "nothing"
        rows.append(
            {
                **lie._asdict(),
                "size": lie.size.offset if has_size else None,
                "rate": rate,
                "ease_seconds": lie.size.ease_seconds if has_size else None,
                "direction": lie.size.direction,
                "predicted": finite(lie.predicted),
            }
        )
    return rows


def lie_table(measured: Measurements) -> SummaryTable:
    """Make a row for each level and lie."""
    experiment, lies = measured.experiment, list(lie_figures(measured))
    if len(lies) > _MOST_ROWS:
        mildest_first = sorted(lies, key=lambda lie: (round(lie.harm), lie.median_delay))
        worst = {(lie.sensor, lie.size.direction): lie for lie in mildest_first}
        lies = [lie for lie in lies if lie is worst[lie.sensor, lie.size.direction]]
    header = ["Attack", "Median time to page", "Too late", "Mean harm, m³", "Predicted"]
    rows = [
        [
            f"{lie.sensor}, {name_attack(experiment, lie.size)}",
            _delay_in_words(lie.median_delay, experiment),
            f"{lie.too_late} of {lie.attacks}",
            volume(lie.harm),
            "" if math.isnan(lie.predicted) else volume(lie.predicted),
        ]
        for lie in lies
    ]
    columns = len(header) if any(row[-1] for row in rows) else -1
    return SummaryTable(header[:columns], [row[:columns] for row in rows])


def _delay_in_words(steps: int, experiment: Experiment) -> str:
    if steps == 0:
        return "at once"
    if steps == experiment.duration:
        return "never"
    return hours_in_words(steps * experiment.plan.step_seconds / HOUR)
