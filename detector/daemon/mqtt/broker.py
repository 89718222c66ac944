"""Where the broker is, and how to prove who we are."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import quote, unquote, urlsplit

from cusumd.detector.clock import parse_duration
from cusumd.detector.daemon.config import BrokerConfig
from cusumd.detector.errors import InputError
from cusumd.detector.files import read_text

PASSWORD_VARIABLE = "CUSUMD_MQTT_PASSWORD"
PASSWORD_CREDENTIAL = "mqtt-password"

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_WITH_TLS = {"mqtt": "mqtts", "ws": "wss"}
_USUAL_PATH = "/mqtt"
_LONGEST_PASSWORD_BYTES = 2**16 - 1  # MQTT gives its length two bytes


@dataclass(frozen=True)
class Broker:
    """A broker's checked settings, with their files read. `url` is safe to print."""

    url: str
    host: str
    port: int
    protocols: tuple[str, ...]
    keepalive_seconds: int
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    websocket_path: str | None = field(default=None, repr=False)
    """The path and query of a WebSocket. A query may hold a token, so `url` has none."""

    @property
    def http_host(self) -> str:
        """The Host header of a WebSocket's request."""
        address = join_address(self.host.encode("idna").decode(), self.port)
        return address.removesuffix(":443" if self.tls else ":80")

    def client_options(self) -> dict[str, Any]:
        """Return the arguments for an `aiomqtt.Client`, all but the protocol."""
        return {
            "hostname": self.host,
            "port": self.port,
            "keepalive": self.keepalive_seconds,
            "username": self.username,
            "password": self.password,
            "tls_context": self.tls,
        }


def resolve_broker(url: str | None = None, config: BrokerConfig | None = None) -> Broker:
    """Check the settings and read the files that they name. `url` overrides the config's."""
    config = config or BrokerConfig()
    scheme, username, host, port, path = _split_url(config.url if url is None else url)
    username = username or config.username
    password = _find_password(config)
    if password is not None and username is None:
        raise InputError(
            "there is a password for the broker but no user name. "
            "Set broker.username in the config, or write the URL as mqtt://NAME@HOST."
        )
    is_plain = scheme in _WITH_TLS
    if is_plain and (config.ca_file or config.cert_file):
        raise InputError(
            f"the config names certificates, so the broker's URL must start {_WITH_TLS[scheme]}://"
        )
    return Broker(
        url=f"{scheme}://{join_address(host, port)}{path.partition('?')[0]}",
        host=host,
        port=port,
        protocols=("5", "3.1.1") if config.protocol == "auto" else (str(config.protocol),),
        keepalive_seconds=round(parse_duration(config.keepalive)),
        username=username,
        password=password,
        tls=None if is_plain else _tls_context(config),
        websocket_path=path or None,
    )


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _split_url(url: str) -> tuple[str, str | None, str, int, str]:
    """Return the scheme, user, host and port, and a WebSocket's path with its query."""
    if re.search(r":.*@", url.partition("://")[2] or url, re.DOTALL):
        raise InputError(
            "the broker's URL holds a password, which others could read in the list of "
            f"processes. Put it in {PASSWORD_VARIABLE}, or in the config's broker.password_file."
        )
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host = parts.hostname or ""
        port = parts.port
        host.encode("idna")  # raises ValueError for a name that DNS could not hold
        if parts.scheme in ("ws", "wss"):
            path = _websocket_path(parts.path, parts.query)
            surplus = parts.fragment
        else:
            path = ""
            surplus = parts.path.strip("/") or parts.query or parts.fragment
        is_address = re.fullmatch(r"\S+", host) and port != 0
        if parts.scheme in _PORTS and is_address and not surplus:
            username = unquote(parts.username) if parts.username else None
            return parts.scheme, username, host, port or _PORTS[parts.scheme], path
    except ValueError:
        pass
    raise InputError(
        f"{url.partition('?')[0]!r} is not a broker's URL. Write mqtt://HOST:PORT, or "
        "ws://HOST:PORT/PATH for WebSockets. With TLS, they start mqtts:// and wss://."
    )


def _websocket_path(path: str, query: str) -> str:
    target = path or _USUAL_PATH
    if query:
        target += f"?{query}"
    return quote(target, safe="/?%:&=+,;!$'()*")


def _find_password(config: BrokerConfig) -> str | None:
    path = config.password_file
    if path is None:
        if password := os.environ.get(PASSWORD_VARIABLE):
            return password
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        if not folder:
            return None
        credential = Path(folder, PASSWORD_CREDENTIAL)
        if not credential.exists():
            return None
        # A unit may always pass the credential, and leave it empty for a broker that needs none.
        return read_text(credential).rstrip("\r\n") or None
    password = read_text(path).rstrip("\r\n")
    if not 0 < len(password.encode()) <= _LONGEST_PASSWORD_BYTES:
        raise InputError(f"{path}: it must hold the password, on one line")
    return password


def _tls_context(config: BrokerConfig) -> ssl.SSLContext:
    def refuse_passphrase() -> NoReturn:
        raise InputError(f"{config.key_file or config.cert_file}: the key must not be encrypted")

    files = config.ca_file
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
        if config.cert_file:
            files = " and ".join(filter(None, (config.cert_file, config.key_file)))
            context.load_cert_chain(config.cert_file, config.key_file, refuse_passphrase)
    except ssl.SSLError as error:
        cause = "they do not match" if error.reason == "KEY_VALUES_MISMATCH" else "expected PEM"
        raise InputError(f"{files}: not usable for TLS: {cause}") from error
    except OSError as error:
        raise InputError(f"{files}: cannot read it: {error.strerror}") from error
    if not config.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
