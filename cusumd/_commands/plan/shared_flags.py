"""The flags that `plan` and `sweep` share. Each is named like the function's argument."""

from collections.abc import Callable
from typing import TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., object])

_OPTIONS = (
    click.option(
        "--damage",
        metavar="FILE",
        help="A column of damage, a damage table, a demand history or an EPANET .inp.  "
        "[default: 1 an hour]",
    ),
    click.option("--alpha", default=1.0, show_default=True, help="What a unit of damage is worth."),
    click.option(
        "--pages",
        metavar="RATE",
        help="A budget of false incidents, for all sensors together, such as 1/week.",
    ),
    click.option(
        "--false-alarm-cost", type=float, metavar="C", help="The price of one false alarm."
    ),
    click.option(
        "--false-alarms",
        metavar="RATE",
        help="A budget that counts every false alarm, for all sensors together.",
    ),
    click.option(
        "--change-cost", default=0.0, show_default=True, help="The price of a threshold change."
    ),
    click.option(
        "--model", metavar="FILE", help="What calibrate learnt.  [default: N(0,1) residuals]"
    ),
    click.option(
        "--tradeoff",
        metavar="FILE",
        help="The paper's input: delay,false_alarm_rate[,threshold]. Implies --method paper.",
    ),
    click.option(
        "--sensor",
        multiple=True,
        metavar="NAME",
        help="A sensor to plan. Repeat it for more.  [default: all of the model's]",
    ),
    click.option(
        "--shift",
        multiple=True,
        callback=lambda context, flag, sizes: sizes or None,
        metavar="SIZE",
        help="The attack: standard deviations (1.5), the sensor's units (0.8L/s), a share of its "
        "mean reading (20%) or a range (10%..40%). Repeat it for several sizes; 3:2.5 does 2.5 "
        "times the damage.  [default: a damage table's offsets, a range with --pages, or 1]",
    ),
    click.option(
        "--sides",
        type=click.Choice(["both", "up", "down", "abs"]),
        default="both",
        show_default=True,
        help="The directions to watch.",
    ),
    click.option(
        "--step", metavar="S", help="Such as 5m.  [default: the model's, the damage's, or 1h]"
    ),
    click.option(
        "--period",
        type=click.Choice(["day", "week"]),
        default="day",
        show_default=True,
        help="How often the schedule repeats.",
    ),
    click.option(
        "--timezone", metavar="ZONE", help="Such as Europe/Rome.  [default: the model's, or UTC]"
    ),
    click.option(
        "--method",
        type=click.Choice(["cusum", "paper"]),
        help="Plan for the real chart, or solve the paper's game.  [default: cusum]",
    ),
    click.option(
        "--horizon",
        type=click.Choice(["periodic", "finite"]),
        default="periodic",
        show_default=True,
        help="In the paper's game, finite ends all attacks at the last step.",
    ),
    click.option(
        "--basis",
        type=click.Choice(["auto", "gaussian", "history"]),
        default="auto",
        show_default=True,
        help="Where predictions come from. auto uses the history if it isn't white noise.",
    ),
)


def planning_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
