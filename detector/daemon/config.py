"""The daemon's config file, `cusumd.toml`. docs/config.md describes the keys."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec.structs import replace

from cusumd.detector.clock import DAY, parse_duration
from cusumd.detector.daemon.retention import DEFAULT_RETENTION, Retention
from cusumd.detector.documents import Document, load_toml
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath
from cusumd.detector.payloads import Router, Source, encode_name
from cusumd.detector.plan.file import Plan

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
DEFAULT_METRICS = "127.0.0.1:12878"

Duration = str | float
Text = Annotated[str, msgspec.Meta(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]

_BROKER_FILES = ("password_file", "ca_file", "cert_file", "key_file")

# MQTT's packets have room for no more than these.
_LONGEST_KEEPALIVE_SECONDS = 2**16 - 1
_LONGEST_SESSION_SECONDS = 2**32 - 1
_LARGEST_PACKET_BYTES = 2**28

_LONGEST_DURATION_SECONDS = 1e12  # a judgement: far beyond any use, and safe to add to a time
_LEAST_KEPT_BYTES = 1_000_000  # readings are filed about this much at a time


class BrokerConfig(Document, frozen=True, kw_only=True):
    """The table `[broker]`, which `resolve_broker` makes ready to use."""

    url: str = DEFAULT_BROKER
    protocol: Literal["auto", "5", "3.1.1"] | Literal[5] = "auto"
    client_id: Text | None = None
    username: Text | None = None
    password_file: Text | None = None
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None
    verify: bool = True
    keepalive: Duration = "10s"
    session_expiry: Duration = "30d"
    publish: bool = True
    qos: Literal[0, 1] = 1
    retain: bool = True

    def __post_init__(self) -> None:
        _check_duration("keepalive", self.keepalive, least=1, most=_LONGEST_KEEPALIVE_SECONDS)
        _check_duration(
            "session_expiry", self.session_expiry, least=1, most=_LONGEST_SESSION_SECONDS
        )
        if self.client_id and not re.fullmatch(r"[\w.:@-]+", self.client_id, re.ASCII):
            raise ValueError("client_id may hold only letters, digits and . : @ _ -")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")


class TopicsConfig(Document, frozen=True, kw_only=True):
    """The table `[topics]` holds the prefixes of the default input and of all output."""

    input: Text = "sensors"
    output: Text = "cusumd"

    def __post_init__(self) -> None:
        for key, prefix in (("input", self.input), ("output", self.output)):
            if encode_name(prefix) != prefix or re.search(r"[{}]|^\$|/$", prefix):
                raise ValueError(
                    f"{key} must be the first levels of a topic, such as 'lab/{key}', with no "
                    f"wildcard and no slash at the end, not {prefix!r}"
                )


class SamplesConfig(Document, frozen=True, kw_only=True):
    """The table `[samples]` says which samples are judged, and at what time."""

    max_payload_bytes: Annotated[int, msgspec.Meta(ge=1, le=_LARGEST_PACKET_BYTES)] = 1_000_000
    max_future: Duration = "5m"
    max_lag: Duration | None = None
    judge_by: Literal["sample", "arrival"] = "sample"
    aggregate: bool = False
    wait: Duration = "15s"

    def __post_init__(self) -> None:
        for key in ("max_future", "max_lag", "wait"):
            if (duration := getattr(self, key)) is not None:
                _check_duration(key, duration)
        if self.max_lag is not None and self.judge_by == "arrival":
            raise ValueError('max_lag has no effect with judge_by = "arrival". Choose one.')


class ReadingsConfig(Document, frozen=True, kw_only=True):
    """The table `[readings]` says which readings are kept. With `keep = 0`, none are."""

    keep: Duration = DEFAULT_RETENTION.days * DAY
    max_bytes: Annotated[int, msgspec.Meta(ge=_LEAST_KEPT_BYTES)] = DEFAULT_RETENTION.max_bytes

    def __post_init__(self) -> None:
        if not self._is_off:
            _check_duration("keep", self.keep)

    @property
    def retention(self) -> Retention:
        days = 0 if self._is_off else math.ceil(parse_duration(self.keep) / DAY)
        return Retention(days, self.max_bytes)

    @property
    def _is_off(self) -> bool:
        return bool(re.fullmatch(r"0(\.0)? ?[smhdw]?", str(self.keep)))


class Config(Document, frozen=True, kw_only=True):
    """A config file. `load_config` reads one, and `Config()` has the defaults."""

    state_dir: Text | None = None
    metrics: str = DEFAULT_METRICS
    broker: BrokerConfig = msgspec.field(default_factory=BrokerConfig)
    topics: TopicsConfig = msgspec.field(default_factory=TopicsConfig)
    samples: SamplesConfig = msgspec.field(default_factory=SamplesConfig)
    sources: list[Source] = msgspec.field(default_factory=list, name="source")
    readings: ReadingsConfig = msgspec.field(default_factory=ReadingsConfig)
    status_page: bool = True

    def __post_init__(self) -> None:
        if self.sources and self.topics.input != TopicsConfig().input:
            raise ValueError("topics.input has no effect beside [[source]]: give each its topic")

    def router(self, plan: Plan) -> Router:
        """Make the decoder of this config's messages."""
        return Router(
            self.sources or [Source(topic=f"{self.topics.input}/#")],
            plan.signals,
            step_seconds=plan.step_seconds,
            timezone=plan.timezone,
            max_payload_bytes=self.samples.max_payload_bytes,
        )


def load_config(path: StrPath | None) -> Config:
    """Read and check a config, or give the defaults. Its paths count from its own folder."""
    if path is None:
        return Config()
    config = load_toml(path, Config)

    def located(name: str | None) -> str | None:
        if not name:
            return name
        return str(Path(path).parent / Path(name).expanduser())

    try:
        files = {key: located(getattr(config.broker, key)) for key in _BROKER_FILES}
        state_dir = located(config.state_dir)
    except RuntimeError as error:  # as in ~name, where there is no such user
        raise InputError(f"{path}: a path starts with ~, but there is no such home") from error
    return replace(config, state_dir=state_dir, broker=replace(config.broker, **files))


def _check_duration(
    key: str, duration: Duration, least: float = 0, most: float = _LONGEST_DURATION_SECONDS
) -> None:
    try:
        seconds = parse_duration(duration)
    except InputError as error:
        raise ValueError(f"{key}: {error}") from None
    if not least <= seconds <= most:
        raise ValueError(f"{key} must be from {least:,.0f} to {most:,.0f} seconds")
