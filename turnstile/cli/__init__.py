"""The command line. Each command imports what it needs as it runs, so that `--help` answers at once."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Annotated

import typer

import turnstile
from turnstile.cli import checking, exploring, instances, language, learning, proving, simulating
from turnstile.cli.exits import exit_code, guarded

app = typer.Typer(
    help="Find out, with certainty, which structural claims about a placement MDP are true.\n\n"
    "Exit codes: 0 as claimed or expected; 1 a violation or a counterexample; 2 bad input or over a limit; "
    "3 undecided; 4 an internal error.\n\nA research tool: never advice on a real person's sentence.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_COMMANDS: tuple[Callable[..., None], ...] = (
    instances.init,
    checking.check,
    instances.solve,
    language.claims,
    proving.discover,
    exploring.search,
    proving.prove,
    exploring.verify,
    exploring.sweep,
    instances.totals,
    exploring.audit,
    *learning.COMMANDS,
    *simulating.COMMANDS,
    instances.export,
)
for _command in _COMMANDS:
    app.command()(guarded(_command))


def _version(asked: bool) -> None:
    if asked:
        print(f"turnstile {turnstile.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version and exit.")] = False,
) -> None:
    pass


def main() -> None:
    sys.exit(exit_code(lambda: app(prog_name="turnstile")))
