"""A default is declared in the function's signature, and the command line takes it from there."""

import importlib
import inspect

import click
import pytest
from click.testing import CliRunner

import cusumd
from cusumd._cli import cli


def defaults(name):
    parameters = inspect.signature(getattr(cusumd, name)).parameters
    return {argument: parameter.default for argument, parameter in parameters.items()}


@pytest.mark.parametrize("name", cli.list_commands(None))
def test_a_flag_has_no_default_of_its_own_and_its_help_shows_the_functions(name):
    command = cli.get_command(None, name)
    context = click.Context(command)
    for option in command.params:
        if not isinstance(option, click.Option) or option.is_flag:
            continue
        assert not isinstance(option.default, str | int | float)
        default = defaults(name).get(option.name)
        if isinstance(default, str | int | float):
            _, help_text = option.get_help_record(context)
            assert f"[default: {default}" in help_text


def test_a_function_gets_only_the_flags_that_were_typed(monkeypatch):
    calls = []

    def harm(network, progress, **options):
        calls.append(options)
        raise click.Abort

    monkeypatch.setattr(importlib.import_module("cusumd._commands.harm.function"), "harm", harm)
    CliRunner().invoke(cli, ["harm", "town.inp", "--days", "2", "--demand-noise", "0"])
    assert calls == [{"days": 2, "demand_noise": 0.0}]


def test_sweep_has_the_defaults_of_plan():
    of_plan = defaults("plan")
    of_sweep = defaults("sweep")
    for argument in of_plan.keys() & of_sweep.keys():
        assert of_sweep[argument] == of_plan[argument]
