"""From `simulate`'s options to an experiment, and from its measurements to a result."""
