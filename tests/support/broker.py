"""Real brokers on free loopback ports, and a plain client to talk to them."""

import getpass
import json
import re
import subprocess
import threading
from pathlib import Path

import paho.mqtt.client as mqtt

from tests.support.needs import program, unavailable
from tests.support.processes import free_port, is_listening, wait_for

AEDES = Path(__file__).parent / "aedes"
OPEN_CONFIG = "allow_anonymous true\nmax_queued_messages 0\n"


class _Server:
    """A broker's process. It can be stopped and started on the same port."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / "broker.log"
        self.process = None
        folder.mkdir(parents=True, exist_ok=True)

    def _launch(self, *command):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(lambda: self.process.poll() is not None or is_listening(self.port), "the broker")
        assert self.process.poll() is None, self.log.read_text()

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait(30)
            self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        if self.process:
            self.process.kill()  # mosquitto takes a tenth of a second to heed SIGTERM
        self.stop()


class Mosquitto(_Server):
    """Mosquitto, whose `config` follows the listener's line."""

    def __init__(self, folder, config=OPEN_CONFIG):
        super().__init__(folder)
        self.executable, self.config = program("mosquitto"), config

    def start(self):
        path = self.folder / "mosquitto.conf"
        head = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n"
        path.write_text(head + self.config)
        self._launch(self.executable, "-c", path)


class Aedes(_Server):
    """npm's aedes, which speaks MQTT 3.1.1 and hangs up to refuse. broker.js lists its rules."""

    def __init__(self, folder, **rules):
        super().__init__(folder)
        if not (AEDES / "node_modules").is_dir():
            unavailable("run `npm install --no-package-lock` in tests/support/aedes")
        self.set_rules(**rules)

    def set_rules(self, **rules):
        (self.folder / "new.json").write_text(json.dumps(rules))
        (self.folder / "new.json").replace(self.folder / "rules.json")

    def start(self):
        rules = self.folder / "rules.json"
        self._launch(program("node"), AEDES / "broker.js", str(self.port), rules)

    def seen(self, event):
        """What it has printed after `connected`, `denied`, `hidden`, `pong` or `closed`."""
        return re.findall(rf"^{event} (.*)", self.log.read_text(), re.MULTILINE)


class Peer:
    """A client that publishes, and keeps what arrives on `topics` in `messages`."""

    def __init__(self, port, *topics, username=None, password=None):
        self.messages = []
        self._ready = threading.Event()
        self._port, self._topics = port, topics
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.username_pw_set(username, password)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_connect = self._on_connect
        self.client.on_subscribe = lambda *_: self._ready.set()
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)

    def _on_connect(self, client, _data, _flags, reason, _properties):
        if self._topics:
            client.subscribe([(topic, 1) for topic in self._topics])
        elif not reason.is_failure:
            self._ready.set()

    def publish(self, topic, payload, **options):
        self.publish_all([(topic, payload)], **options)

    def publish_all(self, messages, qos=1, retain=False):
        """Send (topic, payload) pairs, dicts as JSON, and wait until the broker has them."""
        for count, (topic, payload) in enumerate(messages, 1):
            body = json.dumps(payload) if isinstance(payload, dict) else payload
            sent = self.client.publish(topic, body, qos, retain)
            if count % 1000 == 0:  # message ids run out at 65,535
                sent.wait_for_publish(60)
        sent.wait_for_publish(60)

    def objects(self, prefix):
        """The JSON payloads received on topics that start with `prefix`."""
        return [json.loads(m.payload) for m in list(self.messages) if m.topic.startswith(prefix)]

    def __enter__(self):
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        assert self._ready.wait(30), "the broker did not accept the test's client"
        return self

    def __exit__(self, *error):
        self.client.disconnect()
        self.client.loop_stop()
