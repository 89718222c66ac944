"""What an experiment consists of. Nothing here runs one. Start at `design`.

scenario     the options that a user gives
design       the experiment that they come to, and what a batch of its runs yields
background   real history to attack, cut into blocks
subplans     plans cut down to one sensor and the signals that it needs
"""
