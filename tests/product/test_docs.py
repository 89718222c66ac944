"""The manual's commands run, its links lead somewhere, and it covers the public interface."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

import cusumd
from cusumd._cli import cli
from tests.support.needs import program, public_data
from tests.support.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = ("costs.md", "experiments.md", "method-game.md", "your-meter.md", "your-network.md")
COMMANDS = {name: cli.get_command(None, name) for name in cli.list_commands(None)}


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def pages_with(*languages, slow=()):
    chosen = [
        pytest.param(page, marks=[pytest.mark.slow] if page.name in slow else [])
        for page in PAGES
        if blocks(page, *languages)
    ]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pages_with("sh", "python", slow=SLOW_PAGES)
def test_a_page_runs_from_top_to_bottom(page, tmp_path):
    for folder in ("deploy", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks(page, "sh", "python"):
        for relative in re.findall(r"\$CUSUMD_DATA/([\w./]+)", code):
            env["CUSUMD_DATA"] = str(public_data(relative).parents[relative.count("/")])
        if "promtool" in code:
            program("promtool")
        shell = ["bash", "-eo", "pipefail"] if language == "sh" else [sys.executable]
        result = subprocess.run(
            [*shell, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=600
        )
        assert result.returncode == 0, code + result.stdout + result.stderr


@pages_with("console")
def test_commands_that_need_a_real_site_have_real_flags(page):
    for _, code in blocks(page, "console"):
        for line in re.findall(r"^(?:\$ )?cusumd (.*)", code.replace("\\\n", " "), re.MULTILINE):
            name, *arguments = shlex.split(line.removesuffix("&"), comments=True)
            COMMANDS[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    assert [p.name for p in PAGES[1:] if f"docs/{p.name}" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_has_every_flag(name):
    reference = (ROOT / "docs/commands.md").read_text()
    section = re.search(rf"^## {name}\n.*?(?=^## |\Z)", reference, re.MULTILINE | re.DOTALL)[0]
    listed = set(re.findall(r"-[\w-]+", section + reference.partition("\n## ")[0]))
    options = [option for option in COMMANDS[name].params if isinstance(option, click.Option)]
    assert [option.opts for option in options if listed.isdisjoint(option.opts)] == []


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs/python.md").read_text()
    assert set(COMMANDS) <= set(cusumd.__all__)
    for name in cusumd.__all__:
        assert getattr(cusumd, name).__doc__
        assert f"`{name}" in reference
