"""The command line. Each command imports what it needs as it runs, so that `--help` answers at once."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import Annotated

import typer

import turnstile
from turnstile.cli import checking, exploring, instances, language, learning, proving, simulating
from turnstile.cli.exits import exit_code, guarded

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


def _version(asked: bool) -> None:
    if asked:
        print(f"turnstile {turnstile.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version and exit.")] = False,
) -> None:
    pass


def _app_of(commands: Iterable[Callable[..., None]]) -> typer.Typer:
    found = typer.Typer(
        help="Find out, with certainty, which structural claims about a placement MDP are true.\n\n"
        "Exit codes: 0 as claimed or expected; 1 a violation or a counterexample; 2 bad input or over a limit; "
        "3 undecided; 4 an internal error.\n\nA research tool: never advice on a real person's sentence.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in commands:
        found.command()(guarded(command))
    return found


app = _app_of(_COMMANDS)


def main() -> None:
    """Typer works through the options of every command that it has, so it is given only the one that is named."""
    named = [command for command in _COMMANDS if [command.__name__.replace("_", "-")] == sys.argv[1:2]]
    sys.exit(exit_code(lambda: (_app_of(named) if named else app)(prog_name="turnstile")))
