"""cusumd installed as a user would, outside the checkout. This needs the package index."""

import json
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.needs import program, unavailable
from tests.support.paths import ROOT
from tests.support.signals import meter, write_table


def run(*command, cwd, status=0):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=900)
    assert result.returncode == status, result.stdout + result.stderr
    return result


@pytest.mark.slow
def test_a_wheel_and_a_git_url_work_outside_the_checkout(tmp_path):
    """One environment serves all three installs, so that the dependencies are fetched once."""

    def pip(*arguments):
        run(tmp_path / "venv/bin/pip", "--disable-pip-version-check", *arguments, cwd=tmp_path)

    def cusumd(line, status=0):
        return run(tmp_path / "venv/bin/cusumd", *line.split(), cwd=tmp_path, status=status)

    program("git")
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    # From a copy, because a build in the checkout would pick up what earlier builds left there.
    leftovers = shutil.ignore_patterns(".*", "build", "*.egg-info", "node_modules", "__pycache__")
    pip("wheel", "--no-deps", shutil.copytree(ROOT, tmp_path / "source", ignore=leftovers))
    (wheel,) = tmp_path.glob("cusumd-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.partition("/")[0] for name in archive.namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"cusumd"}

    pip("install", "--no-compile", wheel)
    write_table(tmp_path / "history.csv", *meter(42))
    cusumd("calibrate history.csv --readings -o model.json")
    cusumd("plan --model model.json --pages 1/week --fixed -o plan.json")
    cusumd("sweep --false-alarm-cost 10 --method paper")
    cusumd("check plan.json")
    cusumd("decode plan.json sensors/p1 0.5")
    cusumd("replay plan.json history.csv --report replay.html")
    cusumd("simulate plan.json --runs 20 --report simulation.html")
    assert "pip install '.[demo]'" in cusumd("demo", status=2).stderr
    assert "[plot]" in cusumd("plan --false-alarms 1/week --plot plan.png", status=2).stderr

    for source in (f"{wheel}[demo]", f"cusumd[demo] @ git+file://localhost{ROOT.resolve()}"):
        pip("uninstall", "--yes", "cusumd")
        pip("install", "--no-compile", source)
        assert json.loads(cusumd("demo --json").stdout)["alarm"]
