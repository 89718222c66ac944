"""cusumd takes one import name, and loads only what a job needs."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.replaying import write_plan, write_table

SHELL = Path(__file__).parents[2] / "cusumd"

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


def test_every_commands_help_and_an_html_page_load_neither_scipy_nor_matplotlib():
    code = """
from click.testing import CliRunner
from cusumd._cli import cli
from cusumd._drawing.html import charts, page
for name in cli.list_commands(None):
    assert CliRunner().invoke(cli, [name, "--help"]).exit_code == 0
assert "<h1>Status</h1>" in page.whole_page("Status")
"""
    assert loaded_by(code).isdisjoint({"matplotlib", "scipy"})


@pytest.fixture(scope="module")
def shell_imports():
    """What each module of the shell imports, even inside a function or only for its types."""
    files = {}
    for path in SHELL.rglob("*.py"):
        parts = path.relative_to(SHELL.parent).with_suffix("").parts
        files[".".join(parts).removesuffix(".__init__")] = path
    imports = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imports[module].update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    submodule = f"{node.module}.{alias.name}"
                    imports[module].add(submodule if submodule in files else node.module)
    return imports


def find_cycle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_modules_of_the_shell_import_each_other(shell_imports):
    assert "cusumd._commands.plan.result" in shell_imports["cusumd._commands.plan.function"]
    assert find_cycle(shell_imports) is None


def test_no_commands_import_each_other(shell_imports):
    def command_of(module):
        return module.split(".")[2] if module.startswith("cusumd._commands.") else None

    uses = {}
    for module, imported in shell_imports.items():
        if command := command_of(module):
            others = set(map(command_of, imported)) - {None, command}
            uses.setdefault(command, set()).update(others)
    assert "plan" in uses["sweep"]
    assert find_cycle(uses) is None
