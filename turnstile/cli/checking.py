"""The command that checks claims on one or many files."""

from __future__ import annotations

import os
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import click
from click.exceptions import Exit

import turnstile
from theory.errors import InputError, TurnstileError, within
from theory.exit_codes import worst
from theory.files.folders import contents
from theory.files.outputs import Output, json_of_kind, reserve
from theory.files.writing import write_atomically
from turnstile.cli.exits import report_failure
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
    SubjectTo,
    write_documents,
)
from turnstile.cli.signatures import Argument, Option
from turnstile.render import terminal
from turnstile.render.printout import Printout
from turnstile.unwritten import note_unwritten

if TYPE_CHECKING:
    from checkers.report import Report


def _lacks_claims(file: str) -> bool:
    """A file that is refused is not passed over, so its check says why."""
    from turnstile.api.loader import has_claims, model_of, read_for  # These bring in NumPy.

    with suppress(Exception):
        return not has_claims(model_of(read_for(file)))
    return False


def _expanded(files: list[str], *, are_claims_given: bool) -> list[str]:
    found = []
    for file in files:
        if not os.path.isdir(file):
            found.append(file)
            continue
        instances, others = contents(file)
        for other in others:
            terminal.remark(f"Skipped {other}: it is not an instance, a weekly model or an event model.")
        if not instances:
            raise InputError(f"{file}: this folder has no .toml file of an instance")
        for instance in instances:
            if not are_claims_given and _lacks_claims(instance):
                terminal.remark(f"Skipped {instance}: it has no [conjectures] to check.")
            else:
                found.append(instance)
    return list(dict.fromkeys(found))


def _write_certificates(report: Report, folder: Path, others: list[str | None]) -> None:
    """The certificates' names are known only now, so each is held against `others`, the run's other outputs."""
    from checkers.certificate import certificate_text  # It brings in the stand-alone checkers.

    if not any(result.witness for result in report):
        note_unwritten(folder, "no claim is violated")
    for number, result in enumerate(report, 1):
        name = result.name if result.name in turnstile.CLAIMS else f"conjecture-{number}"
        output = Output(folder / f"{name}.json", json_of_kind("counterexample"))
        if result.witness and not result.claim.statements:
            terminal.remark(f"{result.name} is about sample paths, so it has no certificate.")
        elif result.witness:
            reserve([output, *others])
            with within(report.instance.source):
                output.write(certificate_text(turnstile.certify(report.instance, result, horizon=report.horizon)))
            terminal.wrote(output.path)
        elif os.path.exists(output.path):
            note_unwritten(output.path, f"the verdict is '{result.verdict}'")


class _FileCheck(NamedTuple):
    """A file has its report, or else the error that stopped its check."""

    file: str
    report: Report | None
    error: str
    code: int
    seconds: float


def _check_file(file: str, options: dict[str, Any], certificates: str | None, *, keep_solution: bool) -> _FileCheck:
    """A file that is refused, or that meets an internal error, does not stop the others."""
    from turnstile.api.front_ends import offers, refuse_options  # These bring in NumPy, which `--help` can do without.
    from turnstile.api.loader import read_for

    start = time.monotonic()
    try:
        if not offers("certify", given := read_for(file)):
            refuse_options(given, {"certificates": certificates})
        with terminal.progress_bar() as progress:
            report = turnstile.check(given, **options, progress=progress)
    except Exception as error:
        return _FileCheck(file, None, *report_failure(error), time.monotonic() - start)
    report = report if keep_solution else replace(report, solution=None)
    return _FileCheck(file, report, "", report.exit_code, time.monotonic() - start)


def _forecast(file: str, options: dict[str, Any]) -> Printout:
    from turnstile.api.loader import model_of, read_for  # These bring in NumPy.
    from turnstile.render.placement.printouts import forecast_printout

    taken = {name: options[name] for name in ("claims", "conjectures", "cap", "decisions", "count_all")}
    return forecast_printout(file, turnstile.dry_run(model_of(read_for(file, dry_run=True)), check=True, **taken))


def _summary(runs: list[_FileCheck], code: int) -> Printout:
    faulty = [run.file for run in runs if run.code]
    text = "\n  not: ".join([f"{len(runs) - len(faulty)} of {len(runs)} files are as claimed or expected.", *faulty])
    each: list[Any] = [run.report.to_dict() if run.report else {"file": run.file, "error": run.error} for run in runs]
    claims = [claim | {"file": entry["file"]} for entry in each for claim in entry.get("claims", ())]
    return Printout(text, {"format": 1, "files": each, "claims": claims, "exit_code": code})


def check(
    files: Annotated[list[str], Argument("FILE...", "Instances, event models, weekly models, policies or folders.")],
    claim: Annotated[list[str] | None, Option("NAME", "From 'turnstile claims' or the file; repeatable.")] = None,
    conjecture: Annotated[list[str] | None, Option("TEXT", "Your own claim; repeatable.")] = None,
    cap: Cap = None,
    only: Only = None,
    decisions: Decisions = None,
    horizon: Horizon = None,
    values: Annotated[str | None, Option("FILE", "Check your own value table (CSV or .npy) instead.")] = None,
    error: Annotated[str, Option("X", "How far each of your values may be off.")] = "0",
    tolerance: Annotated[str, Option("X", "With your values: two sides this close count as equal.")] = "0",
    policy: Annotated[str | None, Option("FILE", "Check your own or a daily policy, and give its gap.")] = None,
    subject_to: SubjectTo = None,
    certificates: Annotated[str | None, Option("DIR", "Write a certificate here for each violated claim.")] = None,
    structure: Structure = None,
    junit: Annotated[str | None, Option("--junit --junit-xml FILE", "Also write JUnit XML.")] = None,
    html: Html = None,
    latex: Latex = None,
    checkpoint: CheckpointFolder = None,
    count_all: Annotated[
        bool, Option("--count-all", "Count every violation, even where a large check would stop early.")
    ] = False,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Give a verdict on each claim: holds, violated or undecided.

    By default the claims that the file adds or pins are checked, and on an instance the paper's eight main ones too.
    With --subject-to they are checked on the model that charges those constraints' prices.
    """
    if certificates is not None and (values, policy) != (None, None):
        raise InputError("--certificates: these are about the optimal values, not your own")
    paths, named = _expanded(files, are_claims_given=bool(claim or conjecture)), [junit, html, latex, structure]
    in_the_folder = None if certificates is None else os.path.join(certificates, "any file")
    reserve([*named, in_the_folder], [*paths, values, policy])
    several = len(paths) > 1 or paths != files
    options: dict[str, Any] = {"claims": claim, "conjectures": conjecture, "cap": cap, "only": only}
    options |= {"decisions": decisions, "horizon": horizon, "values": values, "policy": policy}
    options |= {"error": 0 if error == "0" else error, "checkpoint": checkpoint, "structure": structure}
    options |= {"tolerance": 0 if tolerance == "0" else tolerance, "count_all": count_all, "subject_to": subject_to}
    if dry_run:
        if several or (only, horizon, values, policy, subject_to) != (None,) * 5:
            others = "--only, --horizon, --subject-to, --values or --policy"
            raise InputError(f"--dry-run: this forecasts one file, without {others}")
        terminal.show(_forecast(paths[0], options), as_json)
        for path in filter(None, [*named, certificates]):
            note_unwritten(path, "a dry run gives no verdicts")
        return
    runs, codes = [], []
    for number, path in enumerate(paths, 1):
        runs.append(run := _check_file(path, options, certificates, keep_solution=html is not None))
        codes.append(run.code)
        if run.report is None:
            continue
        if not as_json:
            click.echo(terminal.report_text(run.report) + "\n" * several)
        elif not several:
            terminal.print_json(run.report.to_dict())
        if certificates is not None:
            folder = Path(certificates, f"{number}-{Path(path).stem}") if several else Path(certificates)
            try:
                _write_certificates(run.report, folder, named)
            except TurnstileError as refusal:
                codes.append(report_failure(refusal).code)
    if several:
        terminal.show(_summary(runs, worst(codes)), as_json)
    if reports := [run.report for run in runs if run.report]:
        terminal.wrote(structure)
    if junit is not None:
        from turnstile.render.junit import junit_xml  # It brings in an XML library, and NumPy.

        write_atomically(junit, junit_xml([(run.file, run.report or run.error, run.seconds) for run in runs]))
    if reports:
        write_documents(reports, html, latex)
    else:
        for path in filter(None, [html, latex]):
            note_unwritten(path, "no file could be checked")
    raise Exit(worst(codes))
