"""`cusumd run` starts the daemon."""

from cusumd._commands.run.result import RunResult
from cusumd.detector.arguments import checked
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan


@checked
def run(
    plan: Plan | StrPath,
    *,
    broker: str | None = None,
    metrics: str | None = None,
    state_dir: StrPath | None = None,
    config: StrPath | None = None,
) -> RunResult:
    """Judge samples from MQTT and publish the alarms, until SIGTERM or SIGINT.

    SIGHUP reloads the plan from its file. Signals reach only the main thread, so call this there,
    and not from a coroutine. It logs to the logger `cusumd`.

    Args:
        plan: A plan, or its file.
        broker: `mqtt://HOST:PORT`, or `ws://HOST:PORT/PATH` for WebSockets; `mqtts://` and
            `wss://` use TLS. By default, `mqtt://127.0.0.1:1883`.
        metrics: The `HOST:PORT` that serves `/metrics`, and the status page at `/`. By default,
            `127.0.0.1:12878`.
        state_dir: Where the state is kept. By default `$STATE_DIRECTORY`, or else
            `~/.local/state/cusumd`.
        config: A TOML file of settings, which the other arguments override.

    Raises:
        InputError: If the daemon cannot start. A broker that is down is not an error.
    """
    # Imported here, because the daemon needs Unix and the rest of cusumd does not.
    from cusumd._commands.run.status.page import StatusPage
    from cusumd.detector.daemon.service import serve
    from cusumd.detector.daemon.setup import prepare

    setup = prepare(plan, broker=broker, metrics=metrics, state_dir=state_dir, config=config)
    return RunResult(*serve(setup, StatusPage if setup.config.status_page else None))
