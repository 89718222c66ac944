"""What words and quality flags mean, the same in a table and in a message."""

import functools
import re
from collections.abc import Sequence

SWITCHES = {
    **dict.fromkeys(("on", "true", "yes", "open", "opened", "running", "run", "active"), 1.0),
    **dict.fromkeys(("off", "false", "no", "closed", "stopped", "stop", "inactive"), 0.0),
}
"""The value of each word for a state, in lower case."""

# The ranges of the quality codes of OPC DA and OPC UA, from their specifications.
_DA_GOOD = range(0xC0, 0xE0)
_UA_GOOD = range(0x1_0000, 0x4000_0000)  # and 0, which is also OPC DA's "bad"
_UA_NOT_GOOD = range(0x4000_0000, 0x1_0000_0000)

# Longer text is no quality flag, and is not worth searching. The length is a judgement.
_LONGEST_FLAG = 400
_WHOLE_NUMBER = re.compile(r"(-?\d{1,10})(?:[.,]0*)?", re.A)
_HEX = re.compile(r"0x(?!0{8})([\da-f]{1,8})", re.A)
_UA_TEXT = re.compile(r"(?:(?:status\w*|ok) ?\(|^)0x([\da-f]{1,8})\)?$", re.A)
_GOOD_WORDS = re.compile(r"(?:(?:opc|status|quality)[ _:.]*)*good.*|ok|valid|true|yes")
_BAD_WORDS = re.compile(
    r"bad|uncertain|invalid|fail|error|fault|false|questionable|suspect|stale"
    r"|not[ _]?(?:good|ok|valid|connected)|^no$|out[ _]?of[ _]?service|last[ _]?(?:known|usable)"
)


def quality_of(flag: object) -> bool | None:
    """Whether a quality flag says that its value is good, or None if the flag alone doesn't say.

    A flag is a boolean, a word, a code of OPC DA or OPC UA, or Telegraf's text for the latter.
    "Uncertain" counts as bad. A bare 0 is bad in OPC DA but good in OPC UA, so it gives None.

    >>> [quality_of(flag) for flag in ("Good", 192, "OK (0x0)", "Uncertain", 0x808C0000, 0)]
    [True, True, True, False, False, None]
    """
    if isinstance(flag, bool):
        return flag
    if isinstance(flag, str):
        return _quality_of_text(flag) if len(flag) <= _LONGEST_FLAG else None
    if isinstance(flag, int) or (isinstance(flag, float) and flag.is_integer()):
        return _quality_of_code(int(flag))
    return None


def qualities_of(flags: Sequence[str]) -> list[bool | None]:
    """Give the meaning of a column's distinct flags, where the others can say what 0 means.

    Beside a code of OPC UA, 0 is good. Beside OPC DA's code for good, it is bad. Where there are
    only 0 and 1, they are false and true. Any other numbers are somebody's own, and give None.

    >>> qualities_of(["0", "192"]), qualities_of(["0", "2156658688"]), qualities_of(["0", "8"])
    ([False, True], [True, False], [None, None])
    """
    codes = [_code_in(flag.strip().lower()) for flag in flags]
    known = {code for code in codes if code is not None}
    meaning: dict[int, bool | None] = dict.fromkeys(known)
    if any(code in _DA_GOOD for code in known):
        meaning = {code: bool(_quality_of_code(code)) for code in known}
    elif any(code >= _UA_GOOD.start or code <= -_UA_GOOD.stop for code in known):
        meaning = {code: 0 <= code < _UA_GOOD.stop for code in known}
    elif 1 in known and known <= {0, 1}:
        meaning = {0: False, 1: True}
    return [
        quality_of(flag) if code is None else meaning[code]
        for flag, code in zip(flags, codes, strict=True)
    ]


def _code_in(text: str) -> int | None:
    if number := _WHOLE_NUMBER.fullmatch(text):
        return int(number[1])
    number = _HEX.fullmatch(text)
    return int(number[1], 16) if number else None


def _quality_of_code(code: int) -> bool | None:
    if code in _DA_GOOD or code in _UA_GOOD:
        return True
    # Some gateways write OPC UA's 32 bits as a signed number.
    is_signed_ua_not_good = -(2**31) <= code <= -_UA_GOOD.stop
    is_da_not_good = 1 < code < _DA_GOOD.start
    if code in _UA_NOT_GOOD or is_signed_ua_not_good or is_da_not_good:
        return False
    return None


@functools.lru_cache(maxsize=256)
def _quality_of_text(text: str) -> bool | None:
    text = text.strip().lower()
    if (code := _code_in(text)) is not None:
        return _quality_of_code(code)
    # The code decides, as the sentence before it may hold any word.
    if status := _UA_TEXT.search(text):
        return int(status[1], 16) < _UA_GOOD.stop
    if _GOOD_WORDS.fullmatch(text):
        return True
    return False if _BAD_WORDS.search(text) else None
