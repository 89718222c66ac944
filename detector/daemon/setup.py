"""Everything that `run` is given, read and checked before anything is started."""

from dataclasses import dataclass

from cusumd.detector.daemon.config import Config, load_config
from cusumd.detector.daemon.monitoring.http import parse_address
from cusumd.detector.daemon.mqtt.broker import Broker, resolve_broker
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan, load_plan

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


@dataclass
class Setup:
    """The daemon's checked inputs. A reload reads `plan_path`, if any, and replaces `plan`."""

    plan: Plan
    plan_path: StrPath | None
    config: Config
    broker: Broker
    metrics: tuple[str, int]
    folder: StateFolder
    subscriptions: list[str]

    @property
    def notes(self) -> list[str]:
        """The warnings about settings that are allowed, but have a price."""
        broker = self.broker
        notes = []
        if broker.tls and not self.config.broker.verify:
            notes.append("the broker's certificate is not verified, so anyone could pose as it")
        if broker.password and not broker.tls and broker.host not in _LOOPBACK:
            notes.append("the password crosses the network unencrypted. Use mqtts:// or wss://.")
        if not self.config.broker.publish:
            notes.append("publishing is off, so alarms show only in the metrics")
        return notes


def prepare(
    plan: Plan | StrPath,
    *,
    broker: str | None,
    metrics: str | None,
    state_dir: StrPath | None,
    config: StrPath | None,
) -> Setup:
    """Read and check the inputs, writing nothing. An argument that is given beats the config."""
    plan_path = None if isinstance(plan, Plan) else plan
    loaded = plan if isinstance(plan, Plan) else load_plan(plan)
    settings = load_config(config)
    try:
        subscriptions = settings.router(loaded).subscriptions
    except InputError as error:
        raise InputError(f"{config}: {error}") from error
    folder = StateFolder(settings.state_dir if state_dir is None else state_dir)
    folder.check()
    return Setup(
        plan=loaded,
        plan_path=plan_path,
        config=settings,
        broker=resolve_broker(broker, settings.broker),
        metrics=parse_address(settings.metrics if metrics is None else metrics),
        folder=folder,
        subscriptions=subscriptions,
    )


def find_used_folder(state_dir: StrPath | None, config: StrPath | None) -> StateFolder:
    """Find the state folder of a daemon that has run, for an operator's command."""
    configured = load_config(config).state_dir
    folder = StateFolder(configured if state_dir is None else state_dir)
    folder.check_used()
    return folder
