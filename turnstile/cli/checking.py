"""The command that checks claims on one or many files."""

from __future__ import annotations

import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import turnstile
from theory.errors import InputError, TurnstileError, within
from turnstile import terminal
from turnstile.cli.options import (
    Cap,
    CheckpointFolder,
    Decisions,
    DryRun,
    Horizon,
    Html,
    Json,
    Latex,
    Only,
    Structure,
    option,
    write_documents,
)

if TYPE_CHECKING:
    from turnstile.report import Report

    _Run = tuple[str, Report | str, float]


def _expanded(files: list[str]) -> list[str]:
    from turnstile.folders import contents

    found = []
    for file in files:
        if not os.path.isdir(file):
            found.append(file)
            continue
        instances, others = contents(file)
        for other in others:
            print(f"Skipped {other}: it is not an instance or a weekly model.", file=sys.stderr)
        if not instances:
            raise InputError(f"{file}: this folder has no .toml file of an instance")
        found += instances
    return list(dict.fromkeys(found))


def _keep_inputs(inputs: list[str | None], outputs: list[str | None]) -> None:
    read = {os.path.realpath(path) for path in inputs if path}
    for path in outputs:
        if path and os.path.realpath(path) in read:
            raise InputError(f"{path}: this is an input, and would be overwritten; choose another name")


def _write_certificates(report: Report, folder: Path) -> None:
    for number, result in enumerate(report, 1):
        if result.witness:
            path = folder / f"{result.name if result.name in turnstile.CLAIMS else f'conjecture-{number}'}.json"
            with within(report.instance.source):
                turnstile.certify(report.instance, result, path)
            print(f"Wrote {path}", file=sys.stderr)


def _run(file: str, options: dict[str, Any], *, keep_solution: bool) -> _Run:
    """A file that is refused does not stop the others."""
    from dataclasses import replace

    start = time.monotonic()
    try:
        with terminal.progress_bar() as progress:
            report = turnstile.check(file, **options, progress=progress)
    except TurnstileError as error:
        print(f"error: {error}", file=sys.stderr)
        return file, str(error), time.monotonic() - start
    return file, report if keep_solution else replace(report, solution=None), time.monotonic() - start


def _code(run: _Run) -> int:
    return 2 if isinstance(run[1], str) else run[1].exit_code


def _json(runs: list[_Run], code: int) -> dict[str, object]:
    each: list[Any] = [{"file": file, "error": x} if isinstance(x, str) else x.to_dict() for file, x, _ in runs]
    claims = [claim | {"file": entry["file"]} for entry in each for claim in entry.get("claims", ())]
    return {"format": 1, "files": each, "claims": claims, "exit_code": code}


def check(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Instances, weekly models, policies or folders.", show_default=False),
    ],
    claim: Annotated[list[str] | None, option("NAME", "From 'turnstile claims' or the file; repeatable.")] = None,
    conjecture: Annotated[list[str] | None, option("TEXT", "Your own claim; repeatable.")] = None,
    cap: Cap = None,
    only: Only = None,
    decisions: Decisions = None,
    horizon: Horizon = None,
    values: Annotated[str | None, option("FILE", "Check your own value table (CSV or .npy) instead.")] = None,
    error: Annotated[str, typer.Option(metavar="X", help="How far each of your values may be off.")] = "0",
    tolerance: Annotated[
        str, typer.Option(metavar="X", help="With your values: two sides this close count as equal.")
    ] = "0",
    policy: Annotated[str | None, option("FILE", "Check your own policy instead, and give its exact gap.")] = None,
    certificates: Annotated[str | None, option("DIR", "Write a certificate here for each violated claim.")] = None,
    structure: Structure = None,
    junit: Annotated[
        str | None, typer.Option("--junit", "--junit-xml", metavar="FILE", help="Also write JUnit XML.")
    ] = None,
    html: Html = None,
    latex: Latex = None,
    checkpoint: CheckpointFolder = None,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Give a verdict on each claim: holds, violated or undecided.

    By default the paper's eight main claims are checked, with any that the file adds or pins.
    """
    from turnstile.file_kinds import kind_of, refuse_daily_options

    if certificates is not None and (horizon, values, policy) != (None, None, None):
        raise InputError("--certificates: these are about the optimal values over the infinite horizon")
    paths, runs = _expanded(files), []
    _keep_inputs([*paths, values, policy], [junit, html, latex, structure])
    for path in paths:
        if kind_of(path) != "daily":
            refuse_daily_options(path, {"certificates": certificates, "html": html, "latex": latex, "dry_run": dry_run})
    several = len(paths) > 1 or paths != files
    options: dict[str, Any] = {"claims": claim, "conjectures": conjecture, "cap": cap, "only": only}
    options |= {"decisions": decisions, "horizon": horizon, "values": values, "policy": policy}
    options |= {"error": 0 if error == "0" else error, "checkpoint": checkpoint, "structure": structure}
    options |= {"tolerance": 0 if tolerance == "0" else tolerance}
    if dry_run:
        if several or (only, horizon, values, policy) != (None,) * 4:
            raise InputError("--dry-run: this forecasts one file, without --only, --horizon, --values or --policy")
        found = turnstile.dry_run(paths[0], claim, check=True, conjectures=conjecture, cap=cap, decisions=decisions)
        terminal.print_forecast(paths[0], found, as_json)
        return
    for number, path in enumerate(paths, 1):
        runs.append(run := _run(path, options, keep_solution=html is not None))
        if isinstance(report := run[1], str):
            continue
        if not as_json:
            terminal.print_report(report)
            print("\n" * several, end="")
        elif not several:
            terminal.print_json(report.to_dict())
        if certificates is not None:
            _write_certificates(report, Path(certificates, f"{number}-{Path(path).stem}" * several))
    code = next((worst for worst in (2, 1, 3) if worst in map(_code, runs)), 0)
    if several and as_json:
        terminal.print_json(_json(runs, code))
    elif several:
        faulty = [run[0] for run in runs if _code(run)]
        print(f"{len(runs) - len(faulty)} of {len(runs)} files are as claimed or expected.", *faulty, sep="\n  not: ")
    if structure is not None and not all(isinstance(report, str) for _, report, _ in runs):
        print(f"Wrote {structure}", file=sys.stderr)
    if junit is not None:
        from theory.files import write_atomically
        from turnstile.junit import junit_xml

        write_atomically(junit, junit_xml(runs))
    if reports := [report for _, report, _ in runs if not isinstance(report, str)]:
        write_documents(reports, html, latex)
    raise typer.Exit(code)
