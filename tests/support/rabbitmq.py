"""A RabbitMQ node of Debian's, with its MQTT plugin, that touches nothing outside its folder."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from tests.support.needs import program, unavailable
from tests.support.processes import free_port, is_listening, wait_for

# The script on the PATH would change to the user rabbitmq and to the system's folders.
SERVER = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")
_CONFIG = """
listeners.tcp = none
mqtt.listeners.tcp.1 = 127.0.0.1:{port}
distribution.listener.interface = 127.0.0.1
"""
# One thread that never spins, so that it leaves the processor to the other tests.
_ERLANG = "+S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none -start_epmd false"
_START_SECONDS = 240


@contextmanager
def _running(folder, port, command, environment):
    log = folder / f"{Path(command[0]).name}.log"
    with log.open("w") as out:
        process = subprocess.Popen(command, stdout=out, stderr=out, cwd=folder, env=environment)
    try:
        wait_for(lambda: process.poll() is not None or is_listening(port), log.stem, _START_SECONDS)
        assert process.poll() is None, log.read_text()
        yield
    finally:
        process.kill()
        process.wait()


@contextmanager
def rabbitmq_node(folder, config=""):
    """Gives its `port` and `url`. It has its own epmd, which is Erlang's directory of nodes."""
    if not SERVER.exists():
        unavailable("rabbitmq-server is not installed")
    port, epmd_port = free_port(), free_port()
    (folder / "rabbitmq.conf").write_text(_CONFIG.format(port=port) + config)
    (folder / "enabled_plugins").write_text("[rabbitmq_mqtt].")
    (folder / "env.conf").touch()
    settings = {
        "HOME": folder,
        "PATH": os.environ["PATH"],
        "LANG": "C.UTF-8",
        "ERL_EPMD_PORT": epmd_port,
        "ERL_EPMD_ADDRESS": "127.0.0.1",
        "RABBITMQ_NODENAME": "cusumd-test@localhost",
        "RABBITMQ_DIST_PORT": free_port(),
        "RABBITMQ_CONF_ENV_FILE": folder / "env.conf",
        "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
        "RABBITMQ_ADVANCED_CONFIG_FILE": folder / "advanced.config",
        "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "enabled_plugins",
        "RABBITMQ_MNESIA_BASE": folder / "data",
        "RABBITMQ_LOG_BASE": folder / "logs",
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": _ERLANG,
        # With this, the script becomes the node, so the process that we end is the node itself.
        "RUNNING_UNDER_SYSTEMD": "true",
    }
    environment = {name: str(value) for name, value in settings.items()}
    with (
        _running(folder, epmd_port, [program("epmd")], environment),
        _running(folder, port, [SERVER], environment),
    ):
        yield SimpleNamespace(port=port, url=f"mqtt://127.0.0.1:{port}")
