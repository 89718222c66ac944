"""cusumd takes one import name, and loads only what a job needs."""

import subprocess
import sys

from tests.support.replaying import write_plan, write_table

EXPERIMENT = """
import cusumd, detector, planner, simulator

if __name__ == "__main__":
    plan = cusumd.plan(false_alarms="1/week", fixed=True, sensor="p1").plan
    assert cusumd.Detector(plan).update("p1", 0, 99)
    options = {"attack": simulator.forge, "runs": 20, "start": "06:00", "seed": 1}
    alone, spread = (cusumd.simulate(plan, workers=count, **options) for count in (1, 2))
    assert alone.to_json() == spread.to_json()
    assert detector.MINE and planner.MINE and simulator.MINE
"""


def python(*arguments, cwd=None):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_users_own_modules_of_the_same_names_break_nothing_even_on_workers(tmp_path):
    for name in ("detector", "planner", "simulator"):
        source = "MINE = True\ndef forge(step):\n    return step.readings + 3\n"
        (tmp_path / f"{name}.py").write_text(source)
    (tmp_path / "experiment.py").write_text(EXPERIMENT)
    python("experiment.py", cwd=tmp_path)


def loaded_by(code, cwd=None):
    return set(python("-c", f"import sys, cusumd\n{code}\nprint(*sys.modules)", cwd=cwd).split())


def test_importing_loads_no_other_package():
    assert loaded_by("").isdisjoint({"click", "msgspec", "numpy", "scipy"})


def test_streaming_loads_no_scipy_and_replay_no_optional_package(tmp_path):
    write_plan(tmp_path)
    write_table(tmp_path, {"p1": [0, 9]})
    optional = {"distributed", "matplotlib", "pandas", "polars"}
    streaming = "cusumd.Detector('plan.json').update('p1', 0, 9)"
    assert loaded_by(streaming, tmp_path).isdisjoint({"scipy", *optional})
    replaying = "str(cusumd.replay('plan.json', 'data.csv', report='report.html'))"
    assert loaded_by(replaying, tmp_path).isdisjoint(optional)
