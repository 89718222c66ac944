"""`cusumd check` validates what `run` would be given."""

from datetime import datetime

from cusumd._commands.check.result import CheckResult
from cusumd.detector.arguments import checked
from cusumd.detector.clock import find_zone
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan

_HOLIDAYS_NOTICE_DAYS = 60
"""How long before a plan's holidays run out to warn of it. It is a judgement."""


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
    from cusumd.detector.daemon.state.schema import DamagedStateError, describe_damage, read_store

    setup = prepare(plan, broker=broker, metrics=metrics, state_dir=state_dir, config=config)
    notes = setup.notes
    setup.folder.check_for_owner()
    try:
        saved = read_store(setup.folder.database)
        restore_detector(saved, setup.plan)
        if saved.damaged:
            damage = describe_damage(saved.damaged)
            notes.append(f"{setup.folder.database}: {damage}. The damage would be kept aside.")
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
        inputs=tuple(name for name in setup.plan.signals if name not in setup.plan.sensors),
    )
