"""A detector's backfills. Each is built when its first stored sample comes.

Their state is saved under the keys of `core.snapshots`, with `late:` before them.
"""

from collections.abc import Mapping, Sequence

from cusumd.detector.core.assembly import part_of
from cusumd.detector.core.channel import Channel
from cusumd.detector.events import Event
from cusumd.detector.late.backfill import Backfill, Waiting
from cusumd.detector.late.gaps import Edge, Gap
from cusumd.detector.plan.file import Plan

_PREFIX = "late:"


class Backfills:
    """One backfill for each signal or related group that needs it, named by its first signal.

    A backfill changes the counts of the `live` channels, so it adds their names to `changed`.
    """

    def __init__(
        self, plan: Plan, live: Mapping[str, Channel], changed: set[str], *, aggregate: bool
    ) -> None:
        self._plan = plan
        self._live = live
        self._changed = changed
        self._aggregate = aggregate
        self._backfills: dict[str, Backfill] = {}
        self._unsaved: set[str] = set()
        self._maybe_waiting: set[str] = set()

    def judge(self, signal: str, gap: Gap, sample: Edge) -> Sequence[Event]:
        return self._use(signal).judge(signal, gap, sample)

    def release(self, signal: str) -> Sequence[Event]:
        return self._use(signal).release()

    def accept(self, sensor: str) -> None:
        """Pass on an accepted level, since a gateway that always lags never starts again."""
        if self._signals(sensor)[0] in self._backfills:
            late = self._use(sensor).channels[sensor].sensor
            if late and late.incident:
                late.accept(closed=0.0)

    def waiting(self) -> dict[str, Waiting]:
        """Return the backfills in which samples wait, by name."""
        waits = {}
        for name in sorted(self._maybe_waiting):
            if wait := self._backfills[name].waiting():
                waits[name] = wait
        self._maybe_waiting = set(waits)
        return waits

    def save(self, *, changes_only: bool) -> dict[str, bytes]:
        state: dict[str, bytes] = {}
        names = self._unsaved if changes_only else self._backfills
        for name in names:
            saved = self._backfills[name].save(changes_only=changes_only)
            state |= {_PREFIX + key: blob for key, blob in saved.items()}
        if changes_only:
            self._unsaved.clear()
        return state

    def restore(self, state: Mapping[str, bytes]) -> None:
        by_name: dict[str, dict[str, bytes]] = {}
        for key, blob in state.items():
            _, _, signal = key.partition("/")
            if key.startswith(_PREFIX) and signal in self._live:
                saved = by_name.setdefault(self._signals(signal)[0], {})
                saved[key.removeprefix(_PREFIX)] = blob
        for name, saved in by_name.items():
            self._use(name).restore(saved)

    def _signals(self, signal: str) -> list[str]:
        """Return all the signals that share a backfill with this one."""
        join = self._live[signal].join
        return join.group.signals if join else [signal]

    def _use(self, signal: str) -> Backfill:
        """Return the signal's backfill, built if need be, and note that it is about to change."""
        signals = self._signals(signal)
        name = signals[0]
        if name not in self._backfills:
            plan = part_of(self._plan, signals)
            self._backfills[name] = Backfill(plan, self._live, aggregate=self._aggregate)
        self._changed.add(signal)  # which saves its whole group
        self._unsaved.add(name)
        self._maybe_waiting.add(name)
        return self._backfills[name]
