"""Plans and models that cannot be changed, down to their innermost lists.

A frozen struct only refuses new values for its fields. So each part of a plan or a model also swaps
its lists and dicts for read-only ones as it is built. These are subclasses of `list` and `dict`, so
a program can compare, iterate and encode them as it would any other. A copy of one is plain.
"""

from collections.abc import Collection
from itertools import islice
from typing import Any, NoReturn

import msgspec
from msgspec.structs import force_setattr

from cusumd.detector.documents import Document
from cusumd.detector.errors import printable

# A repr shows a field in full only if it is this short, in items and in characters.
_MOST_ITEMS_SHOWN = 8
_MOST_CHARACTERS_SHOWN = 60
_MOST_NAMES_SHOWN = 4


def _refuse(self: object, *arguments: object, **keywords: object) -> NoReturn:
    raise TypeError(
        "a plan or a model is read-only. Change a copy of this part, made with list() or dict(), "
        "and give that to msgspec.structs.replace(), or edit the file."
    )


class ReadOnlyList(list[Any]):
    __slots__ = ()

    append = extend = insert = remove = pop = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class ReadOnlyDict(dict[Any, Any]):
    __slots__ = ()

    update = setdefault = pop = popitem = clear = _refuse
    __setitem__ = __delitem__ = __ior__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


# Use these as the defaults of fields. msgspec leaves an empty subclass out of a file or a
# fingerprint only if it is the very object that is the default.
EMPTY_LIST: list[Any] = ReadOnlyList()
EMPTY_DICT: dict[Any, Any] = ReadOnlyDict()

_CHANGEABLE = (list, dict)


class ReadOnlyDocument(Document, frozen=True):
    """A part of a plan or a model. A subclass's own `__post_init__` must call this one."""

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            value = getattr(self, name)
            if isinstance(value, _CHANGEABLE):
                force_setattr(self, name, _read_only(value))

    def __repr__(self) -> str:
        """Show the fields that differ from their defaults, with the large ones cut short."""
        shown = []
        for field in msgspec.structs.fields(self):
            value = getattr(self, field.name)
            is_default = type(value) is type(field.default) and value == field.default
            if not is_default:
                shown.append(f"{field.name}={_short_repr(value)}")
        return f"{type(self).__name__}({', '.join(shown)})"


def _read_only(value: Any) -> Any:
    """Return a list or a dict as a read-only one, and anything else as it is."""
    if isinstance(value, (ReadOnlyList, ReadOnlyDict)):
        return value
    if isinstance(value, list):
        if not value:
            return EMPTY_LIST
        # A list's items are all of one kind, so a long list of numbers needs no loop in Python.
        is_nested = isinstance(value[0], _CHANGEABLE)
        return ReadOnlyList(map(_read_only, value) if is_nested else value)
    if isinstance(value, dict):
        if not value:
            return EMPTY_DICT
        return ReadOnlyDict({key: _read_only(item) for key, item in value.items()})
    return value


def _short_repr(value: object) -> str:
    if isinstance(value, list | tuple | dict):
        summary = "<1 item>" if len(value) == 1 else f"<{len(value)} items>"
        if len(value) > _MOST_ITEMS_SHOWN:
            return summary
    else:
        summary = f"{type(value).__name__}(...)"
    whole = repr(value)
    return whole if len(whole) <= _MOST_CHARACTERS_SHOWN else summary


def describe_sensors(names: Collection[str]) -> str:
    """Count some sensors and name the first few, for a repr.

    >>> describe_sensors(["a"]), describe_sensors("abcdef")
    ('1 sensor (a)', '6 sensors (a, b, c, d, ...)')
    """
    shown = [printable(name) for name in islice(names, _MOST_NAMES_SHOWN)]
    if len(names) > _MOST_NAMES_SHOWN:
        shown.append("...")
    noun = "sensor" if len(names) == 1 else "sensors"
    return f"{len(names)} {noun} ({', '.join(shown)})"
