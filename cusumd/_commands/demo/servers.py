"""A broker and a daemon on free loopback ports, each alive for the length of a `with` block."""

import asyncio
import contextlib
import ctypes
import functools
import http.client
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from cusumd.detector.daemon.mqtt.broker import PASSWORD_VARIABLE, Broker
from cusumd.detector.errors import import_extra
from cusumd.detector.files import write_atomically

PATIENCE_SECONDS = 60.0
"""How long to wait for the daemon. It is a judgement, which allows for a busy machine."""

_HOST = "127.0.0.1"
_STOP_SECONDS = 10.0
_CONFIG = b'[broker]\nprotocol = "3.1.1"  # all that the embedded broker speaks\n'
_NOT_INHERITED = (PASSWORD_VARIABLE, "CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET")
_PR_SET_PDEATHSIG = 1  # from Linux's prctl.h


class DemoError(Exception):
    """The demo did not go as it must: the daemon stopped, or the alarm never came."""


def check_extras() -> None:
    for module in ("amqtt.broker", "matplotlib"):
        import_extra(module, extra="demo", purpose="The demo")


@contextlib.contextmanager
def embedded_broker() -> Iterator[Broker]:
    """Run amqtt in a thread, so that it cannot outlive this process."""
    port = _free_port()
    started: Future[Callable[[], object]] = Future()
    thread = threading.Thread(target=lambda: asyncio.run(_serve(port, started)), daemon=True)
    thread.start()
    stop = started.result()
    try:
        yield Broker(
            url=f"mqtt://{_HOST}:{port}",
            host=_HOST,
            port=port,
            protocols=("3.1.1",),
            keepalive_seconds=60,
            username=None,
            password=None,
            tls=None,
        )
    finally:
        stop()
        thread.join(_STOP_SECONDS)


async def _serve(port: int, started: "Future[Callable[[], object]]") -> None:
    from amqtt.broker import Broker as Server

    for name in ("amqtt", "transitions"):  # they warn of every client that comes and goes
        logging.getLogger(name).setLevel(logging.CRITICAL)
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{_HOST}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    try:
        server = Server(config)
        await server.start()
    except Exception as error:
        started.set_exception(DemoError(f"the embedded broker did not start: {error}"))
        return
    stop = asyncio.Event()
    started.set_result(functools.partial(asyncio.get_running_loop().call_soon_threadsafe, stop.set))
    await stop.wait()
    # asyncio would print a traceback for each client that the shutdown cuts off as it connects.
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: None)
    await server.shutdown()


@dataclass(frozen=True)
class DaemonProcess:
    """A running `cusumd run`."""

    process: "subprocess.Popen[bytes]"
    port: int
    log: Path

    @property
    def metrics_url(self) -> str:
        return f"http://{_HOST}:{self.port}/metrics"

    def metrics(self, until: Callable[[dict[str, float]], bool], what: str) -> dict[str, float]:
        """Return the metrics once they pass `until`. Of a name's series, the greatest counts."""
        for answer in self.answers("/metrics", what):
            families = text_string_to_metric_families(answer)
            samples = (sample for family in families for sample in family.samples)
            ascending = sorted(samples, key=lambda sample: sample.value)
            values = {sample.name: sample.value for sample in ascending}
            if until(values):
                break
        return values

    def answers(self, path: str, what: str) -> Iterator[str]:
        """Yield each good answer, while the daemon lives and there is patience for `what`."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        pause = 0.001
        while self.process.poll() is None and time.monotonic() < deadline:
            if (answer := self._get(path)) is not None:
                yield answer
            pause = min(2 * pause, 0.1)
            time.sleep(pause)
        cause = "timed out" if self.process.returncode is None else "the daemon stopped"
        raise DemoError(f"{cause} while waiting for {what}. The daemon's log is {self.log}")

    def _get(self, path: str) -> str | None:
        # Not urllib, which would send even this to a proxy named in the environment.
        connection = http.client.HTTPConnection(_HOST, self.port, timeout=_STOP_SECONDS)
        with (
            contextlib.closing(connection),
            contextlib.suppress(OSError, http.client.HTTPException),
        ):
            connection.request("GET", path)
            with connection.getresponse() as response:
                return response.read().decode() if response.status == 200 else None
        return None


@contextlib.contextmanager
def running_daemon(folder: Path, broker: Broker) -> Iterator[DaemonProcess]:
    """Start a daemon with no state on the folder's `plan.json`, and wait until it is ready."""
    config = folder / "cusumd.toml"
    log = folder / "daemon.log"
    port = _free_port()
    write_atomically(config, _CONFIG)
    write_atomically(log, b"")
    with tempfile.TemporaryDirectory(prefix="cusumd-demo-") as state, log.open("ab") as output:
        command = [
            sys.executable,
            "-P",
            "-m",
            "cusumd",
            "run",
            str(folder.absolute() / "plan.json"),
        ]
        command += ["--broker", broker.url, "--metrics", f"{_HOST}:{port}"]
        command += ["--state-dir", state, "--config", str(config)]
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={name: value for name, value in os.environ.items() if name not in _NOT_INHERITED},
            preexec_fn=_end_with_parent(),
        )
        try:
            daemon = DaemonProcess(process, port, log)
            next(daemon.answers("/-/ready", "it to be ready"))
            yield daemon
        finally:
            try:
                process.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_STOP_SECONDS)
            finally:  # a second Ctrl-C lands here
                process.kill()
                process.wait()


def _end_with_parent() -> Callable[[], object] | None:
    """Linux can stop the daemon even if this process is killed outright."""
    if sys.platform != "linux":
        return None
    return functools.partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGTERM))


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])
