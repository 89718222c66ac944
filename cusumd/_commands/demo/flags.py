"""The flags of `cusumd demo`."""

import contextlib
import functools
import signal
import time
from typing import TYPE_CHECKING, Any

import click

from cusumd._cli.defaults import default_of, given, option_with_default
from cusumd._cli.output import json_option, print_json, print_result, say
from cusumd.detector.errors import InputError

if TYPE_CHECKING:
    from cusumd._commands.demo.result import DemoResult


@click.command("demo")
@option_with_default("-o", "--output", metavar="DIR", help="Where to write.")
@option_with_default("--seed", type=click.IntRange(0), metavar="N", help="Vary the noise.")
@click.option("--keep-running", is_flag=True, help="Leave the broker and daemon up until Ctrl-C.")
@click.option("--plan-only", metavar="DIR", help="Only write DIR/plan.json, to go with --feed.")
@click.option(
    "--feed",
    metavar="BROKER_URL",
    help="Only publish the district to this broker, in real time and with attacks, until stopped. "
    "A password is read from $CUSUMD_MQTT_PASSWORD.",
)
@json_option
def command(
    keep_running: bool,
    plan_only: str | None,
    feed: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """See it all work, from plan to alarm, on a generated district."""
    wants_whole_demo = options["output"] is not None or keep_running
    modes = [plan_only is not None, feed is not None, wants_whole_demo]
    if sum(modes) > 1:
        raise InputError(
            "--plan-only and --feed go neither together nor with --output or --keep-running"
        )
    # Whatever ends the demo must unwind it as Ctrl-C does, so that the daemon is stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    if plan_only is not None:
        _write_plan(plan_only, as_json)
    elif feed is not None:
        _feed(feed, given(options).get("seed", default_of("demo", "seed")), as_json)
    else:
        if not options["output"]:  # an empty name would scatter files in the current folder
            del options["output"]
        _demo(given(options), keep_running, as_json)


def _write_plan(folder: str, as_json: bool) -> None:
    from cusumd._commands.demo.feed import write_feed_plan

    path = write_feed_plan(folder)
    if as_json:
        print_json({"generated": True, "plan": str(path)})
    else:
        say(f"Wrote {path}, for the generated district that `cusumd demo --feed` publishes.")


def _feed(url: str, seed: int, as_json: bool) -> None:
    with contextlib.suppress(KeyboardInterrupt):  # being stopped is how it ends
        from cusumd._commands.demo.feed import feed

        feed(url, seed=seed, narrate=functools.partial(say, err=True))
    if as_json:
        print_json({"generated": True})


def _demo(options: dict[str, Any], keep_running: bool, as_json: bool) -> None:
    from cusumd._commands.demo.function import demo
    from cusumd._commands.demo.servers import DemoError

    def finish(result: "DemoResult") -> None:
        say(err=as_json)
        print_result(result, as_json=as_json)
        if keep_running:
            with contextlib.suppress(KeyboardInterrupt):
                say(_where_to_look(result), err=as_json)
                while True:
                    time.sleep(1)

    try:
        narrate = functools.partial(say, err=as_json)
        demo(narrate=narrate, while_running=finish, **options)
    except DemoError as error:
        raise click.ClickException(f"the demo failed: {error}") from error


def _where_to_look(result: "DemoResult") -> str:
    from cusumd._commands.demo.district import TOPIC

    address = f"-h 127.0.0.1 -p {result.broker.rpartition(':')[2]}"
    return (
        "\nStill running. Ctrl-C stops it.\n"
        f"  Status page:      {result.status_url}\n"
        f"  Metrics:          {result.metrics_url}\n"
        f"  Watch the broker: mosquitto_sub {address} -v -t 'cusumd/#'\n"
        f"  Forge a reading:  mosquitto_pub {address} -t {TOPIC} -m 9999\n"
        f"  The daemon's log: {result.folder / 'daemon.log'}"
    )
