"""TLS and passwords, against a real broker."""

import subprocess

import pytest

from cusumd.detector.daemon.config import BrokerConfig
from cusumd.detector.daemon.mqtt.broker import resolve_broker
from cusumd.detector.daemon.mqtt.client import connect
from cusumd.detector.errors import InputError
from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon, patched
from tests.support.needs import program
from tests.support.processes import free_port
from tests.support.samples import flat_plan

PASSWORD = "tr0ub4dor horse"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A private CA, and certificates from it for a broker, a client and some other host."""
    folder = tmp_path_factory.mktemp("keys")

    def make(name, *more):
        command = [program("openssl"), "req", "-x509", "-nodes", "-subj", f"/CN={name}"]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        command += ["-keyout", f"{name}.key", "-out", f"{name}.crt", *more]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    make("ca", "-addext", "keyUsage=keyCertSign")
    leaf = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    make("broker", *leaf, "-addext", "subjectAltName=IP:127.0.0.1")
    make("other", *leaf, "-addext", "subjectAltName=DNS:other.invalid")
    make("client", *leaf)
    return folder


def tls_broker(folder, keys, name="broker", require_certificate="false", scheme="mqtts"):
    files = f"cafile {keys}/ca.crt\ncertfile {keys}/{name}.crt\nkeyfile {keys}/{name}.key\n"
    config = f"{files}require_certificate {require_certificate}\nallow_anonymous true\n"
    if scheme == "wss":  # mosquitto won't start with only a WebSocket listener
        config = f"protocol websockets\n{config}listener {free_port()} 127.0.0.1\n"
    broker = Mosquitto(folder / "broker", config)
    broker.url = broker.url.replace("mqtt:", f"{scheme}:")
    return broker


def complaint(daemon):
    daemon.wait_for(lambda: "cannot connect" in daemon.log, "a complaint")
    status, cause = daemon.get("/-/ready")
    assert status == 503
    return cause.lower()


@pytest.mark.parametrize("scheme", ["mqtts", "wss"])
async def test_a_private_ca_and_a_client_certificate(tmp_path, keys, scheme):
    files = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
    files = {key: str(keys / name) for key, name in files.items()}
    config = "".join(f'broker.{key} = "{path}"\n' for key, path in files.items())
    with (
        tls_broker(tmp_path, keys, require_certificate="true", scheme=scheme) as broker,
        Daemon(tmp_path, flat_plan(), broker.url, config) as daemon,
    ):
        async with connect(resolve_broker(broker.url, BrokerConfig(**files))) as client:
            await client.publish("sensors/p1", b"4" + b" " * 35_000, qos=1)  # many TLS records
        assert daemon.wait_until_judged(1)("cusumd_alarms_total") == 1


@pytest.mark.parametrize(
    ("served", "trusts_ca", "cause"),
    [
        ({}, False, "certificate verify failed"),
        ({"name": "other"}, True, "mismatch"),
        ({"name": "other", "scheme": "wss"}, True, "mismatch"),
        ({"require_certificate": "true"}, True, "cannot connect"),
    ],
)
def test_tls_is_verified(tmp_path, keys, served, trusts_ca, cause):
    config = f'broker.ca_file = "{keys}/ca.crt"' * trusts_ca
    with (
        tls_broker(tmp_path, keys, **served) as broker,
        Daemon(tmp_path, flat_plan(), broker.url, config, ready=False) as daemon,
    ):
        assert cause in complaint(daemon)


def test_verification_can_be_turned_off_with_a_warning(tmp_path, keys):
    with (
        tls_broker(tmp_path, keys, "other") as broker,
        Daemon(tmp_path, flat_plan(), broker.url, "broker.verify = false") as daemon,
    ):
        assert "WARNING the broker's certificate is not verified" in daemon.log


def test_unusable_certificates_are_named(keys):
    for files, cause in [
        ({"ca_file": "none.crt"}, "none.crt: cannot read it"),
        ({"ca_file": "ca.key"}, "ca.key: not usable for TLS"),
        ({"cert_file": "client.crt", "key_file": "other.key"}, "other.key: .* do not match"),
    ]:
        config = BrokerConfig(**{key: str(keys / name) for key, name in files.items()})
        with pytest.raises(InputError, match=cause):
            resolve_broker("mqtts://127.0.0.1", config)


@pytest.mark.parametrize("source", ["file", "variable", "credential", "wrong"])
def test_a_password_is_used_and_never_shown(tmp_path, source):
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "watch", PASSWORD], check=True)
    (tmp_path / "mqtt-password").write_text(PASSWORD + "\n")
    config = '[broker]\nusername = "watch"\n'
    config += 'password_file = "mqtt-password"' * (source == "file")
    env = {
        "variable": {"CUSUMD_MQTT_PASSWORD": PASSWORD},
        "credential": {"CREDENTIALS_DIRECTORY": str(tmp_path)},
        "wrong": {"CUSUMD_MQTT_PASSWORD": PASSWORD + "!"},
    }.get(source)
    works = source != "wrong"
    with (
        Mosquitto(tmp_path / "broker", f"password_file {users}\n") as broker,
        Daemon(
            tmp_path, flat_plan(), broker.url, config, env=env, ready=works, command=patched()
        ) as daemon,
    ):
        assert works or "not authorized" in complaint(daemon)
        shown = daemon.metrics().text + daemon.get("/-/ready")[1]
    assert PASSWORD not in shown + daemon.log
    assert PASSWORD.encode() not in (daemon.state_dir / "state.db").read_bytes()
