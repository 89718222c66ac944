"""`cusumd resume` ends a pause early."""

from collections.abc import Sequence

from cusumd._commands.resume.result import ResumeResult
from cusumd.detector.arguments import checked
from cusumd.detector.files import StrPath


@checked
def resume(
    sensors: str | Sequence[str] = (),
    *,
    state_dir: StrPath | None = None,
    config: StrPath | None = None,
) -> ResumeResult:
    """End a pause now, or call off one that has yet to start.

    Samples from before now stay paused, however late they come. But if a named sensor's pause is
    over by the clock and its samples are not yet past it, it ends at the latest of them. This works
    on a running or a stopped daemon.

    Args:
        sensors: Which sensors or inputs to resume. By default, all that are paused.
        state_dir: The daemon's state folder, with the same default as in `run`.
        config: The daemon's config, if that is what names the state folder.

    Raises:
        InputError: If a sensor is not in the daemon's plan, or the folder is not one that a daemon
            has used and this user may write.
    """
    # Imported here, because the daemon needs Unix and the rest of cusumd does not.
    from cusumd.detector.daemon.setup import find_used_folder
    from cusumd.detector.daemon.state.commands import Resume
    from cusumd.detector.daemon.state.requests import send_request

    names = [sensors] if isinstance(sensors, str) else list(sensors)
    answer = send_request(find_used_folder(state_dir, config), Resume(names))
    notes = [f"{name!r} is not paused" for name in names if name not in answer.sensors]
    return ResumeResult(tuple(answer.sensors), tuple(notes))
