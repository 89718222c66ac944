"""A default is declared once, in the signature of the command's function.

So a flag has no default of its own. A command passes on only the flags that were `given`, and
`option_with_default` makes a flag whose help shows the function's default.
"""

import ast
import functools
import importlib.util
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the options that were not typed, so that the function's defaults apply."""
    context = click.get_current_context()
    return {
        name: value
        for name, value in options.items()
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT
    }


def default_of(command: str, argument: str) -> Any:
    """Return the default of a keyword argument of a command's function, which must be a literal.

    It is read from the source, since importing the function would make `--help` wait for SciPy.
    """
    module = f"cusumd._commands.{command}.function"
    spec = importlib.util.find_spec(module)
    source = Path(spec.origin or "") if spec else Path()
    if source.suffix != ".py" or not source.is_file():  # a bundled program may have no source
        function = getattr(importlib.import_module(module), command)
        return inspect.signature(function).parameters[argument].default
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.FunctionDef) and node.name == command:
            for parameter, default in zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True):
                if parameter.arg == argument and default is not None:
                    return ast.literal_eval(default)
    raise LookupError(f"{command}() has no default for {argument}")


class _OptionWithDefault(click.Option):
    def get_help_extra(self, ctx: click.Context) -> "click.types.OptionHelpExtra":
        extra = super().get_help_extra(ctx)
        extra["default"] = str(default_of(str(ctx.command.name), str(self.name)))
        return extra


option_with_default = functools.partial(click.option, cls=_OptionWithDefault)
