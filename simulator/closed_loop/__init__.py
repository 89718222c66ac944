"""The real detector in the loop with the hydraulics. It and the controls see the same forged level.

Start at `loop`, which takes one step of network, attacker and detector.

design    the levels, sizes and starts to attack
runs      a noisy fortnight, with attacks that branch from it
live      the same with a daemon, one attack after another
figures   harm and false pages, with intervals
world     all of that, as a world for a study
"""
