"""`cusumd check`."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from cusumd._results import Block, Headline, Result
from cusumd.detector.arguments import checked
from cusumd.detector.clock import find_zone, format_duration
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan

_NAMES_SHOWN = 5
_HOLIDAYS_NOTICE_DAYS = 60


@dataclass(frozen=True)
class CheckResult(Result):
    """What `run` would do with the same arguments.

    `holidays_until` is the last day that the plan's holidays cover, or None if it has none.
    """

    sensors: tuple[str, ...]
    step_seconds: float
    timezone: str
    broker: str
    subscriptions: tuple[str, ...]
    metrics: str
    state_dir: Path
    notes: tuple[str, ...] = ()
    holidays_until: date | None = None

    def to_json(self) -> dict[str, Any]:
        data = {**asdict(self), "state_dir": str(self.state_dir)}
        if until := data.pop("holidays_until"):
            data["holidays_until"] = until.isoformat()
        return data

    def _summary(self) -> Iterator[Block]:
        names = ", ".join(map(repr, self.sensors[:_NAMES_SHOWN]))
        more = len(self.sensors) - _NAMES_SHOWN
        yield Headline("The plan is ready to run.")
        for label, text in (
            ("sensors", f"{names} and {more:,} more" if more > 0 else names),
            ("step", f"{format_duration(self.step_seconds)}, in {self.timezone}"),
            ("holidays", self.holidays_until and f"known until {self.holidays_until}"),
            ("broker", self.broker),
            ("topics", ", ".join(self.subscriptions)),
            ("metrics", f"http://{self.metrics}/metrics"),
            ("state", self.state_dir),
        ):
            if text:
                yield f"  {label:<8} {text}"


@checked
def check(
    plan: Plan | StrPath,
    *,
    broker: str | None = None,
    metrics: str | None = None,
    state_dir: StrPath | None = None,
    config: StrPath | None = None,
) -> CheckResult:
    """Validate the arguments of `run`: the plan, the config, the files it names and the state.

    It does not connect, listen or change the state, so it is safe beside a running daemon.

    Raises:
        InputError: For the first thing that would stop `run`, other than a port or a state folder
            that is in use.
    """
    # Imported here, because the daemon needs Unix and the rest of cusumd does not.
    from cusumd.detector.daemon.mqtt.broker import join_address
    from cusumd.detector.daemon.setup import prepare
    from cusumd.detector.daemon.state.ledger import restore_detector
    from cusumd.detector.daemon.state.store import DamagedStateError, read_store

    setup = prepare(plan, broker=broker, metrics=metrics, state_dir=state_dir, config=config)
    notes = setup.notes
    try:
        restore_detector(read_store(setup.folder.database), setup.plan)
    except DamagedStateError as error:
        notes.append(f"{setup.folder.database} is damaged, and would be kept aside: {error}")
    until = setup.plan.holidays.until if setup.plan.holidays else None
    today = datetime.now(find_zone(setup.plan.timezone)).date()
    if until and (until - today).days < _HOLIDAYS_NOTICE_DAYS:
        notes.append(
            f"the plan's holidays {'ran' if until < today else 'run'} out on {until}. Later ones "
            "are judged as working days, and may page. Calibrate and plan again."
        )
    return CheckResult(
        sensors=tuple(setup.plan.sensors),
        step_seconds=setup.plan.step_seconds,
        timezone=setup.plan.timezone,
        broker=setup.broker.url,
        subscriptions=tuple(setup.subscriptions),
        metrics=join_address(*setup.metrics),
        state_dir=setup.folder.path,
        notes=tuple(notes),
        holidays_until=until,
    )
