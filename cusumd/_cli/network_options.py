"""The options that `generate` and `harm` share."""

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
