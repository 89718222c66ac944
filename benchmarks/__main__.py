"""Run every benchmark, or those named: `python -m benchmarks game daemon`."""

import subprocess
import sys

TOPICS = (
    "game",
    "real_chart",
    "daemon",
    "payloads",
    "simulator",
    "tables",
    "large_history",
    "correlated",
    "first_month",
    "meters",
    "rivers",
    "provocation",
    "canary",
    "batadal",
    "hydraulics",
    "ramps",
)

if unknown := set(sys.argv[1:]) - set(TOPICS):
    sys.exit(f"no benchmark {min(unknown)!r}. Choose from {', '.join(TOPICS)}.")
failures = 0
for topic in sys.argv[1:] or TOPICS:
    print(f"\n== {topic}", flush=True)
    # A process each, so that one's memory and imports don't count against the next.
    failures += subprocess.call([sys.executable, "-m", f"benchmarks.{topic}"]) != 0
sys.exit(failures > 0)
