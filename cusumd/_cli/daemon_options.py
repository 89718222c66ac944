"""The arguments that the daemon's commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

state_dir_option = click.option(
    "--state-dir",
    metavar="DIR",
    help="The daemon's state folder.  [default: $STATE_DIRECTORY, or ~/.local/state/cusumd]",
)
config_option = click.option(
    "--config", metavar="TOML", help="The daemon's settings. Flags override them."
)
_broker_option = click.option(
    "--broker",
    metavar="URL",
    help="mqtt://[USER@]HOST:PORT, or ws://HOST:PORT/PATH for WebSockets; mqtts:// and wss:// "
    "use TLS. A password is read from $CUSUMD_MQTT_PASSWORD.  "
    "[default: mqtt://127.0.0.1:1883]",
)
_metrics_option = click.option(
    "--metrics", metavar="HOST:PORT", help="Where to serve /metrics.  [default: 127.0.0.1:12878]"
)


def daemon_options(command: Command) -> Command:
    for option in (config_option, state_dir_option, _metrics_option, _broker_option):
        command = option(command)
    return click.argument("plan")(command)
