"""`cusumd pause` has the daemon pass over some sensors for a time."""

from collections.abc import Sequence
from datetime import datetime

from cusumd._commands.pause.result import PauseResult
from cusumd.detector.arguments import checked
from cusumd.detector.clock import parse_duration
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath


@checked
def pause(
    sensors: str | Sequence[str],
    *,
    duration: str | float,
    start: str | float | datetime | None = None,
    state_dir: StrPath | None = None,
    config: StrPath | None = None,
) -> PauseResult:
    """Pass over some sensors for a time, as during planned works.

    Samples whose own times fall in the pause are not judged, learnt from or used as inputs. The
    pause is in force when this returns, survives a restart, and ends by the samples' times. It
    works on a running or a stopped daemon.

    Args:
        sensors: The sensors or inputs to pause.
        duration: How long the pause lasts from its start, as seconds or such as `"4h"`.
        start: When it starts, which is now by default and may be past. It is a datetime, seconds
            since 1970, or text such as `"2026-03-02 08:00"`, `"08:00"` or `"2h ago"`. A time with
            no offset is in the plan's zone.
        state_dir: The daemon's state folder, with the same default as in `run`.
        config: The daemon's config, if that is what names the state folder.

    Raises:
        InputError: If a sensor is not in the daemon's plan, the pause is too long, or the folder is
            not one that a daemon has used and this user may write.
    """
    # Imported here, because the daemon needs Unix and the rest of cusumd does not.
    from cusumd.detector.daemon.setup import find_used_folder
    from cusumd.detector.daemon.state.commands import Pause
    from cusumd.detector.daemon.state.requests import send_request

    names = [sensors] if isinstance(sensors, str) else list(sensors)
    if not names:
        raise InputError("name at least one sensor to pause")
    seconds = parse_duration(duration, "duration")
    request = Pause(names, "now" if start is None else str(start), seconds)
    answer = send_request(find_used_folder(state_dir, config), request)
    since, until = map(datetime.fromisoformat, answer.times)
    return PauseResult(tuple(answer.sensors), since, until, tuple(answer.notes))
