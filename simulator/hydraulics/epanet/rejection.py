"""Why EPANET refuses a file: its own errors, with the line numbers that it leaves out."""

import re
import tempfile
from pathlib import Path

from cusumd.simulator.hydraulics.epanet.toolkit import Project, RejectedError

# These two keep the message to a few lines.
_ERRORS_SHOWN = 5
_LONGEST_QUOTE = 100  # characters
_ERROR = re.compile(r"(?:Input )?Error (\d+):")
_SUMMARIES = ("110", "200", "233")  # these only say that there were other errors


def explain_rejection(name: str, text: str) -> str:
    """Write the message for a file that `Project` has refused."""
    with tempfile.TemporaryDirectory(prefix="cusumd-") as folder:
        path, summary = Path(folder, "report.txt"), ""
        try:
            Project(text, str(path)).close()
        except RejectedError as error:
            summary = str(error)
        report = [_tidy(line) for line in path.read_text("utf-8", "replace").split("\n")]
    lines = [_tidy(line) for line in text.split("\n")]
    errors = []
    for said, following in zip(report, [*report[1:], ""], strict=True):
        if (match := _ERROR.match(said)) and match[1] not in _SUMMARIES:
            quote = following if said.endswith(":") else ""
            number = _line_of(said, quote, lines)
            place = f"{name}, line {number}" if number else name
            errors.append(f"{place}: EPANET {said} {quote[:_LONGEST_QUOTE]}".strip())
    if len(errors) > _ERRORS_SHOWN:
        errors[_ERRORS_SHOWN:] = [f"and {len(errors) - _ERRORS_SHOWN:,} more errors"]
    return "\n".join(errors) or f"{name}: EPANET {summary}"


def _line_of(error: str, quote: str, lines: list[str]) -> int | None:
    """Find the quoted line, or else the line that defines what the error names last."""
    data = [line.partition(";")[0].split() for line in lines]
    if not quote:
        named = re.findall(r"keyword (\S+):", error) or error.split()[-1:]
        found = (index for index, words in enumerate(data) if words[:1] == named)
        return next((index + 1 for index in found), None)
    first = 0
    if within := re.search(r"in (\[\w+\]) section|in (Rule \S+):", error):
        heading = (within[1] or within[2]).upper().split()
        uppers = ([word.upper() for word in words] for words in data)
        first = next((index for index, words in enumerate(uppers) if words == heading), 0)
    wanted = quote.partition(";")[0].split()
    matches = [index + 1 for index in range(first, len(data)) if data[index] == wanted]
    return matches[-1 if "duplicate" in error else 0] if matches else None


def _tidy(line: str) -> str:
    return "".join(filter(str.isprintable, " ".join(line.split())))
