"""What a two-sided chart owes to both sides being positive at an alarm.

While both are positive their sum falls by twice the drift each step. So an alarm finds the other
side at zero, unless the threshold has dropped faster than that. Where it has, the sum
A(up) + B(down) of `passes` is wrong at those alarms. This module follows the pair
(up, down) on a square lattice and adds up that error. The lattice is coarse, but it only has to
measure a small correction. Its work is capped, so a schedule with hundreds of steps, a shift near
0.25 and drops from 30 to 0 can be off by 10%.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from cusumd.detector.arrays import Flags, Floats
from cusumd.planner.gaussian.chart.expectations import Expectations, ProfileDamage, TableDamage
from cusumd.planner.gaussian.chart.lattice import Lattice
from cusumd.planner.gaussian.chart.transitions import ZERO
from cusumd.planner.problem.targets import Target

# The tuned values below are judgements, unless their comment names a source.

# The first lattice has about so many points up to the highest threshold.
_POINTS = 40
# The bounds on its spacing, in standard deviations.
_FINEST, _COARSEST = 0.2, 1.0
# The relative error to which the state that repeats every period is found.
_TOLERANCE = 1e-3
# The lattice is refined until its error should be below this share of the damage.
_ERROR_WANTED = 1e-3
# The most work for the refined lattice, in the units of `Descent.work`.
_MOST_WORK = 2.0
# A table's attacks are followed until less than this share of them is uncaught.
_FEW_LEFT = 1e-4

Damages = Sequence[ProfileDamage | TableDamage]

# A second lattice is built only if its spacing is below this share of the first's.
_WORTH_REFINING = 0.9


def can_overlap(target: Target, thresholds: Floats) -> bool:
    """Whether an alarm on one side can find the other side positive."""
    return target.sides == "both" and bool(_after_steep_drop(target, thresholds).any())


def _after_steep_drop(target: Target, thresholds: Floats) -> Flags:
    raised = np.tile(thresholds, 2) + 2 * np.cumsum(np.tile(target.drift, 2))
    return np.asarray(np.maximum.accumulate(raised) > raised + 1e-9)[target.steps :]


def corrections(chart: Expectations, *damages: Damages) -> list[Floats]:
    """`Overlap.correction` for each argument, on a lattice as fine as their size calls for."""
    first = Overlap(chart)
    found = [first.correction(group) for group in damages]
    share = 0.0
    for added, group in zip(found, damages, strict=True):
        whole = np.abs(added + [chart.from_each_start(damage.to_come) for damage in group])
        share = max(share, float(np.abs(added).max() / max(whole.max(), 1e-300)))
    # Measured against simulation, the lattice is off by up to spacing² / 10 of the correction.
    needed = math.sqrt(10 * _ERROR_WANTED / max(share, 1e-9))
    affordable = first.spacing * (first.work / _MOST_WORK) ** (1 / 3)
    spacing = max(needed, affordable, _FINEST / 2)
    if spacing > _WORTH_REFINING * first.spacing:
        return found
    fine = Overlap(chart, spacing)
    return [fine.correction(group) for group in damages]


class Overlap:
    """The correction for overlap under one schedule."""

    def __init__(self, chart: Expectations, spacing: float | None = None) -> None:
        self._chart = chart
        self.work = 0.0
        """In the units of `Descent.work`."""
        self._target, self._thresholds = chart.steps.target, chart.steps.thresholds
        largest_move = float((self._target.shifts + self._target.drift).max())
        highest = float(self._thresholds.max())
        self.spacing = spacing or min(max(highest / _POINTS, _FINEST), _COARSEST)
        self._lattice = Lattice(highest, self.spacing, largest_move)
        points = self._lattice.points
        self._law = np.empty((len(self._thresholds), points, points), dtype=np.float32)
        origin = np.zeros((points, points))
        origin[0, 0] = 1

        def linear_part(law: Floats) -> Floats:
            """One period, less all mass at the origin. Adding 1 there makes the total 1 again."""
            law = self._clean_one_period(law)
            return law - origin * float(law.sum())

        _repeat(lambda law: linear_part(law) + origin, linear_part, origin)

    def correction(self, damages: Damages) -> Floats:
        """Return what to add to the expected damage, by attack and start."""
        rows = []
        attacks = zip(self._target.shifts, self._chart.attacks, damages, strict=True)
        for shift, attack, damage in attacks:
            if isinstance(damage, TableDamage):
                rows.append(self._for_table(shift, attack.samples, damage))
            else:
                rows.append(self._for_profile(shift, damage.to_come))
        return np.array(rows)

    def _for_profile(self, shift: Floats, to_come: Floats, errors: Floats | None = None) -> Floats:
        """Find the error that repeats every period. `errors` gets it for each step."""
        added = np.empty(len(shift))

        def one_period(error: Floats, *, fed: bool) -> Floats:
            for step in reversed(range(len(shift))):
                following = to_come[(step + 1) % len(shift)] if fed else None
                error = self._step_back(error, step, shift[step], following)
                added[step] = np.vdot(self._law[step], error)
                if errors is not None:
                    errors[step] = error
            return error

        start = np.zeros(self._law.shape[1:])
        _repeat(partial(one_period, fed=True), partial(one_period, fed=False), start)
        return added

    def _for_table(self, shift: Floats, samples: Floats, damage: TableDamage) -> Floats:
        """Carry each start's error back from its last age, where it is that of the samples."""
        steps, last = len(shift), damage.last_age
        followed = np.count_nonzero(np.abs(damage.alive).sum(axis=(2, 3)) > _FEW_LEFT, axis=1)
        in_samples = np.zeros(self._law.shape)
        if followed.max() > last:
            self._for_profile(shift, samples, in_samples)
        feeds = _after_steep_drop(self._target, self._thresholds)
        added = np.empty(steps)
        for start, ages in enumerate(followed):
            error = in_samples[(start + last) % steps] * damage.last_slope[start] * (ages > last)
            for age in reversed(range(min(ages, last))):
                step = (start + age) % steps
                if feeds[step] or error.any():
                    following = damage.by_age[start, age + 1] if feeds[step] else None
                    error = self._step_back(error, step, shift[step], following)
            added[start] = np.vdot(self._law[start], error)
        return added

    def _step_back(
        self, error: Floats, step: int, shift: float, following: Floats | None
    ) -> Floats:
        """The error before a step, from that after it and from what is to come after it."""
        self.work += self._lattice.work
        survive = self._lattice.survival(self._thresholds[step])
        after = survive.T @ error @ survive
        if following is not None:
            after += self._error_at_alarms(self._thresholds[step], following)
        return self._lattice.pull(after, self._target.drift[step], shift)

    def _clean_one_period(self, law: Floats) -> Floats:
        self.work += self._lattice.work * len(self._thresholds)
        for step, threshold in enumerate(self._thresholds):
            self._law[step] = law
            restart = self._lattice.restart(threshold)
            law = restart @ self._lattice.push(law, self._target.drift[step]) @ restart.T
        return law

    def _error_at_alarms(self, threshold: float, to_come: Floats) -> Floats:
        """Nothing is to come after an alarm, less what the sum A + B makes of it."""
        values, alarm = self._lattice.values, self._lattice.alarm(threshold)
        states = self._chart.steps.quadrature.states * threshold
        up, down = (
            (np.interp(values, states, side) - side[ZERO]) * (1 - alarm) for side in to_come
        )
        up = up - to_come[0, ZERO] * alarm
        return np.asarray(-np.outer(up, alarm) - np.outer(alarm, down))


def _repeat(
    one_period: Callable[[Floats], Floats], linear_part: Callable[[Floats], Floats], start: Floats
) -> None:
    """Find the state that an affine map leaves unchanged. The last call starts from it."""
    shape, first = start.shape, one_period(start)
    second = one_period(first)
    gap = (second - first).ravel()
    if np.abs(gap).sum() <= _TOLERANCE * np.abs(first - start).sum():
        return
    operator = LinearOperator(
        (gap.size, gap.size),
        matvec=lambda state: state - linear_part(state.reshape(shape)).ravel(),
        dtype=np.float64,
    )
    change, _ = gmres(operator, gap, rtol=_TOLERANCE, restart=100, maxiter=1)
    one_period(first + change.reshape(shape))
