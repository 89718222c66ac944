"""Names in topics, and the patterns that pick a source's topics."""

import re
from itertools import zip_longest
from urllib.parse import quote, unquote

# Brokers drop a client that sends a control character or a Unicode non-character in a topic.
_NON_CHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_FORBIDDEN = f"\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NON_CHARACTERS}"
_ENCODED = re.compile(f"[#+%{_FORBIDDEN}]")
_NOT_LITERAL = re.compile(f"[#+{{}}{_FORBIDDEN}]")
_NAMED_LEVEL = re.compile(r"\{(\w+)(#?)\}")
# MQTT 5 has $share/. The others are the same thing on EMQX and on older HiveMQ.
_SHARED = re.compile(r"(\$(?:share|queue))[/:]")
_LONGEST_TOPIC_BYTES = 2**16 - 1  # MQTT gives its length two bytes


def with_slashes(text: str) -> str:
    """Return a topic, or a name from one, as RabbitMQ delivers it: its dots become slashes."""
    return text.replace(".", "/")


def encode_name(name: str) -> str:
    """Write a name as it appears in a topic: `Pump #1` is `Pump %231`. Slashes stay."""
    return _ENCODED.sub(lambda match: quote(match[0], safe=""), name)


class TopicPattern:
    """An MQTT filter whose wildcards may have names: `{site}` is a `+`, and `{rest#}` a `#`."""

    def __init__(self, pattern: str) -> None:
        self.levels: list[str] = []
        self.labels: dict[str, int] = {}
        """Each named wildcard's place among all the wildcards."""
        if not 0 < len(pattern.encode()) <= _LONGEST_TOPIC_BYTES:
            raise ValueError("the topic must have from 1 to 65,535 bytes")
        if shared := _SHARED.match(pattern):
            raise ValueError(
                f"a {shared[1]} subscription would split one sensor's samples between daemons. "
                "Give each daemon its own topics."
            )
        for level in pattern.split("/"):
            self._add(level)
        if "#" in self.levels[:-1]:
            raise ValueError(f"in the topic {pattern!r}, # must be the last level")
        self.filter = "/".join(self.levels)
        wildcards = {"+": "([^/]*)", "#": "(.*)"}
        expression = "/".join(wildcards.get(level, re.escape(level)) for level in self.levels)
        if expression.endswith("/(.*)"):  # `a/#` also matches `a`
            expression = expression.removesuffix("/(.*)") + "(?:/(.*))?"
        self._fullmatch = re.compile(expression, re.DOTALL).fullmatch

    def match(self, topic: str) -> tuple[str, ...] | None:
        """Return what each wildcard stands for in a topic, percent-decoded, or None if no match."""
        if not (match := self._fullmatch(topic)):
            return None
        wildcards = match.groups("")
        return tuple(map(unquote, wildcards)) if "%" in topic else wildcards

    def covers(self, other: "TopicPattern") -> bool:
        """Say whether this matches every topic that the other does."""
        if self.filter == "+/#":  # every topic has a first level
            return True
        for mine, theirs in zip_longest(self.levels, other.levels):
            if mine == "#":
                return True
            is_under_wildcard = mine == "+" and theirs not in ("#", None)
            if mine != theirs and not is_under_wildcard:
                return False
        return True

    def overlaps(self, other: "TopicPattern") -> bool:
        """Say whether some topic matches both."""
        for mine, theirs in zip_longest(self.levels, other.levels):
            if "#" in (mine, theirs):
                return True
            if mine is None or theirs is None:
                return False
            if mine != theirs and "+" not in (mine, theirs):
                return False
        return True

    def _add(self, level: str) -> None:
        if named := _NAMED_LEVEL.fullmatch(level):
            if named[1] in self.labels:
                raise ValueError(f"the topic names {level} twice")
            self.labels[named[1]] = sum(earlier in ("+", "#") for earlier in self.levels)
            level = named[2] or "+"
        elif level not in ("+", "#") and _NOT_LITERAL.search(level):
            raise ValueError(
                f"{level!r} is not a level of a topic. A wildcard fills a whole level: "
                "+, #, {label} or {label#}"
            )
        self.levels.append(level)
