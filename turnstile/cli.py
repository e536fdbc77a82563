"""The command line. Each command imports what it needs as it runs, so that `--help` answers at once."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

import turnstile
from theory.errors import TurnstileError, within
from turnstile import terminal

app = typer.Typer(
    help="Find out, with certainty, which structural claims about a placement MDP are true.\n\n"
    "Exit codes: 0 as claimed or expected; 1 a violation or a counterexample; 2 bad input or over a limit; "
    "3 undecided.\n\nA research tool: never advice on a real person's sentence.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

File = Annotated[str, typer.Argument(metavar="FILE", help="An instance file.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]
Decisions = Annotated[str | None, typer.Option(metavar="RULE", help="batch, sequential or per-class.")]
Horizon = Annotated[
    int | None,
    typer.Option(metavar="DAYS", help="Arrivals come on this many more days; then the system clears."),
]
Cap = Annotated[
    int | None,
    typer.Option(metavar="N", help="Check every state with at most N per slot, in place of the reachable states."),
]


def _version(asked: bool) -> None:
    if asked:
        print(f"turnstile {turnstile.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version and exit.")] = False,
) -> None:
    pass


@app.command()
def solve(
    file: File,
    exact: Annotated[bool, typer.Option("--exact", help="Solve in rationals.")] = False,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE", help="A state as JSON; repeatable. Default: the empty one."),
    ] = None,
    tolerance: Annotated[float, typer.Option(metavar="REL", help="Relative width of the bounds on V.")] = 1e-9,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="iteration (default), exact or lp.")] = None,
    horizon: Horizon = None,
    decisions: Decisions = None,
    max_sweeps: Annotated[int | None, typer.Option(metavar="N", help="Stop iterating after N sweeps.")] = None,
    as_json: Json = False,
) -> None:
    """Give the optimal cost V, and each class's decision, at any states."""
    from turnstile.report import JSON_FORMAT, UNDECIDED

    model = turnstile.load(file)
    layout = model.layout
    with within(f"{file}: --at"):
        states = [layout.read(text) for text in at] if at else [layout.empty]
    with terminal.progress_bar() as progress:
        solution = turnstile.solve(
            model,
            exact=exact,
            method=method,
            tolerance=tolerance,
            horizon=horizon,
            decisions=decisions,
            max_sweeps=max_sweeps,
            progress=progress,
        )
        classes = layout.names if horizon != 0 else ()
        found = [
            (written, solution.value(written), {name: solution.preference(written, name) for name in classes})
            for written in map(layout.to_dict, states)
        ]
    converged = all(value.converged for _, value, _ in found)
    if as_json:
        values = [
            {"state": written, **value.to_dict(), "converged": value.converged}
            | {"preference": {name: gap.to_dict() for name, gap in gaps.items()}}
            | {"policy": {name: gap.station for name, gap in gaps.items()}}
            for written, value, gaps in found
        ]
        run = {
            "file": file,
            "decisions": solution.instance.decisions,
            "horizon": horizon,
            "method": solution.method,
        }
        run |= {"stored_states": solution.stored_states, "sweeps": solution.sweeps, "converged": converged}
        terminal.print_json({"format": JSON_FORMAT, **run, "values": values})
    else:
        print(f"{file}: {solution.instance.decisions} decisions, {solution.stored_states:,} stored states")
        for state, (_, value, gaps) in zip(states, found, strict=True):
            print(f"\n{layout.describe(state)}")
            print(f"  V = {terminal.figure(value)}{'' if value.converged else ' (NOT converged)'}")
            for name, gap in gaps.items():
                print(f"  {name}: {gap.station}; preference {terminal.figure(gap)}")
    if not converged:
        print(
            f"Not converged: the bounds are valid, but wider than the tolerance {tolerance:g}.",
            file=sys.stderr,
        )
        raise typer.Exit(UNDECIDED)


@app.command()
def check(
    file: File,
    claim: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A claim from 'turnstile claims' or the file; repeatable."),
    ] = None,
    conjecture: Annotated[list[str] | None, typer.Option(metavar="TEXT", help="Your own claim; repeatable.")] = None,
    cap: Cap = None,
    decisions: Decisions = None,
    horizon: Horizon = None,
    as_json: Json = False,
) -> None:
    """Give a verdict on each claim: holds, violated or undecided.

    By default the paper's eight main claims are checked, with any that the file adds or pins.
    """
    with terminal.progress_bar() as progress:
        report = turnstile.check(
            file,
            claim,
            conjectures=conjecture,
            cap=cap,
            decisions=decisions,
            horizon=horizon,
            progress=progress,
        )
    if as_json:
        terminal.print_json(report.to_dict())
    else:
        terminal.print_report(report)
    raise typer.Exit(report.exit_code)


@app.command()
def claims(as_json: Json = False) -> None:
    """List the built-in claims, as text and as LaTeX."""
    listed = turnstile.CLAIMS.values()
    if as_json:
        rows = [{"name": c.name, "summary": c.summary, "text": c.text, "latex": c.latex} for c in listed]
        terminal.print_json({"format": 1, "claims": rows})
        return
    for claim in listed:
        statements = ";\n         ".join(map(repr, claim.statements))
        typer.echo(
            f"{typer.style(claim.name, bold=True)}\n  {claim.summary}\n  text:  {statements}\n  LaTeX: {claim.latex}\n"
        )


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A class's name must not crash the run on a terminal that cannot show it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="turnstile")
    except TurnstileError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: the machine ran out of memory; use a smaller instance or domain", file=sys.stderr)
        sys.exit(2)
