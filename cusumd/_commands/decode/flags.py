"""The flags of `cusumd decode`."""

import os
import sys
from pathlib import Path

import click

from cusumd._cli.output import json_option, print_result
from cusumd.detector.errors import InputError


# Unknown options are let through so that -0.5 can be a payload.
@click.command("decode", context_settings={"ignore_unknown_options": True})
@click.argument("plan")
@click.argument("words", nargs=-1, metavar="TOPIC PAYLOAD [TOPIC PAYLOAD]...")
@click.option("--config", metavar="TOML", help="The daemon's config, with its [[source]] tables.")
@json_option
def command(plan: str, words: tuple[str, ...], config: str | None, as_json: bool) -> None:
    """Show the samples in a payload, or why it is rejected.

    It needs no broker. PAYLOAD is text, @FILE, or - for standard input. Messages are taken in
    order, so a Sparkplug birth can come before its data.
    """
    from cusumd._commands.decode.function import decode

    for word in (plan, *words):
        if word.startswith("--"):
            raise click.NoSuchOption(word, possibilities=["--config", "--json"])
    if not words or len(words) % 2:
        raise InputError("give a topic and a payload for each message, such as: sensors/p1 0.42")
    topics = words[::2]
    payloads = map(_payload, words[1::2])
    result = decode(plan, zip(topics, payloads, strict=True), config=config)
    print_result(result, as_json=as_json)


def _payload(word: str) -> bytes:
    if word == "-":
        return sys.stdin.buffer.read()
    if not word.startswith("@"):
        return os.fsencode(word)
    try:
        return Path(word[1:]).read_bytes()
    except OSError as error:
        raise InputError(f"{word[1:]}: cannot read it: {error.strerror}") from error
