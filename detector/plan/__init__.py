"""The plan: everything that the detector is told. Start at `file`.

schedule        values that follow the wall clock
reading_rules   what a signal's values mean
predictions     what the plan was made against, and what it promises
"""

import importlib


def __getattr__(name: str) -> object:
    """Released pickles name the classes of `file` as this module's own."""
    if name[0].isupper():
        return getattr(importlib.import_module(f"{__name__}.file"), name)
    raise AttributeError(name)
