"""Attacks on a plan, measured by sampling. Everything here is internal.

Start at `study/running.py`, which runs a whole simulation. Each folder imports only from those
above it in this list.

    attacks       the kinds of attack, one a file
    experiment    what an experiment consists of, and what its runs yield
    statistics    from the runs to estimates with intervals, set beside the plan's promise
    engines       running an experiment offline, here or on workers
    live          running one on a daemon, through its broker
    study         a plan against its baselines, in any world
    hydraulics    a water network, solved by EPANET; of the above, it needs only `attacks`
    closed_loop   the world in which a network's controls act on the forged levels
"""
