"""The flags of `cusumd simulate`."""

from typing import Any

import click

from cusumd._cli.defaults import given, option_with_default
from cusumd._cli.network_options import (
    repeat_timers_option,
    required_pressure_option,
    sensor_noise_option,
)
from cusumd._cli.output import json_option, print_result, progress_bar
from cusumd._cli.table_options import table_options


@click.command("simulate")
@click.argument("plan", required=False)
@click.option("--scenario", metavar="TOML", help="A whole experiment. Flags win over it.")
@click.option(
    "--attack",
    metavar="NAME",
    help="bias (the default), ramp, scaling, frozen, replay, noise, dropout, surge, "
    "stealthy-bias, geometric or best-response.",
)
@click.option(
    "--shift",
    multiple=True,
    metavar="X",
    help="A size, in standard deviations, the sensor's units (0.8L/s) or percent of its mean, or "
    "a range (10%..40%). With --network also 12m or, for a ramp, 2cm/h. Default: the plan's.",
)
@click.option("--direction", type=click.Choice(["up", "down"]), help="Default: a watched side.")
@click.option(
    "--ease",
    metavar="TIME",
    help="A bias reaches its size over this time, such as 4h. Default: at once, or for "
    "best-response the worst.",
)
@click.option("--duration", metavar="TIME", help="Such as 6h. Default: until it is caught.")
@click.option("--sensor", multiple=True, metavar="NAME", help="A sensor to attack. Default: each.")
@click.option("--start", multiple=True, metavar="HH:MM", help="A start. Default: every step.")
@click.option("--runs", type=int, metavar="N", help="For each start. Default: a few seconds' work.")
@click.option("--seed", type=int, metavar="S", help="Default: one is drawn, and recorded.")
@click.option("--background", metavar="DATA", help="Real history, in place of the model's noise.")
@click.option("--aggregate", is_flag=True, help="Take the mean of each step of the history.")
@click.option("--hold", metavar="TIME", help="Silence in it means unchanged, for up to this long.")
@click.option("--network", metavar="FILE", help="An EPANET file: close the loop, and measure harm.")
@click.option("--demand-noise", type=float, metavar="SHARE", help="With --network. Default: 0.1.")
@sensor_noise_option
@required_pressure_option
@repeat_timers_option
@click.option(
    "--conceal",
    multiple=True,
    metavar="NAME",
    help="With --network, a signal that replays the day before while an attack lasts.",
)
@click.option(
    "--compare",
    multiple=True,
    metavar="PLAN",
    help="fixed (the default), paper, optimised, none, or a plan file.",
)
@click.option("--false-alarm-cost", type=float, metavar="C", help="Default: the plan's.")
@click.option("--change-cost", type=float, metavar="C", help="Default: the plan's.")
@click.option("--broker", metavar="URL", help="Attack the daemon there. Its alarms are real.")
@click.option("--config", metavar="TOML", help="That daemon's config, for topics and credentials.")
@click.option("--speed", type=float, metavar="X", help="1 is real time. Default: flat out.")
@option_with_default("--workers", type=int, metavar="N", help="Processes on this machine.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, such as tcp://host:8786.")
@click.option("--report", metavar="HTML", help="Write a page with the verdict and pictures.")
@click.option("--csv", metavar="FILE", help="Write every figure, a row each.")
@table_options
@json_option
def command(plan: str | None, as_json: bool, **options: Any) -> None:
    """Attack PLAN, and set what happens beside what it promised."""
    from cusumd._commands.simulate.function import simulate

    with progress_bar() as progress:
        result = simulate(plan, progress=progress, **given(options))
    written = options["report"], options["csv"]
    print_result(result, as_json=as_json, written=written)
