"""What `replay` returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumd._commands.replay.outcome import ReplayOutcome, page_weights
from cusumd._commands.replay.picture import draw_replay
from cusumd._commands.replay.run import ReplayJob
from cusumd._commands.replay.summary import replay_summary
from cusumd._commands.replay.trace import trace_columns
from cusumd._results import Block, Columns, Result, Times
from cusumd.detector.clock import WallClock
from cusumd.detector.events import Alarm, Incident

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMN_TYPES = {"id": str, "sensor": str, "side": str, "chart": str, "alarms": int, "late": bool}
"""The columns of the frames that hold neither times nor floats."""


@dataclass(frozen=True, kw_only=True)
class ReplayResult(ReplayOutcome, Result):
    """What `replay` found. Times are seconds since 1970; `to_json` writes them in ISO 8601.

    `to_frame` gives `"alarms"`, `"incidents"` and `"trace"`. The trace has a row for each sample
    judged, with its reading, what was expected, and the chart that was nearest an alarm. It is
    worked out when it is asked for, as is `plot()`, which each take as long as the replay did.

    Attributes:
        plan: The plan that was run.
        fit: Whether it still `fits`, with the `reasons` if not, and how it kept its `promise`.
        start: The table's first time.
        end: The table's last time.
        samples: How many samples were judged, for each of the plan's sensors.
        alarms: Every alarm, in the order in which the daemon would publish them.
        incidents: Each incident once, in its final state, in order of opening.
        events: Overlapping incidents as one, with the sensors that drove it ranked.
        promised_alarms: The false alarms that the plan predicts for each sensor over the time
            that it was judged. None for a plan without predictions.
        promised_pages: The same for false pages. None for a plan that doesn't predict them.
        incident_share: The share of the table's time that each sensor spent inside incidents.
        alarmed_share: The share of that time in which any sensor had an incident open.
        adaptation: The charts that backed off or followed their signal, and how far.
        stuck: Each value that stood still until a stuck chart alarmed, and for how long.
        rejected: How many samples were refused, by reason.
        relearning: When an observer began to take a long incident's level as normal.
        attacks: The first and last instant of each attack that was scored.
        detection: The attacks that `alarmed` and `paged`, and the `false_pages`. It is None
            without `attacks` or `labels`.
        score: BATADAL's score of how well the incidents match the attacks, if there are any.
        notes: What a person should know about the table and the run.
    """

    _run: ReplayJob = field(compare=False)

    def to_json(self) -> dict[str, Any]:
        """Return the object that `cusumd replay --json` prints."""
        clock = WallClock(self.plan.timezone)
        result: dict[str, Any] = {
            "fits": self.fit.fits,
            "fit_reasons": self.fit.reasons,
            "samples": self.samples,
            "alarms": [alarm.to_json(clock) for alarm in self.alarms],
            "incidents": [incident.to_json(clock) for incident in self.incidents],
            "events": [event.to_json(clock) for event in self.events],
            "promised_alarms": self.promised_alarms,
            "pages": self.pages,
            "promised_pages": self.promised_pages,
            "weighted_pages": self.weighted_pages,
            "promised_weighted_pages": self.promised_weighted_pages,
            "incident_share": self.incident_share,
            "alarmed_share": self.alarmed_share,
            "adaptation": [asdict(chart) for chart in self.adaptation],
            "stuck": [value.to_json(clock) for value in self.stuck],
            "rejected": self.rejected,
            "relearning": [
                {"sensor": event.sensor, "time": clock.isoformat(event.time)}
                for event in self.relearning
            ],
        }
        if self.detection:
            weights = page_weights(self.plan, self.detection.false_pages)
            weighted = float(weights.sum()) if self.plan.working_hours else None
            result["detection"] = self.detection.to_json(clock) | {"weighted_false_pages": weighted}
        if self.score:
            keys = ("s", "s_ttd", "s_clf", "found", "false_alarm_steps", "delays")
            result["score"] = {key: getattr(self.score, key) for key in keys}
        return {**result, "notes": self.notes}

    def plot(self) -> "Figure":
        """Draw reported beside expected, and the statistic, for the sensors with most alarms."""
        return draw_replay(self, self._run)

    def _summary(self) -> Iterator[Block]:
        return replay_summary(self)

    def _frames(self) -> dict[str, Callable[[], Columns]]:
        return {
            "alarms": lambda: self._columns(Alarm, self.alarms),
            "incidents": lambda: self._columns(Incident, self.incidents),
            "trace": lambda: trace_columns(self._run),
        }

    def _columns(self, kind: type[Alarm | Incident], events: Sequence[object]) -> Columns:
        """Give a column for each field, of the same type whether or not there are any rows."""
        columns: dict[str, object] = {}
        for key in (*kind.__struct_fields__, "id"):
            values = [getattr(event, key) for event in events]
            if key in ("time", "opened", "closed"):
                columns[key] = Times(values, self.plan.timezone)
            else:
                columns[key] = np.array(values, dtype=_COLUMN_TYPES.get(key, float))
        return columns

    def __repr__(self) -> str:
        samples = sum(self.samples.values())
        return f"<ReplayResult: {samples:,} samples, {len(self.alarms):,} alarms>"
