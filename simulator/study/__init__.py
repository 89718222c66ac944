"""A whole simulation: a plan and its baselines, attacked in one world. Start at `running`.

world            what a study needs of a world
readings_world   the world of the model's noise or real history, which the rest of these serve
preparation      from a scenario to an experiment, with `lies` and `default_runs`
search           the attack that does most damage, for a best response
baselines        the plans to compare with
caveats          what a reader should know before trusting the figures
"""
