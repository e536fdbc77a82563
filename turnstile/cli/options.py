"""Arguments and options that several commands share."""

from __future__ import annotations

from typing import Annotated

import typer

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
Only = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="Only states that nobody leaves today (staying) or that the optimal policy reaches (optimal).",
    ),
]
WorkerCount = Annotated[int | None, typer.Option(metavar="N", help="Processes to use. Default: one per core.")]
