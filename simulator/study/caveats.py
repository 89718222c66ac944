"""What a reader should know before trusting a simulation, or blaming the plan."""

from collections.abc import Iterator

import numpy as np

from cusumd.detector.errors import listed
from cusumd.detector.plan.file import SensorPlan
from cusumd.simulator.experiment.subplans import dependent_observers
from cusumd.simulator.statistics.figures import Assessment
from cusumd.simulator.study.lies import shows_ramps

_FEW_RUNS = 30  # the textbook rule for when a mean is near enough to normal

# Notes by the basis of the plan's predictions, and by whether the runs are on real history.
_BASES = {
    ("history", False): (
        "the plan's predictions come from history, but these runs use the model's white noise, so "
        "the two may differ. To test the promise, give real history as the background."
    ),
    ("gaussian", True): (
        "the predictions assume Gaussian white noise, but these runs use real history, so the two "
        "may differ."
    ),
}


def caveats(assessment: Assessment) -> Iterator[str]:
    experiment = assessment.measured.experiment
    plan, background = experiment.plan, experiment.background
    sensors = {grid.sensor: plan.sensors[grid.sensor] for grid in experiment.grids}
    if any(sensor.threat is None for sensor in sensors.values()):
        yield (
            "the plan does not say what it was made against, so damage is 1 an hour, the default "
            "shift is 1, and predictions are worked out for Gaussian white noise."
        )
    bases = sorted({promise.basis for promise in assessment.promises})
    for basis in bases:
        if basis == "tradeoff":
            yield "the predictions are the game's, from a trade-off. A real chart may differ."
        elif note := _BASES.get((basis, background is not None)):
            yield f"for some sensors, {note}" if len(bases) > 1 else note
    if any(np.isnan(promise.worst_damage).any() for promise in assessment.promises):
        yield "the plan makes no promise of delay or damage for this attack."
    if ramped := [name for name, sensor in sensors.items() if _has_unseen_ramps(sensor)]:
        yield (
            f"the plan's worst damage covers ramps on {listed(ramped)}, which only a closed loop "
            "can test. To try them, give `network` and `attack='best-response'`."
        )
    dependent = [name for name in sensors if any(dependent_observers(plan, name))]
    if dependent and not background:
        yield (
            f"the plan has no readings for the inputs of {listed(dependent)}, so residuals were "
            "simulated, with the attack passed through each observer's linear response to the "
            "sensor's own reading."
        )
    if not background and any(len(sensor.observers) > 1 for sensor in sensors.values()):
        yield "no noise is white for several observers at once, so it suits each only roughly."
    if len(plan.sensors) > 1 and any(map(plan.groups_of, sensors)):
        yield "only the attacked sensor's own alarm ends an attack. A relative may be paged first."
    if background and background.is_short:
        yield "the history is under four weeks long, so the intervals may be too narrow."
    if background and experiment.attack.name == "best-response":
        yield "the attack was chosen on this same history, so its damage may be overstated."
    if (runs := assessment.measured.runs) < _FEW_RUNS:
        yield f"with {runs} run{'s' if runs > 1 else ''}, the intervals are rough. Ask for more."


def _has_unseen_ramps(sensor: SensorPlan) -> bool:
    sizes = sensor.threat.sizes if sensor.threat else []
    return any(size.ease_seconds for size in sizes) and not shows_ramps(sensor)
