"""Templates such as `{device}/{field}`, which turn a gateway's names into the plan's."""

import re
from collections.abc import Collection, Iterable

from cusumd.detector.payloads.readings import LONGEST_LABEL, NO_LABELS, Labels

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")

ANY_TEXT = "\x01"
"""In a label given to `NameMatcher.could_name`, it stands for a part that is not known."""


class NameTemplate:
    """A parsed template. It fills in a record's labels once, so each field costs one `join`."""

    def __init__(self, template: str) -> None:
        if not template or re.search("[{}]", _PLACEHOLDER.sub("", template)):
            raise ValueError(f"{template!r} is not a name. Write one like '{{device}}/{{field}}'.")
        self._start, *rest = _PLACEHOLDER.split(template)
        self.labels = rest[::2]
        self._labels_and_texts = list(zip(self.labels, rest[1::2], strict=True))
        self.fixed = template.split("{field}") if set(self.labels) <= {"field"} else None
        """The pieces around the field, if they need no label."""

    def around_field(self, of_topic: Labels, of_record: Labels) -> list[str]:
        """Return the pieces for `field.join`. Raises `KeyError` with a label that is missing."""
        if self.fixed:
            return self.fixed
        pieces = [self._start]
        for label, text in self._labels_and_texts:
            if label == "field":
                pieces.append(text)
                continue
            value = of_topic[label] if label in of_topic else of_record[label]
            if type(value) is not str and type(value) is not int:
                raise KeyError(label)
            pieces[-1] += str(value)[:LONGEST_LABEL] + text
        return pieces


class NameMatcher:
    """Tells a decoder which of a gateway's values the plan uses. Empty `fields` mean all."""

    def __init__(self, template: NameTemplate, fields: Collection[str], names: Collection[str]):
        self._template = template
        self._fields = fields
        self._names = names
        # All the names in one text, with a NUL at both ends of each, for `could_name` to search.
        self._text = "\0".join(("", *names, "")) if names else ""

    def used_among(self, labels: Labels, fields: Iterable[str]) -> frozenset[str]:
        """Return the names that the plan uses, among those of one record's fields."""
        pieces = self._template.around_field(NO_LABELS, labels)
        names = (
            field.join(pieces) for field in fields if not self._fields or field in self._fields
        )
        return frozenset(name for name in names if name in self._names)

    def could_name(self, labels: Labels) -> bool:
        """Say whether some field of a record might be used. It may err, but only towards yes."""
        name = ANY_TEXT.join(self._template.around_field(NO_LABELS, labels))
        return all(part in self._text for part in f"\0{name}\0".split(ANY_TEXT))

    def without(self, names: Collection[str]) -> "NameMatcher":
        others = {name for name in self._names if name not in names}
        return NameMatcher(self._template, self._fields, others)
