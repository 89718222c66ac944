"""The real detector in the loop with the hydraulics. It and the controls see the same forged level.

Start at `loop`, which takes one step of network, attacker and detector.

design       the levels and starts to attack, with the `lies` to tell
runs         a noisy fortnight, with attacks that branch from it
live         the same with a daemon, one attack after another
unattended   whether an attack would have done harm, had nothing paged
figures      harm and false pages, with intervals, to set beside the plan's `promises`
world        all of that, as a world for a study
"""
