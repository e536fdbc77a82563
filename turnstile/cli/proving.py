"""The command that proves."""

from __future__ import annotations

import sys
from textwrap import indent
from typing import Annotated

import typer

import turnstile
from theory.exit_codes import FAILED, OK, UNDECIDED
from turnstile.cli.options import ClaimArgument, Conjecture, Decisions, Json, Structure, WorkerCount, one_claim, option
from turnstile.render import terminal


def prove(
    jail: Annotated[str, option("D", "The jail sentence, or one for each class: 3,2.")],
    cc: Annotated[str, option("D", "The CC sentence, or one for each class.")],
    claim: ClaimArgument = None,
    conjecture: Conjecture = None,
    classes: Annotated[int | None, option("M", "Default: 1, or as many as have sentences.")] = None,
    decisions: Decisions = None,
    shared_violation: Annotated[
        bool, typer.Option("--shared-violation", help="Only violation costs a_m + g(s).")
    ] = False,
    increasing_costs: Annotated[bool, typer.Option("--increasing-costs", help="Only costs that never fall.")] = False,
    features: Annotated[
        list[str] | None,
        typer.Option(
            "--with",
            metavar="FEATURE",
            help="capacity, placement-cost, equal-exit or time-served; repeatable. Others are only searched.",
            show_default=False,
        ),
    ] = None,
    max_credit: Annotated[int | None, option("D", "Only time served of at most so many days.")] = None,
    stations: Annotated[int | None, option("N", "2, or 3 for jail, cc and hd.")] = None,
    hd: Annotated[str | None, option("D", "The sentence at a third station. Default: that of CC.")] = None,
    invariant: Annotated[
        list[str] | None, option("CLAIM", "Your own invariant: a name or inequalities in V; repeatable.")
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="T", help="For the search, if no proof is found; 0 for none.")] = 20,
    out: Annotated[str | None, option("FILE", "Write the proof, or the counterexample's certificate.")] = None,
    structure: Structure = None,
    smt: Annotated[str | None, option("FILE", "Write the proof's obligations as SMT-LIB.")] = None,
    latex: Annotated[str | None, option("FILE", "Write the proof as a LaTeX document.")] = None,
    workers: WorkerCount = None,
    as_json: Json = False,
) -> None:
    """Prove a claim for all convex costs, arrival laws and discounts.

    Exit 0 if it is proved, 1 if the search finds a counterexample of this shape, and 3 if neither.
    """
    from theory.files.outputs import reserve
    from theory.files.writing import write_atomically

    reserve([out, structure, smt, latex])
    with terminal.progress_bar() as progress:
        found = turnstile.prove(
            one_claim(claim, conjecture),
            jail=jail,
            cc=cc,
            classes=classes,
            decisions=decisions or "batch",
            shared_violation=shared_violation,
            increasing_costs=increasing_costs,
            features=features or (),
            max_credit=max_credit,
            stations=stations,
            hd=hd,
            invariant=invariant,
            seconds=seconds,
            out=out,
            structure=structure,
            workers=workers,
            progress=progress,
        )
    if as_json:
        terminal.print_json(found.to_dict())
    else:
        typer.echo(f"{found.claim.name}   {terminal.coloured(found.verdict)}\n{indent(found.details, '  ')}")
    for file in filter(None, (out, structure)):
        print(f"Wrote {file}" if found.certificate else f"Nothing was written to {file}.", file=sys.stderr)
    for path, text in ((smt, found.to_smt), (latex, found.to_latex)):
        if path is not None and found.verdict == "proved":
            write_atomically(path, text())
            print(f"Wrote {path}", file=sys.stderr)
        elif path is not None:
            print(f"There is no proof, so nothing was written to {path}.", file=sys.stderr)
    raise typer.Exit({"proved": OK, "violated": FAILED, "undecided": UNDECIDED}[found.verdict])
