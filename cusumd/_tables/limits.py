"""How large a table may be. Each limit is a judgement, to keep reading within about 2 GB."""

from cusumd.detector.errors import InputError

FILE_BYTES = 2_000_000_000  # unpacked
WORKBOOK_BYTES = 500_000_000  # unpacked
LINE_CHARACTERS = 1_000_000
COLUMNS = 16_384  # as in a spreadsheet
SENSORS = 5_000  # unless they are asked for by name
CELLS = 100_000_000
TIMES = 6_000_000

_ADVICE = "Export a shorter time, a longer step or fewer sensors."


def check_size(source: str, size: int, limit: int, unit: str, advice: str = _ADVICE) -> None:
    if size > limit:
        raise InputError(
            f"{source}: too large: {size:,} {unit}, and the limit is {limit:,}. {advice}"
        )
