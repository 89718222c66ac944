"""The flags that `plan` and `sweep` share. Each is named like the function's argument."""

from collections.abc import Callable
from typing import TypeVar

import click

from cusumd._cli.defaults import option_with_default

_Command = TypeVar("_Command", bound=Callable[..., object])

_OPTIONS = (
    click.option(
        "--damage",
        metavar="FILE",
        help="A column of damage, a damage table, a demand history or an EPANET .inp.  "
        "[default: 1 an hour]",
    ),
    option_with_default("--alpha", type=float, help="What a unit of damage is worth."),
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
    option_with_default("--change-cost", type=float, help="The price of a threshold change."),
    click.option(
        "--working-hours",
        metavar="HOURS",
        help="Such as 08:00-17:00. A false page outside them costs more. Days may lead, as in "
        "'Mon-Fri 08:00-17:00', and make the period a week.",
    ),
    click.option(
        "--out-of-hours-cost",
        type=float,
        metavar="N",
        help="How many times a false page outside the working hours counts.  [default: 5]",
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
        metavar="SIZE",
        help="The attack: standard deviations (1.5), the sensor's units (0.8L/s), a share of its "
        "mean reading (20%) or a range (10%..40%). Repeat it for several sizes; 3:2.5 does 2.5 "
        "times the damage.  [default: a damage table's offsets, a range with --pages, or 1]",
    ),
    option_with_default(
        "--sides",
        type=click.Choice(["both", "up", "down", "abs"]),
        help="The directions to watch.",
    ),
    click.option(
        "--step", metavar="S", help="Such as 5m.  [default: the model's, the damage's, or 1h]"
    ),
    option_with_default(
        "--period",
        type=click.Choice(["day", "week"]),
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
    option_with_default(
        "--horizon",
        type=click.Choice(["periodic", "finite"]),
        help="In the paper's game, finite ends all attacks at the last step.",
    ),
    option_with_default(
        "--basis",
        type=click.Choice(["auto", "gaussian", "history"]),
        help="Where predictions come from. auto is history if the model keeps a record of "
        "residuals, or if a model is planned with --pages, a range of sizes or ramps. Otherwise "
        "it is gaussian.",
    ),
    click.option(
        "--no-adapt",
        "adapt",
        flag_value=False,
        default=True,
        help="Keep the scales and thresholds as planned, with no back-off.",
    ),
)


def planning_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
