"""Messages name Python's arguments. Here they are rewritten as the command line's flags."""

import ast
import re
import shlex

import click

_ARGUMENT = re.compile(r"`([a-z][a-z0-9_]*)(?:=([^`\n]+))?`")


def with_flags(text: str) -> str:
    """Rewrite `name` and `name=value`, in backticks, where `name` is an option.

    A bare name must be an option of the running command, since it may as well be a key of a file.
    One with a value may be any command's, as in "calibrate with `readings=True`".
    Outside a command, nothing changes.
    """
    context = click.get_current_context(silent=True) if "`" in text else None
    if context is None:
        return text

    def rewrite(match: re.Match[str]) -> str:
        name, value = match.groups()
        option = _find_option(context, name, anywhere=value is not None)
        return match[0] if option is None else _as_typed(option, value)

    return _ARGUMENT.sub(rewrite, text)


def _find_option(context: click.Context, name: str, *, anywhere: bool) -> click.Option | None:
    root = context.find_root()
    if not isinstance(root.command, click.Group):
        return None
    flag = "--" + name.replace("_", "-")
    others = root.command.list_commands(root) if anywhere else []
    for command_name in (root.invoked_subcommand or "", *others):
        command = root.command.get_command(root, command_name)
        if command is None:
            continue
        for option in command.params:
            if isinstance(option, click.Option) and (name == option.name or flag in option.opts):
                return option
    return None


def _as_typed(option: click.Option, source: str | None) -> str:
    flag = max(option.opts, key=len)
    if source is None:
        return flag
    try:
        value = ast.literal_eval(source)
    except (ValueError, SyntaxError):  # a placeholder, such as NAME
        return f"{flag} {source}"
    if option.is_flag:
        negation = option.secondary_opts[0] if option.secondary_opts else f"no {flag}"
        return flag if value else negation
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    values = value if isinstance(value, list | tuple) else [value]
    words = ["..." if item is ... else shlex.quote(str(item)) for item in values]
    # After a space, a word such as -2m would be taken for another flag.
    typed = [f"{flag}={word}" if word.startswith("-") else f"{flag} {word}" for word in words]
    return " ".join(typed)
