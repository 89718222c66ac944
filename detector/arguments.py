"""The check of a public function's arguments against its annotations."""

import functools
import inspect
import numbers
import operator
import os
import reprlib
import types
import typing
from collections import abc
from collections.abc import Callable, Iterator
from datetime import time, timedelta, tzinfo
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from cusumd.detector.errors import InputError, suggest

CallableT = TypeVar("CallableT", bound=Callable[..., Any])

_COLLECTIONS = (abc.Sequence, abc.Collection, abc.Iterable, list, tuple)
_MAPPINGS = (abc.Mapping, dict)
_BOUNDS = {
    "gt": (operator.gt, "above {:g}"),
    "ge": (operator.ge, "of at least {:g}"),
    "lt": (operator.lt, "below {:g}"),
    "le": (operator.le, "of at most {:g}"),
}
_NOUNS: dict[object, str] = {
    bool: "True or False",
    bytes: "bytes",
    float: "a number",
    int: "a whole number",
    str: "a string",
    os.PathLike: "a path",
    abc.Callable: "a function",
}


class _CallError(InputError, TypeError):
    """A call with an unknown or missing argument, which Python itself calls a TypeError."""


class _MismatchError(Exception):
    """A value that an annotation doesn't allow. It carries that value, or the item at fault."""


def checked(function: CallableT) -> CallableT:
    """Make a function, or a class's constructor, check its arguments against their annotations.

    NumPy's scalars arrive as Python's, and any collection as the list or tuple that is asked for.
    `Literal` lists the values allowed, and `Annotated[int, msgspec.Meta(ge=1)]` bounds a number.
    `Any`, and a protocol that `isinstance` can't test, let everything through.

    >>> @checked
    ... def repeat(word: str, times: int = 2) -> str:
    ...     return word * times
    >>> repeat("ab", times=2.5)
    Traceback (most recent call last):
    cusumd.detector.errors.InputError: `times` must be a whole number, not 2.5
    """
    if isinstance(function, type):
        setattr(function, "__init__", checked(vars(function)["__init__"]))  # noqa: B010
        return function
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError as error:
            name = function.__qualname__.removesuffix(".__init__")
            raise _CallError(f"{name}(): {_bad_call(signature, keywords, error)}") from None
        for name, value in bound.arguments.items():
            parameter = signature.parameters[name]
            if value is None and isinstance(parameter.default, bool | tuple):
                bound.arguments[name] = type(parameter.default)()  # off, or none of them
            elif parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
                bound.arguments[name] = check_argument(name, value, parameter.annotation)
        return function(*bound.args, **bound.kwargs)

    return typing.cast(CallableT, call)


def check_argument(name: str, value: object, kind: Any) -> Any:
    """Return `value` as the annotation `kind` asks for it, or raise an `InputError`."""
    try:
        return _coerce(name, value, kind)
    except _MismatchError as error:
        culprit = error.args[0]
        given = _shown(value)
        part = getattr(value, name, None)  # a plan's result is easily given for its `.plan`
        if culprit is not value:
            given = f"{_type_of(value)} that holds {_shown(culprit)}"
        elif part is not None and type(part) in _members(kind):
            given += f". Give its `.{name}`."
        raise InputError(f"`{name}` must be {_described(kind)}, not {given}") from None


def _bad_call(signature: inspect.Signature, keywords: dict[str, Any], error: TypeError) -> str:
    known = [name for name in signature.parameters if name != "self"]
    for unknown in (name for name in keywords if name not in known):
        for name, parameter in signature.parameters.items():
            for kind in _members(parameter.annotation):
                if unknown in getattr(kind, "__dataclass_fields__", ()):
                    return f"give `{unknown}` as {name}=cusumd.{kind.__name__}({unknown}=...)"
        return f"there is no argument `{unknown}`. {suggest(unknown, known)}"
    if "too many positional" in str(error):
        return f"{error}. Give the others by name."
    return str(error)


def _origin(kind: Any) -> Any:
    return get_origin(kind) or kind


def _members(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (typing.Union, types.UnionType) else (kind,)


def _coerce(name: str, value: Any, kind: Any) -> Any:
    members = _members(kind)
    if isinstance(value, str) and "\0" in value and os.PathLike in map(_origin, members):
        raise _MismatchError(value)
    # Collections come last, because a table is one too, and must not be taken apart.
    mismatch = _MismatchError(value)
    for member in sorted(members, key=lambda member: _origin(member) in _COLLECTIONS):
        try:
            return _coerce_to_one(name, value, member)
        except _MismatchError as error:
            if error.args[0] is not value:  # an item is at fault, which says more
                mismatch = error
    raise mismatch


def _coerce_to_one(name: str, value: Any, kind: Any) -> Any:
    origin, parts = _origin(kind), get_args(kind)
    if origin is Annotated:
        coerced = _coerce(name, value, parts[0])
        if all(holds(coerced, limit) for holds, limit, _ in _bounds(kind)):
            return coerced
    elif origin is Literal:
        plain = _plain(value)
        if isinstance(plain, str | int | None) and plain in parts:
            return plain
    elif origin in _COLLECTIONS:
        return _coerce_collection(name, value, origin, parts or (Any, ...))
    elif origin in _MAPPINGS and parts:
        if isinstance(value, abc.Mapping):
            return {
                _coerce(name, key, parts[0]): _coerce(name, item, parts[1])
                for key, item in value.items()
            }
    elif origin in (bool, int, float, str, bytes):
        return _coerce_scalar(value, origin)
    elif _is_untestable(origin) or isinstance(value, origin):
        return value
    raise _MismatchError(value)


def _coerce_scalar(value: Any, kind: type) -> object:
    plain = _plain(value)
    if isinstance(plain, kind) or (kind is float and isinstance(plain, int)):
        return plain
    if kind is str and isinstance(plain, timedelta):
        return f"{plain.total_seconds():f}s"
    if kind is str and isinstance(plain, tzinfo | time):
        return str(plain)
    if kind is bytes and isinstance(plain, bytearray | memoryview):
        return bytes(plain)
    if isinstance(plain, numbers.Number) and isinstance(plain, typing.SupportsFloat):
        number = float(plain)
        if kind is float:
            return number
        if kind is int and number.is_integer():
            return int(typing.cast(int, plain))
        if kind is bool and number in (0, 1):
            return bool(number)
    raise _MismatchError(value)


def _coerce_collection(name: str, value: Any, origin: type, parts: tuple[Any, ...]) -> object:
    is_flat = getattr(value, "ndim", 1) == 1
    if isinstance(value, str | bytes) or not isinstance(value, abc.Iterable) or not is_flat:
        raise _MismatchError(value)
    if origin is abc.Iterable and isinstance(value, abc.Iterator):  # it may never end
        return (check_argument(name, item, parts[0]) for item in value)
    items = list(value)
    has_fixed_length = origin is tuple and ... not in parts
    kinds = parts if has_fixed_length else parts[:1] * len(items)
    if len(kinds) != len(items):
        raise _MismatchError(value)
    items = [_coerce(name, item, kind) for item, kind in zip(items, kinds, strict=True)]
    is_tuple = origin is tuple or (origin is not list and isinstance(value, tuple))
    return tuple(items) if is_tuple else items


def _plain(value: Any) -> Any:
    """Return a NumPy scalar as Python's own. A time is refused, as it would become a number."""
    is_scalar = getattr(value, "ndim", None) == 0 and hasattr(value, "dtype")
    if is_scalar and value.dtype.kind in "mM":
        raise _MismatchError(value)
    return value.item() if is_scalar else value


def _is_untestable(kind: Any) -> bool:
    try:
        isinstance(None, kind)
    except TypeError:
        return True
    return kind is inspect.Parameter.empty


def _bounds(kind: Any) -> Iterator[tuple[Callable[[Any, Any], bool], float, str]]:
    for meta in get_args(kind)[1:]:
        for key, (holds, wording) in _BOUNDS.items():
            if (limit := getattr(meta, key, None)) is not None:
                yield holds, limit, wording.format(limit)


def _described(kind: Any) -> str:
    members = [member for member in _members(kind) if member is not types.NoneType]
    if os.PathLike in map(_origin, members):
        members = [member for member in members if member is not str]
    *others, last = dict.fromkeys(noun for member in members for noun in _nouns(member))
    return f"{', '.join(others)} or {last}" if others else last


def _nouns(kind: Any) -> list[str]:
    origin, parts = _origin(kind), get_args(kind)
    if origin is Annotated:
        limits = " and ".join(wording for _, _, wording in _bounds(kind))
        return [f"{_described(parts[0])} {limits}".strip()]
    if origin is Literal:
        return [repr(part) for part in parts]
    if origin is tuple and parts and ... not in parts:
        return [f"({', '.join(map(_described, parts))})"]
    if origin in _COLLECTIONS:
        return [f"a list (each {_described(parts[0])})" if parts else "a list"]
    if origin in _MAPPINGS:
        return ["a dict"]
    name = getattr(origin, "__name__", "value")
    if name == "Frame":  # the protocol that stands for any library's DataFrame
        name = "DataFrame"
    return [_NOUNS.get(origin) or f"a {name}"]


def _shown(value: object) -> str:
    """Show a short value as it would be typed, and anything else by its type."""
    if isinstance(value, str | bytes | numbers.Number | list | tuple | dict | None):
        return reprlib.repr(value)
    return _type_of(value)


def _type_of(value: object) -> str:
    name = type(value).__name__
    return f"{'an' if name[0] in 'AEIOUaeiou' else 'a'} {name}"
