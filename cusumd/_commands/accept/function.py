"""`cusumd accept` takes a sensor's new level as normal."""

from collections.abc import Sequence

from cusumd._commands.accept.result import AcceptResult
from cusumd.detector.arguments import checked
from cusumd.detector.files import StrPath


@checked
def accept(
    sensors: str | Sequence[str] = (),
    *,
    state_dir: StrPath | None = None,
    config: StrPath | None = None,
) -> AcceptResult:
    """After a real change in the network, take the level seen in an open incident as normal.

    It takes effect at once in a running daemon, and also works on a stopped one.

    Args:
        sensors: Which to accept. By default, every sensor with an open incident.
        state_dir: The daemon's state folder, with the same default as in `run`.
        config: The daemon's config, if that is what names the state folder.

    Raises:
        InputError: If a sensor is not in the daemon's plan, or no daemon has used the folder.
    """
    # Imported here, because the daemon needs Unix and the rest of cusumd does not.
    from cusumd.detector.daemon.config import load_config
    from cusumd.detector.daemon.state.folder import StateFolder
    from cusumd.detector.daemon.state.requests import request_acceptance

    names = [sensors] if isinstance(sensors, str) else list(sensors)
    configured = load_config(config).state_dir
    folder = StateFolder(configured if state_dir is None else state_dir)
    accepted, running = request_acceptance(folder, names)
    notes = [f"{name!r} has no open incident" for name in names if name not in accepted]
    if accepted and not running:
        notes.append("the daemon is stopped, and will publish this when it starts")
    return AcceptResult(tuple(accepted), tuple(notes))
