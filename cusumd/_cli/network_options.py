"""The options that the commands on a network share."""

import click

from cusumd._cli.defaults import option_with_default

step_option = option_with_default("--step", metavar="TIME", help="The sampling interval.")
demand_noise_option = option_with_default(
    "--demand-noise",
    type=float,
    metavar="SHARE",
    help="How far each junction's demand strays from its pattern.",
)
seed_option = click.option(
    "--seed", type=int, metavar="S", help="Default: one is drawn, and recorded."
)
required_pressure_option = click.option(
    "--required-pressure",
    metavar="X",
    help="The pressure that serves all of a junction's demand. Default: the file's, or 14m.",
)
repeat_timers_option = click.option(
    "--repeat-timers/--no-repeat-timers",
    default=True,
    help="Whether timer controls come round again after the last one. Default: they do.",
)
sensor_noise_option = click.option(
    "--sensor-noise",
    multiple=True,
    metavar="[NAME=]X",
    help="A factor on all sensors' noise, such as 2 or 0. Or one kind's or one signal's noise, "
    "such as L=5cm or F_9=2%.",
)
