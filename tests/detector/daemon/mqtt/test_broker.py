"""A broker's URL and credentials."""

import pytest

from cusumd.detector.daemon.config import BrokerConfig
from cusumd.detector.daemon.mqtt.broker import resolve_broker
from cusumd.detector.errors import InputError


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
