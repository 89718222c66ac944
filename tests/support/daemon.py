"""The real daemon as a subprocess, and what can be seen of it from outside."""

import json
import os
import re
import signal
import subprocess
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from tests.support.forking import Fork
from tests.support.processes import CUSUMD, free_port, wait_for

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def patched(**constants):
    """A `command` for a daemon with other constants, such as `outbox={"_ROWS_AT_ONCE": 1}`."""
    return constants


class Metrics:
    """One scrape. `metrics("cusumd_alarms_total", sensor="p1")` sums the series that match."""

    def __init__(self, text):
        self.text = text

    @property
    def series(self):
        return self._named(r"\w+")

    def _named(self, name):
        """Only the lines of one metric are parsed, as a large page would take many seconds."""
        lines = "".join(re.findall(rf"\n{name}[{{ ].*", self.text)) + "\n"
        return [
            series for family in text_string_to_metric_families(lines) for series in family.samples
        ]

    def __call__(self, name, **labels):
        values = [
            series.value for series in self._named(name) if labels.items() <= series.labels.items()
        ]
        assert values, f"there is no series {name} with {labels}"
        return sum(values)

    def nonzero(self, name, label="reason"):
        """The values of a metric by one label, without the zeros."""
        return {series.labels[label]: series.value for series in self._named(name) if series.value}


class Daemon:
    """`with Daemon(folder, plan, broker.url) as daemon:` is ready inside, unless `ready=False`.

    `plan` is a path or a dict, and `config` a path or TOML text. It can be stopped or killed and
    started again, with the same state and port. Leaving the block checks for a clean stop.

    To start quickly it is forked, unless `command` is a list, such as `CUSUMD`. With `env`, it
    is forked only if `command` is `patched()`, as Python reads some variables only at its start.
    """

    def __init__(self, folder, plan, broker, config=None, *, env=None, ready=True, command=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.plan, self.config, self.broker = plan, config, broker
        if isinstance(plan, dict):
            self.plan = folder / "plan.json"
            self.plan.write_text(json.dumps(plan))
        if isinstance(config, str):
            self.config = folder / "cusumd.toml"
            self.config.write_text(config)
        self.state_dir, self.port = folder / "state", free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process = None
        self._log, self._ready = folder / "cusumd.log", ready
        if command is None:
            command = CUSUMD if env else patched()
        self._command = command
        self._env = {**os.environ, **(env or {})}

    @property
    def log(self):
        return self._log.read_text()

    @property
    def client_id(self):
        return (self.state_dir / "client-id").read_text().strip()

    def start(self, ready=True):
        self.launch()
        path = "/-/ready" if ready else "/-/healthy"
        self.wait_for(lambda: self.get(path)[0] == 200, path)

    def launch(self):
        """Start it without waiting."""
        arguments = ["run", self.plan, "--metrics", self.address, "--state-dir", self.state_dir]
        arguments += ["--broker", self.broker] if self.broker else []
        arguments += ["--config", self.config] if self.config else []
        with self._log.open("a") as log:
            if isinstance(self._command, dict):
                self.process = Fork(arguments, self._command, self._log, self._env)
            else:
                command = [*self._command, *arguments]
                self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self._env)

    def stop(self, number=signal.SIGTERM):
        """Returns the exit status."""
        process, self.process = self.process, None
        process.send_signal(number)
        try:
            return process.wait(60)
        finally:
            process.kill()

    def kill(self):
        self.stop(signal.SIGKILL)

    def reload(self, plan=None):
        """Send SIGHUP, after writing a new plan if there is one."""
        if plan is not None:
            self.plan.write_text(plan if isinstance(plan, str) else json.dumps(plan))
        self.process.send_signal(signal.SIGHUP)

    def get(self, path):
        """The status and the body. The status is None if nothing is listening."""
        try:
            with _direct.open(f"http://{self.address}{path}", timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError as error:
            return None, str(error)

    def is_ready(self):
        return self.get("/-/ready")[0] == 200

    def metrics(self):
        status, text = self.get("/metrics")
        assert status == 200, text + self.log
        return Metrics(text)

    def metric(self, name, **labels):
        return self.metrics()(name, **labels)

    def wait_for(self, condition, what, seconds=60):
        """Like `processes.wait_for`, but it fails at once if the daemon dies, and shows its log."""

        def checked():
            assert self.process.poll() is None, "the daemon has exited"
            return condition()

        try:
            return wait_for(checked, what, seconds)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log}") from None

    def wait_for_metric(self, name, value, **labels):
        self.wait_for(lambda: self.metric(name, **labels) == value, f"{name}{labels} = {value}")

    def wait_for_log(self, text):
        self.wait_for(lambda: text in self.log, repr(text))

    def wait_until_judged(self, samples, seconds=60):
        """Wait until so many samples in all are judged, and the broker has their alarms."""

        def done():
            metrics = self.metrics()
            judged = metrics("cusumd_samples_total") >= samples
            return judged and not metrics("cusumd_outbox_messages") and metrics

        return self.wait_for(done, f"{samples} samples to be judged", seconds)

    def __enter__(self):
        try:
            self.start(self._ready)
        except BaseException:
            if self.process:
                self.kill()
            raise
        return self

    def __exit__(self, error, *_):
        if self.process and error:
            self.kill()
        elif self.process:
            assert self.stop() == 0, self.log
            assert "Traceback" not in self.log, self.log
