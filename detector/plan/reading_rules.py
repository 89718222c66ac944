"""What a signal's values mean, the same in a file and on the wire."""

from functools import lru_cache

import numpy as np

from cusumd.detector.documents import LARGEST, Document, NonNegative, Number

SENTINELS = (-999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
"""What loggers write for no value."""


class ReadingRule(Document, frozen=True, kw_only=True):
    """How to take one signal's values. A signal without a rule has these defaults.

    A value below `low`, above `high` or among `missing` is no measurement.

    A `total` is a running total, and is watched by its increase an hour. An honest one stays within
    `rate_range`. Its steps end `phase_seconds` after those of the wall clock. `core.totals` states
    how the increase is worked out.
    """

    low: Number = -LARGEST
    high: Number = LARGEST
    missing: tuple[Number, ...] = SENTINELS
    total: bool = False
    rate_range: tuple[Number, Number] | None = None
    phase_seconds: NonNegative = 0.0

    def __post_init__(self) -> None:
        ranges = [(self.low, self.high)]
        if self.rate_range:
            ranges.append(self.rate_range)
        for low, high in ranges:
            if low > high:
                raise ValueError(f"the range from {low:g} to {high:g} is upside down")

    def codes(self) -> frozenset[float]:
        """Return the `missing` values, also as a gateway's 32-bit floats would send them.

        >>> sorted(ReadingRule(missing=(-999.9,)).codes())
        [-999.9000244140625, -999.9]
        """
        return _with_single_precision(self.missing)


@lru_cache(maxsize=64)  # most signals share one set
def _with_single_precision(values: tuple[float, ...]) -> frozenset[float]:
    with np.errstate(over="ignore"):
        return frozenset((*values, *np.array(values, np.float32).tolist()))


DEFAULT_RULE = ReadingRule()
