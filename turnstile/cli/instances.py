"""The commands about one instance."""

from __future__ import annotations

from typing import Annotated

from click.exceptions import Exit

import turnstile
from theory.errors import InputError, within
from theory.exit_codes import FAILED, OK, UNDECIDED
from turnstile.cli.options import CheckpointFolder, Decisions, DryRun, File, Horizon, Json, PolicyOf, SubjectTo
from turnstile.cli.signatures import Argument, Option
from turnstile.render import terminal


def solve(
    file: File,
    exact: Annotated[bool, Option("--exact", "Solve in rationals.")] = False,
    at: Annotated[
        list[str] | None, Option("STATE", "A state as JSON; repeatable. Default: the empty or starting one.")
    ] = None,
    tolerance: Annotated[
        float | None, Option("REL", "Relative width of the bounds. Default: 1e-9; weekly, 1e-6.")
    ] = None,
    method: Annotated[str | None, Option("NAME", "iteration (default), exact or lp.")] = None,
    horizon: Horizon = None,
    decisions: Decisions = None,
    max_sweeps: Annotated[int | None, Option("N", "Stop iterating after N sweeps.")] = None,
    checkpoint: CheckpointFolder = None,
    subject_to: SubjectTo = None,
    policy_of: PolicyOf = None,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Give the optimal cost V, and each decision, at any states.

    With --subject-to, also give the least cost under those constraints, their prices, and where the policy draws lots.
    Exit 1 if no policy meets them.
    """
    from turnstile.api.front_ends import perform  # These bring in NumPy, which `--help` can do without.
    from turnstile.api.loader import model_of, read_for

    given = read_for(file)
    with within(f"{file}: --at"):
        states = [model_of(given).space.read(text) for text in at or ["{}"]]
    options = {"exact": exact, "method": method, "horizon": horizon, "decisions": decisions, "tolerance": tolerance}
    options |= {"max_sweeps": max_sweeps, "checkpoint": checkpoint, "dry_run": dry_run}
    with terminal.progress_bar() as progress:
        if subject_to is None and policy_of is None:
            answers, is_infeasible = perform("solve at", given, states, **options, progress=progress), False
        else:
            from turnstile.api.questions import solve_at

            answers, is_infeasible = solve_at(given, states, subject_to, policy_of, **options, progress=progress)
    terminal.show(answers, as_json)
    if answers.doubt:
        terminal.remark(answers.doubt)
    raise Exit(FAILED if is_infeasible else UNDECIDED if answers.doubt else OK)


def export(
    file: File,
    out: Annotated[str | None, Option("FILE", "Where to write. Without it, PRISM goes to stdout.")] = None,
    format: Annotated[str | None, Option("--format --to NAME", "prism, quantecon or csv. Default: by suffix.")] = None,
    decisions: Decisions = None,
    cap: Annotated[int | None, Option("N", "For csv: at most N per slot, or N from 0 in an endless range.")] = None,
) -> None:
    """Write a model for PRISM or QuantEcon, or its solution as CSV."""
    if out is not None:
        turnstile.export(file, out, format=format, decisions=decisions, cap=cap)
        terminal.wrote(out)
    elif (format or "prism").lower() == "prism" and cap is None:
        print(turnstile.to_prism(file, decisions=decisions), end="")
    else:
        raise InputError("--out FILE is missing: only the prism format is printed")


def totals(file: Annotated[str, Argument("FILE", "An instance file.")], as_json: Json = False) -> None:
    """Give the loss of the best rule that sees only the totals.

    For one class with at most one arrival a day.
    """
    from turnstile.render.placement.printouts import totals_printout  # It brings in NumPy.

    terminal.show(totals_printout(turnstile.totals_loss(file)), as_json)
