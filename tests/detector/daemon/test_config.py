import re
from pathlib import Path

import msgspec
import pytest

from cusumd.detector.daemon.config import BrokerConfig, Config, load_config
from cusumd.detector.daemon.monitoring.http import parse_address
from cusumd.detector.daemon.mqtt.broker import resolve_broker
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.errors import InputError
from tests.support.paths import ROOT


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[brokers]", "unknown key 'brokers'. Did you mean 'broker'?"),
        ("samples.agregate = true", "at samples: unknown key 'agregate'. Did you mean 'aggregate'"),
        ("broker.protocol = '4'", "at broker.protocol"),
        ("broker.keepalive = nan", "keepalive: nan is not a duration"),
        ("broker.keepalive = '9d'", "keepalive must be from 1 to 65,535 seconds"),
        ("broker.client_id = 'a/#'", "client_id may hold only"),
        ("broker.key_file = 'k'", "key_file needs cert_file"),
        ("broker.qos = 2", "at broker.qos"),
        ("samples.wait = -1", "wait: -1.0 is not a duration"),
        ("samples.max_payload_bytes = 0", "at samples.max_payload_bytes"),
        ("[samples]\nmax_lag = '1h'\njudge_by = 'arrival'", "Choose one"),
        ("topics.output = 'a/#'", "no wildcard"),
        ("topics.input = 'a'\n[[source]]", "no effect beside [[source]]"),
        ("state_dir = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, cause):
    (path := tmp_path / "cusumd.toml").write_text(text)
    with pytest.raises(InputError, match=f"cusumd.toml.*{re.escape(cause)}"):
        load_config(path)


def test_paths_count_from_the_config_which_may_have_a_byte_order_mark(tmp_path):
    text = "state_dir = 'state'\r\n[broker]\r\nca_file = '/ca.crt'\r\nprotocol = 5"
    (path := tmp_path / "cusumd.toml").write_text(text, encoding="utf-8-sig")
    config = load_config(path)
    assert (config.state_dir, config.broker.ca_file) == (str(tmp_path / "state"), "/ca.crt")


def test_the_docs_list_every_key():
    keys = set()
    for field in msgspec.structs.fields(Config):
        inner = getattr(field.type, "__struct_fields__", None)
        keys |= {f"{field.name}.{key}" for key in inner} if inner else {field.encode_name}
    page = (ROOT / "docs/config.md").read_text()
    assert set(re.findall(r"^\| `\[*([\w.]+)\]*` \|", page, re.MULTILINE)) == keys


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("localhost", ("mqtt://localhost:1883", None, False)),
        ("mqtts://a%40b@localhost/", ("mqtts://localhost:8883", "a@b", True)),
        ("mqtt://[::1]:99", ("mqtt://[::1]:99", None, False)),
        ("ws://localhost", ("ws://localhost:80/mqtt", None, False)),
        ("wss://me@localhost/?token=hush", ("wss://localhost:443/", "me", True)),
        ("ws://localhost:9/a b/%C3%A9", ("ws://localhost:9/a%20b/%C3%A9", None, False)),
    ],
)
def test_urls(url, expected):
    broker = resolve_broker(url)
    assert (broker.url, broker.username, broker.tls is not None) == expected


@pytest.mark.parametrize(
    "url", ["", "http://a", "mqtt://", "mqtt://a:0", "a:99999", "a:b", "mqtt://a/b", "a..b", "[:"]
)
def test_bad_urls(url):
    with pytest.raises(InputError, match="is not a broker's URL"):
        resolve_broker(url)


@pytest.mark.parametrize("url", ["mqtt://me:hush@a", "me:hush@a", "x://me:hush/#@a:b"])
def test_a_password_in_the_url_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match="holds a password") as refusal:
        resolve_broker(url)
    assert "hush" not in str(refusal.value)


def test_secrets_are_never_silently_unused(monkeypatch):
    with pytest.raises(InputError, match="must start mqtts://"):
        resolve_broker("mqtt://localhost", BrokerConfig(ca_file="ca.crt"))
    monkeypatch.setenv("CUSUMD_MQTT_PASSWORD", "hush")
    with pytest.raises(InputError, match="no user name"):
        resolve_broker()
    assert "hush" not in repr(resolve_broker("mqtt://me@localhost"))


def test_metrics_bind_to_loopback_unless_a_host_is_named():
    addresses = [Config().metrics, "9", ":9", "[::]:9"]
    expected = [("127.0.0.1", 12878), ("127.0.0.1", 9), ("127.0.0.1", 9), ("::", 9)]
    assert [parse_address(address) for address in addresses] == expected


def test_the_default_state_folder(monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    for variable, value, expected in [
        ("HOME", "/home/me", "/home/me/.local/state/cusumd"),
        ("XDG_STATE_HOME", "/state", "/state/cusumd"),
        ("STATE_DIRECTORY", "/var/lib/a:/var/lib/b", "/var/lib/a"),
    ]:
        monkeypatch.setenv(variable, value)
        assert StateFolder(None).path == Path(expected)
