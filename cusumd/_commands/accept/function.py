"""`cusumd accept` takes a sensor's new level as normal."""

from collections.abc import Sequence
from typing import Any

from cusumd._commands.accept.result import AcceptResult
from cusumd.detector.arguments import checked
from cusumd.detector.core.acceptance import Adoption
from cusumd.detector.files import StrPath


@checked
def accept(
    sensors: str | Sequence[str] = (),
    *,
    state_dir: StrPath | None = None,
    config: StrPath | None = None,
) -> AcceptResult:
    """After a real change in the network, take what a sensor reads now as normal.

    This closes its incident, and adopts its present level or daily shape. If the readings are back
    to normal, nothing is adopted. It works on a running or a stopped daemon.

    Args:
        sensors: Which to accept. By default, every sensor with an open incident.
        state_dir: The daemon's state folder, with the same default as in `run`.
        config: The daemon's config, if that is what names the state folder.

    Raises:
        InputError: If a sensor is not in the daemon's plan, or no daemon has used the folder.
    """
    # Imported here, because the daemon needs Unix and the rest of cusumd does not.
    from cusumd.detector.daemon.setup import find_used_folder
    from cusumd.detector.daemon.state.requests import send_request

    names = [sensors] if isinstance(sensors, str) else list(sensors)
    answer = send_request(find_used_folder(state_dir, config), names)
    notes = [f"{name!r} has no open incident" for name in names if name not in answer.sensors]
    adopted = {adoption.sensor: _as_dict(adoption) for adoption in answer.adoptions}
    return AcceptResult(tuple(answer.sensors), (*notes, *answer.notes), adopted)


def _as_dict(adoption: Adoption) -> dict[str, Any]:
    return {
        "kind": adoption.kind,
        "offset": adoption.offset,
        "samples": adoption.samples,
        "description": adoption.describe(),
    }
