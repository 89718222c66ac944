"""The plan: everything that the detector is told. Start at `file`.

    file            the plan as a whole, and how it is read and saved
    charts          the settings of each sensor's charts
    schedule        values that follow the wall clock
    working_hours   when a false page costs least
    reading_rules   what a signal's values mean
    predictions     what the plan was made against, and what it promises
    compact         how the file holds predictions for very many steps

Released pickles hold these classes by name and their fields by position. So keep each class
importable from where it is, and add a field only at the end, with a default.
"""

import importlib


def __getattr__(name: str) -> object:
    """Released pickles name the classes of `file` as this module's own."""
    is_class_name = name[:1].isupper()
    if is_class_name:
        return getattr(importlib.import_module(f"{__name__}.file"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
