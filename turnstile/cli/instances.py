"""The commands about one instance."""

from __future__ import annotations

import shlex
import sys
from typing import Annotated

import typer

import turnstile
from theory.errors import InputError, within
from turnstile.cli.learning import solve_weekly_file
from turnstile.cli.options import CheckpointFolder, Decisions, DryRun, File, Horizon, Json, option
from turnstile.render import terminal


def solve(
    file: File,
    exact: Annotated[bool, typer.Option("--exact", help="Solve in rationals.")] = False,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE", help="A state as JSON; repeatable. Default: the empty one."),
    ] = None,
    tolerance: Annotated[
        float | None, option("REL", "Relative width of the bounds. Default: 1e-9; weekly, 1e-6.")
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="iteration (default), exact or lp.")] = None,
    horizon: Horizon = None,
    decisions: Decisions = None,
    max_sweeps: Annotated[int | None, typer.Option(metavar="N", help="Stop iterating after N sweeps.")] = None,
    checkpoint: CheckpointFolder = None,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Give the optimal cost V, and each class's decision, at any states."""
    from checkers.report import JSON_FORMAT
    from exact_mdp.solution import DEFAULT_TOLERANCE
    from theory.exit_codes import UNDECIDED
    from theory.files.kinds import kind_of

    if kind_of(file) != "daily":
        daily = {"exact": exact, "method": method, "horizon": horizon, "decisions": decisions, "dry_run": dry_run}
        daily |= {"max_sweeps": max_sweeps, "checkpoint": checkpoint}
        raise typer.Exit(solve_weekly_file(file, at=at, tolerance=tolerance, as_json=as_json, **daily))
    model, tolerance = turnstile.load(file), DEFAULT_TOLERANCE if tolerance is None else tolerance
    layout = model.layout
    if dry_run:
        if exact or method not in (None, "iteration") or horizon is not None:
            raise InputError("--dry-run: this forecasts the iteration over an infinite horizon only")
        forecast = turnstile.dry_run(model, tolerance=tolerance, decisions=decisions)
        terminal.print_forecast(file, forecast, as_json)
        return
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
            checkpoint=checkpoint,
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
        run |= {"merged_states": solution.merged_states, "resumed": solution.resumed}
        terminal.print_json({"format": JSON_FORMAT, **run, "values": values})
    else:
        more = f", merged into {solution.merged_states:,}" * (solution.merged_states < solution.stored_states)
        more += "; resumed from a checkpoint" * solution.resumed
        print(f"{file}: {solution.instance.decisions} decisions, {solution.stored_states:,} stored states{more}")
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


def export(
    file: File,
    out: Annotated[str | None, option("FILE", "Where to write. Without it, PRISM goes to stdout.")] = None,
    format: Annotated[
        str | None,
        typer.Option("--format", "--to", metavar="NAME", help="prism, quantecon or csv. Default: by suffix."),
    ] = None,
    decisions: Decisions = None,
    cap: Annotated[int | None, option("N", "For csv: every state with at most N per slot.")] = None,
) -> None:
    """Write an instance for PRISM or QuantEcon, or its solution as CSV."""
    if out is not None:
        turnstile.export(file, out, format=format, decisions=decisions, cap=cap)
        print(f"Wrote {out}", file=sys.stderr)
    elif (format or "prism").lower() == "prism" and cap is None:
        print(turnstile.to_prism(file, decisions=decisions), end="")
    else:
        raise InputError("--out FILE is missing: only the prism format is printed")


def init(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Where to write it.")] = "instance.toml",
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented starter instance."""
    turnstile.init(file, force=force)
    print(f"Wrote {file}. Next: turnstile check {shlex.quote(file)}")


def claims(as_json: Json = False) -> None:
    """List the built-in claims, as text and as LaTeX."""
    listed = turnstile.CLAIMS.values()
    if as_json:
        rows = [{"name": c.name, "summary": c.summary, "text": c.text, "latex": c.latex} for c in listed]
        terminal.print_json({"format": 1, "claims": rows})
        return
    for claim in listed:
        statements = ";\n         ".join(map(repr, claim.statements))
        typer.echo(f"{terminal.styled(claim.name)}\n  {claim.summary}\n  text:  {statements}\n  LaTeX: {claim.latex}\n")


def totals(file: File, as_json: Json = False) -> None:
    """Give the loss of the best rule that sees only the totals.

    For one class with at most one arrival a day.
    """
    from theory.rationals import figures_text, fraction_text, percent_text

    found = turnstile.totals_loss(file)
    costs = {"optimal": found.optimal, "at_least": found.at_least, "cost": found.cost, "loss": found.loss}
    if as_json:
        rule = [{"jail": jail, "cc": cc, "station": station} for (jail, cc), station in found.rule.items()]
        exact = {name: fraction_text(value, always_ratio=True) for name, value in costs.items()}
        terminal.print_json({"format": 1, **exact, "rule": rule})
        return
    print(f"From the empty system the optimal policy costs {figures_text(found.optimal)}.")
    share = f" ({percent_text(found.loss / found.optimal, 3)})" if found.optimal > 0 else ""
    print(f"This rule on totals costs {figures_text(found.cost)}, a loss of {figures_text(found.loss, 6)}{share}:")
    for (jail, cc), station in found.rule.items():
        print(f"  {jail} in jail and {cc} in CC: {station}")
    exhausted = found.at_least == found.cost
    print("No such rule does better." if exhausted else f"No such rule costs less than {figures_text(found.at_least)}.")
