"""Attacks and leaks that a person scripts, played while history is generated. Start at `player`.

entries, parsing   what a script can say, and the mistakes that it can hold
forgery            an entry as one of the simulator's attacks
deception          what the controls make of a forged signal
sabotage           links that are forced open or shut, and leaks
"""
