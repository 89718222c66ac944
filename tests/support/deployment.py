"""The files in deploy/, run as shipped but for their ports, paths and durations."""

import json
import re
import subprocess
import threading
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from tests.support.broker import Mosquitto, Peer
from tests.support.needs import program
from tests.support.processes import free_port, is_listening, wait_for

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
PASSWORDS = {user: f"{user}-secret" for user in ("cusumd", "gateway", "operator", "north")}
_PREDICTED = {"basis": "gaussian", "false_alarms": 0.1, "pages": 0.05, "delay": [], "damage": []}
_SENSOR = {"drift": 0.5, "thresholds": [{"from": "00:00", "value": 5}], "predicted": _PREDICTED}
PLAN = {
    "format": 2,
    "timezone": "UTC",
    "period": "day",
    "step_seconds": 0.5,
    "sensors": dict.fromkeys(("Pump #1/flow", "north", "south"), _SENSOR),
    "holidays": {"dates": [], "until": "2200-12-31"},
}
RELATED = ["inlet", "outlet"]

SPEED = 15
"""The monitoring runs this much faster, so a scrape comes every second."""

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def plan_with_relatives():
    """Each related sensor's residual is its own reading, and nothing picks one to blame."""
    group = {"signals": RELATED, "centres": [0, 0], "spreads": [1, 1], "products": []}
    group["lead_seconds"] = 0.25
    group["precision"] = [[int(row == column) for column in range(4)] for row in range(4)]
    sensors = dict(PLAN["sensors"])
    for name, weights in zip(RELATED, group["precision"], strict=False):
        observer = {"kind": "regression", "intercept": 0, "weights": weights, "fallback_scale": 1}
        sensors[name] = sensors["north"] | {"observer": observer}
    sensors["south"] = sensors["south"] | {"adapt": {"pages_a_day": 0.05, "most_back_off": 2}}
    return PLAN | {"format": 3, "sensors": sensors, "regressions": [group]}


def shipped(name, replacements=None):
    text = (DEPLOY / name).read_text()
    for old, new in (replacements or {}).items():
        assert old in text, f"deploy/{name} no longer holds {old}"
        text = text.replace(old, str(new))
    return text


def hastened(text):
    """With shorter durations, whether they are written `5m` or `5 * 60`."""

    def shorter(match):
        return f"{int(match[1]) * _SECONDS[match[2]] * 1000 // SPEED}ms"

    return re.sub(r"\* 60\b", f"* {60 // SPEED}", re.sub(r"\b(\d+)([smhd])\b", shorter, text))


def run_tool(name, *arguments, **options):
    """The output of a program that must succeed."""
    command = [program(name), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def secured_broker(folder):
    """Not yet started. It has a login for each of `PASSWORDS`."""
    own = {"/etc/mosquitto": folder, "\nlistener 1883 127.0.0.1\n": "\n"}  # Mosquitto adds one
    config = shipped("mosquitto/cusumd.conf", own)
    broker = Mosquitto(folder, f"persistence_location {folder}/\n{config}")
    (folder / "acl").write_text(shipped("mosquitto/acl"))
    (folder / "passwords").write_text("".join(f"{u}:{p}\n" for u, p in PASSWORDS.items()))
    run_tool("mosquitto_passwd", "-U", folder / "passwords")
    return broker


def logged_in(broker, user, *topics):
    return Peer(broker.port, *topics, username=user, password=PASSWORDS[user])


class Pager(ThreadingHTTPServer):
    """A webhook that keeps each notification."""

    def __init__(self):
        notifications = self.notifications = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                notifications.append(json.loads(body))
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def pages(self, name, status="firing"):
        named = (n for n in list(self.notifications) if n["groupLabels"]["alertname"] == name)
        return [notification for notification in named if notification["status"] == status]

    def wait_for(self, name, status="firing"):
        return wait_for(lambda: self.pages(name, status), f"{name}, {status}", 120)[0]

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


@contextmanager
def _serving(folder, name, *arguments):
    port, log = free_port(), folder / f"{name}.log"
    command = [program(name), f"--web.listen-address=127.0.0.1:{port}", *arguments]
    with log.open("w") as out, subprocess.Popen(command, stdout=out, stderr=out) as process:
        try:
            wait_for(lambda: process.poll() is not None or is_listening(port), name)
            assert process.poll() is None, log.read_text()
            yield port
        finally:
            process.kill()


@contextmanager
def monitoring(folder, daemon_address):
    """Prometheus, Alertmanager and a pager. Gives the pager, and Prometheus's API as a function."""
    folder.mkdir()

    def write(name, replacements=None):
        path = folder / Path(name).name
        path.write_text(hastened(shipped(name, replacements)))
        return f"--config.file={path}"

    def ask(path, **parameters):
        url = f"http://127.0.0.1:{prometheus}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with _direct.open(url, timeout=60) as response:
                return json.load(response)["data"]
        except urllib.error.HTTPError as error:
            with error:
                if error.code == 503:  # it is still starting
                    return None
                raise AssertionError(f"{parameters}: {error.read().decode()}") from None

    with Pager() as pager:
        routes = write("alertmanager/alertmanager.yml", {"5001": pager.server_port})
        alone = ("--cluster.listen-address=", f"--storage.path={folder}/alerts")
        with _serving(folder, "prometheus-alertmanager", routes, *alone) as alertmanager:
            write("prometheus/cusumd.rules.yml")
            ports = {
                "127.0.0.1:9093": f"127.0.0.1:{alertmanager}",
                "127.0.0.1:12878": daemon_address,
            }
            jobs = write("prometheus/prometheus.yml", ports)
            with _serving(
                folder, "prometheus", jobs, f"--storage.tsdb.path={folder}/series"
            ) as prometheus:
                wait_for(lambda: (ask("query", query="up == 1") or {}).get("result"), "a scrape")
                yield pager, ask
