"""What screening found in a history, and the notes that tell of it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from cusumd.detector.clock import WallClock
from cusumd.detector.errors import listed

StretchKind = Literal["offset", "frozen", "step"]

# The most notes on stretches, beyond which they are only counted. A judgement.
_MOST_NOTES = 12


class Stretch(NamedTuple):
    """A part of one signal's history, from its first reading to its last.

    Attributes:
        kind: An `offset` or a `frozen` stretch was left out. A `step` lasts until the end of the
            history, and the readings before it were moved to its level.
        size: How far the readings were off, or the value at which they froze.
        is_recent: Whether the history ends in it, too soon to tell what is normal from then on.
    """

    sensor: str
    kind: StretchKind
    start: float
    end: float
    size: float
    is_recent: bool = False


def joined(stretches: Sequence[Stretch], within_seconds: float) -> list[Stretch]:
    """Join the offset stretches of a signal that were found in pieces, and sort all by start."""
    whole: list[Stretch] = []
    for stretch in sorted(stretches):
        last = whole[-1] if whole else None
        if (
            last
            and (last.sensor, last.kind) == (stretch.sensor, stretch.kind)
            and stretch.kind == "offset"
            and stretch.start - last.end <= within_seconds
            and stretch.size * last.size > 0
        ):
            end, is_recent = max(last.end, stretch.end), last.is_recent or stretch.is_recent
            whole[-1] = last._replace(end=end, is_recent=is_recent)
        else:
            whole.append(stretch)
    return sorted(whole, key=lambda stretch: stretch.start)


def stretch_notes(stretches: Sequence[Stretch], timezone: str) -> list[str]:
    """Write a note for each stretch, or if there are too many, for the steps and the longest."""
    clock = WallClock(timezone)
    by_weight = sorted(stretches, key=_weight, reverse=True)
    told, others = by_weight[:_MOST_NOTES], by_weight[_MOST_NOTES:]
    notes = [_note(stretch, clock) for stretch in stretches if stretch in told]
    if others:
        names = list(dict.fromkeys(stretch.sensor for stretch in others))
        notes.append(f"the JSON lists {len(others)} more such stretches, in {listed(names)}.")
    return notes


def _weight(stretch: Stretch) -> tuple[bool, float]:
    return stretch.kind == "step" or stretch.is_recent, stretch.end - stretch.start


def _note(stretch: Stretch, clock: WallClock) -> str:
    name, size = repr(stretch.sensor), f"{abs(stretch.size):.3g}"
    start, end = (clock.isoformat(time)[:16].replace("T", " ") for time in stretch[2:4])
    if stretch.kind == "step":
        note = (
            f"{name} stepped {'up' if stretch.size > 0 else 'down'} by about {size} on {start}. "
            "Its earlier readings are moved to match, so that the new level is the normal one."
        )
        advice = "if that is a fault, leave it out with `exclude`."
    else:
        what = f"read about {size} too {'high' if stretch.size > 0 else 'low'}"
        if stretch.kind == "frozen":
            what = f"stood still at {stretch.size:.6g}"
        note = f"{name} {what} from {start} to {end}, so that stretch is left out."
        advice = "if it lasts, calibrate again in a few days."
    return f"{note} The history ends in this change: {advice}" if stretch.is_recent else note
