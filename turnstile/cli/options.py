"""Arguments and options that several commands share."""

from __future__ import annotations

import os
from typing import Annotated, Any

import turnstile
from theory.errors import InputError, clip
from theory.files.writing import write_atomically
from turnstile.cli.signatures import Argument, Option
from turnstile.render import terminal

File = Annotated[str, Argument("FILE", "An instance or an event model.")]
Bound = Annotated[bool, Option("--bound", "Also give a statistical lower bound on an instance's optimal cost.")]
Json = Annotated[bool, Option("--json", "Print JSON, and nothing else, on stdout.")]
Decisions = Annotated[str | None, Option("RULE", "batch, sequential or per-class.")]
Horizon = Annotated[int | None, Option("DAYS", "The days with arrivals still to come, or an event model's periods.")]
Cap = Annotated[
    int | None,
    Option(
        "N",
        "Check every state with at most N per slot, in place of the reachable states. "
        "In an event model, take each unbounded variable within N of 0. Its default is 10.",
    ),
]
Only = Annotated[
    str | None,
    Option("KIND", "Only states that nobody leaves today (staying) or that the optimal policy reaches (optimal)."),
]
WorkerCount = Annotated[int | None, Option("N", "Processes to use. Default: one per core.")]
Scheduler = Annotated[str | None, Option("ADDRESS", "Run on this Dask scheduler, in place of the local cores.")]
CheckpointFolder = Annotated[str | None, Option("DIR", "Save the work here as it goes, and resume from there.")]
DryRun = Annotated[bool, Option("--dry-run", "Only give the states, memory and expected time.")]
Structure = Annotated[str | None, Option("FILE", "Add the verdicts to this structure file, for 'learn'.")]
SubjectTo = Annotated[
    list[str] | None,
    Option("TEXT", "A linear constraint on mean(F), share(STATION, CLASS) or rate(CHOICE); repeatable."),
]
PolicyOf = Annotated[
    str | None, Option("OTHER", "Give the cost and regret of following another file's optimal policy.")
]
ClaimArgument = Annotated[str | None, Argument("CLAIM", "A built-in name, or a conjecture.")]
Conjecture = Annotated[str | None, Option("TEXT", "A conjecture, in place of CLAIM.")]


def is_a_file(word: str) -> bool:
    """Tell a file from a claim. A built-in's name comes first, and a missing file is still taken for one."""
    from theory.placement.files.kinds import COUNTY_NAMES  # It brings in pydantic, which `--help` can do without.

    looks_like_one = word in COUNTY_NAMES or word.lower().endswith((".toml", ".json"))
    return word not in turnstile.CLAIMS and (os.path.isfile(word) or looks_like_one)


def one_claim(*given: str | None) -> str:
    wanted = [text for text in given if text is not None]
    if len(wanted) != 1:
        raise InputError("give one claim: a name or a conjecture as CLAIM, or --conjecture TEXT")
    return wanted[0]


Html = Annotated[str | None, Option("FILE", "Also write one self-contained page.")]
Latex = Annotated[str | None, Option("FILE", "Also write the verdicts and witnesses as LaTeX.")]


def write_documents(thing: Any, html: str | None, latex: str | None) -> None:
    for path, render in ((html, "to_html"), (latex, "to_latex")):
        if path is not None:
            write_atomically(path, getattr(turnstile, render)(thing))
            terminal.wrote(path)


def named_values(flag: str, texts: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals) or name in pairs:
            raise InputError(f"{flag} {clip(text)}: expected NAME=VALUE, with each name once")
        pairs[name] = value
    return pairs
