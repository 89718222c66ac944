"""Hiding an attack behind a recording of the day before it."""


def replayed_step(step: int, first: int, steps_a_day: int) -> int:
    """Find the step whose reading is replayed at `step`, in an attack that began at `first`.

    The last day before the attack is played in a loop, so the recording never shows the attack.

    >>> [replayed_step(step, 30, 24) for step in (30, 31, 53, 54)]
    [6, 7, 29, 6]
    """
    return first - steps_a_day + (step - first) % steps_a_day
