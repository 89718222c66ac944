"""Timing and printing that the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    cpu_seconds: float
    peak_megabytes: float
    output: str


def public_data(relative: str) -> Path:
    """A file under CUSUMD_DATA. Without it, the benchmark is skipped."""
    path = Path(os.environ.get("CUSUMD_DATA", "")).absolute() / relative
    if not path.is_file():
        print(f"skipped: set CUSUMD_DATA to a folder that holds {relative} (see docs/data.md)")
        sys.exit(0)
    return path


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least CPU time that `work` takes in this process."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def time_planning(history: Path) -> None:
    """Time a plan for all of a history's signals, beside running that plan on the history once."""
    model, plan = history.with_name("model.json"), history.with_name("plan.json")
    run_command("calibrate", history, "--readings", "-o", model)
    for budget in ("--false-alarms", "--pages"):
        seconds = run_command("plan", "--model", model, budget, "1/week", "-o", plan).cpu_seconds
        report(f"plan {budget} 1/week", f"{seconds:.1f} s", target="30 s", met=seconds <= 30)
    replay = run_command("replay", plan, history).cpu_seconds
    report("Baseline: one replay of the history", f"{replay:.1f} s")


def run_command(*arguments: object) -> Usage:
    """Run a whole `cusumd` command, and say what it used. Its peak memory is at least ours."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as notes:
        command = [sys.executable, "-m", "cusumd", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=notes)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            notes.seek(0)
            raise RuntimeError(f"{command} failed: {notes.read()}")
        output.seek(0)
        return Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output.read())


def report(work: str, figure: str, *, target: str = "", met: bool | None = None) -> None:
    """One line of results. A baseline has no target."""
    verdict = {True: "met", False: "MISSED", None: ""}[met]
    print(f"{work:<62} {figure:>24}  {target:<26} {verdict}".rstrip(), flush=True)
