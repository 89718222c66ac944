"""The only calls to EPANET. Start at `toolkit`.

`codes` names the toolkit's numbers, and `rejection` explains why EPANET refuses a file.
`overrides` overrules a network's own controls, rules and demands for a while.
"""
