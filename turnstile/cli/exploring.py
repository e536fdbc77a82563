"""The commands that range over many instances, and the one that checks what they find."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from click.exceptions import Exit

import turnstile
from theory.errors import InputError, clip
from theory.exit_codes import FAILED, INTERRUPTED, OK, UNDECIDED
from theory.files.outputs import reserve
from theory.placement.features import FEATURES, STATION_NAMES
from turnstile.cli.options import (
    Cap,
    Conjecture,
    Decisions,
    File,
    Html,
    Json,
    Latex,
    Only,
    PolicyOf,
    Scheduler,
    SubjectTo,
    WorkerCount,
    is_a_file,
    named_values,
    one_claim,
    write_documents,
)
from turnstile.cli.signatures import Argument, Option
from turnstile.cli.simulating import listed
from turnstile.render import terminal
from turnstile.render.printout import Printout


def _file_and_claim(words: list[str], conjecture: str | None) -> tuple[str | None, str]:
    texts = [*words, *([] if conjecture is None else [conjecture])]
    file = next(filter(is_a_file, words), None)
    # A lone word is a claim even if a file happens to have its name, unless that name is plainly a file's.
    if file is not None and (texts[1:] or Path(file).suffix):
        texts.remove(file)
    else:
        file = None
    return file, one_claim(*texts)


def search(
    claim: Annotated[
        list[str] | None, Argument("[FILE] [CLAIM]", "An event model, to vary its parameters; a name or a conjecture.")
    ] = None,
    out: Annotated[
        str | None, Option("DIR", "For the checkpoint, instance.toml and certificate.json. Optional with a FILE.")
    ] = None,
    conjecture: Conjecture = None,
    fix: Annotated[list[str] | None, Option("NAME", "Hold a parameter of FILE, or its discount; repeatable.")] = None,
    classes: Annotated[str | None, Option("M", "Classes: a number or a range. Default: 1..2.")] = None,
    decisions: Decisions = None,
    jail: Annotated[str | None, Option("D", "Jail sentences. Default: 0..3.")] = None,
    cc: Annotated[str | None, Option("D", "CC sentences. Default: 0..3.")] = None,
    sentences: Annotated[str | None, Option("J:C,...", "Each class's own sentences, such as 2:3,1:2.")] = None,
    arrivals: Annotated[str | None, Option("N", "A class's largest batch. Default: 1..2.")] = None,
    holding: Annotated[
        list[str] | None,
        Option("CURVE", "quadratic, linear, kinked, cubic, dipping, concave, none or a formula; repeatable."),
    ] = None,
    violation: Annotated[list[str] | None, Option("CURVE", "As --holding, for the cost per CC resident.")] = None,
    discount: Annotated[list[str] | None, Option("X", "Repeatable. Default: 1/2, 9/10 and 99/100.")] = None,
    max_coefficient: Annotated[int | None, Option("N", "The largest multiple of a cost. Default: 20.")] = None,
    max_states: Annotated[int | None, Option("N", "The most stored states. Default: 300.")] = None,
    shared_sentences: Annotated[bool, Option("--shared-sentences", "All classes have the same sentences.")] = False,
    shared_violation: Annotated[bool, Option("--shared-violation", "All have the same violation cost.")] = False,
    hypotheses: Annotated[
        str | None, Option("WHICH", "stated (Assumption 1 and increasing costs; default), assumption-1 or none.")
    ] = None,
    features: Annotated[list[str] | None, Option("--with FEATURE", f"Repeatable: {', '.join(FEATURES)}.")] = None,
    stations: Annotated[int | None, Option("N", f"The first N of {', '.join(STATION_NAMES)}. Default: 2.")] = None,
    cap: Cap = None,
    only: Only = None,
    seed: Annotated[int, Option("N", "The same seed gives the same result.")] = 0,
    seconds: Annotated[float, Option("T", "Time for this run, shrinking included.")] = 60,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    html: Html = None,
    latex: Latex = None,
    as_json: Json = False,
) -> None:
    """Find, shrink and certify a counterexample.

    With a FILE, its parameters vary within its 'assume'. Without one, the family is of placement instances,
    and the options from --classes to --stations restrict it.

    The same command again carries on from where it stopped. Exit 1 if one is found, and 0 if not;
    3 if the claim has no case in the family.
    """
    from turnstile.api.front_ends import offered  # These bring in NumPy.
    from turnstile.api.loader import read_family
    from turnstile.render.search import search_printout

    file, wanted = _file_and_claim(claim or [], conjecture)
    given: dict[str, Any] = {"classes": classes, "decisions": decisions, "jail": jail, "cc": cc, "arrivals": arrivals}
    given |= {"holding": holding, "violation": violation, "discounts": discount, "hypotheses": hypotheses}
    given |= {"max_coefficient": max_coefficient, "max_states": max_states, "cap": cap, "only": only}
    given |= {"shared_sentences": shared_sentences, "shared_violation": shared_violation, "sentences": sentences}
    given |= {"features": features, "stations": stations}
    given = {name: value for name, value in given.items() if value is not None}
    family: turnstile.Family | turnstile.Model
    if file is not None:
        family, given = read_family(file), given | {"fix": fix}
    elif fix is not None:
        raise InputError(f"--fix {clip(fix[0])}: this holds a parameter of an event model, so give its FILE")
    elif out is None:
        raise InputError("--out: give a folder for the checkpoint and the counterexample")
    elif sentences is not None and (classes, jail, cc) != (None, None, None):
        raise InputError(f"--sentences {clip(sentences)}: this takes the place of --classes, --jail and --cc")
    else:
        family, given = turnstile.Family(**given), {}
    outputs = () if out is None else offered("search outputs", family)(out)
    reserve([*outputs, html, latex], [file])
    try:
        with turnstile.cluster(scheduler), terminal.progress_bar() as progress:
            found = turnstile.search(
                wanted, family, seed=seed, seconds=seconds, out=out, workers=workers, progress=progress, **given
            )
    except KeyboardInterrupt:
        terminal.remark("\nStopped." + f" The same command resumes from the checkpoint in {out}." * (out is not None))
        raise Exit(INTERRUPTED) from None
    if out is not None and not found.found and (stale := Path(out) / "instance.toml").exists():
        terminal.remark(f"Note: {stale} and its certificate are from another search.")
    written = (turnstile.dumps(found.instance), offered("keys", family)(found.instance)) if found.found else ()
    terminal.show(search_printout(found, [output.path for output in outputs], *written), as_json)
    write_documents(found, html, latex)
    if found.found:
        raise Exit(FAILED)
    raise Exit(UNDECIDED if found.gaps else OK)


def verify(
    file: Annotated[str, Argument("FILE", "A counterexample or a proof.")],
    as_json: Json = False,
    out: Annotated[
        str | None, Option("FILE", "If an earlier release's file has to be migrated, write the result.")
    ] = None,
) -> None:
    """Check a certificate in fractions, without the solver."""
    checked = turnstile.verify(file, out=out)
    lines = [
        terminal.coloured("valid" if checked.valid else "INVALID"),
        *(f"  {clip(x, len(x))}" for x in checked.lines),
    ]
    keys = {"format": 1, "valid": checked.valid, "refutes": checked.refutes, "reachable": checked.reachable}
    terminal.show(
        Printout("\n".join(lines), keys | {"details": checked.lines, "migrated": bool(checked.migrated)}), as_json
    )
    if checked.migrated:
        terminal.wrote(out)
    raise Exit(OK if checked.valid else FAILED)


def sweep(
    file: File,
    vary: Annotated[
        list[str],
        Option("NAME=VALUES", "A field or a parameter, with START:STOP:STEP or a,b,c. Once or twice."),
    ],
    out: Annotated[str | None, Option("DIR", "For sweep.csv, sweep.png and sweep.pdf.")] = None,
    claim: Annotated[str | None, Option("--claim --conjecture CLAIM", "A name, or a conjecture.")] = None,
    show: Annotated[
        list[str] | None,
        Option("TERM", "A term, such as V, a threshold, a policy or a county's total_cost; repeatable."),
    ] = None,
    minimise: Annotated[
        list[str] | None,
        Option("--minimise --minimize TERM", "Find where a term is least, such as 'V + 3*capacity.jail'."),
    ] = None,
    at: Annotated[
        list[str] | None, Option("STATE", "The terms' state, as JSON. Default: the empty or starting one.")
    ] = None,
    settings: Annotated[list[str] | None, Option("--set FIELD=TEXT", "Change a field first; repeatable.")] = None,
    cap: Cap = None,
    decisions: Decisions = None,
    subject_to: SubjectTo = None,
    policy_of: PolicyOf = None,
    policy: Annotated[
        list[str] | None, Option("NAME", "A county's policy, as for simulate; repeatable. Default: static.")
    ] = None,
    replications: Annotated[int | None, Option("N", "A county's runs at each point. Default: 100.")] = None,
    seed: Annotated[int | None, Option("N", "For a county's random numbers, which all points share.")] = None,
    days: Annotated[int | None, Option("N", "The length of a county's run, after its warm-up.")] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Tabulate terms, or map where a claim holds, over one or two parameters.

    A sweep is expected to cross violations, so it exits with 0 unless a point or the minimum is undecided.
    A constraint may name a parameter of its own, as in --subject-to "mean(s_jail) <= b" --vary b=1:3.
    A county's scenario, or case-study, is simulated at each point, so its figures are statistical.
    """
    from turnstile.render.sweep import sweep_printout  # It brings in NumPy.

    for flag, given in (("--minimise", minimise), ("--at", at)):
        if given and given[1:]:
            raise InputError(f"{flag} {clip(given[1])}: a sweep takes this option once")
    changes = named_values("--set", settings or []) | ({"decisions": decisions} if decisions else {})
    with turnstile.cluster(scheduler), terminal.progress_bar() as progress:
        found = turnstile.sweep(
            file,
            claim,
            named_values("--vary", vary),
            show=show,
            minimise=minimise[0] if minimise else None,
            at=at[0] if at else None,
            settings=changes,
            cap=cap,
            subject_to=subject_to,
            policy_of=policy_of,
            policy=listed(policy),
            replications=replications,
            seed=seed,
            days=days,
            out=out,
            workers=workers,
            progress=progress,
        )
    terminal.show(sweep_printout(found, out), as_json)
    raise Exit(UNDECIDED if found.undecided else OK)


def audit(
    witnesses: Annotated[bool, Option("--witnesses", "Print the witness behind each cell.")] = False,
    wider: Annotated[bool, Option("--wider", "The main results against each of the wider model's features.")] = False,
    workers: WorkerCount = None,
    html: Html = None,
    latex: Latex = None,
    as_json: Json = False,
) -> None:
    """Recompute the table of the paper's claims by setting.

    Exit 1 only if a gallery case, a slip or a proof is no longer borne out.
    """
    from turnstile.render.placement import audit_text  # It brings in NumPy.

    reserve([html, latex])
    with terminal.progress_bar() as progress:
        found = turnstile.audit(wider=wider, workers=workers, progress=progress)
    terminal.show(Printout(audit_text.text(found, witnesses=witnesses), found.to_dict()), as_json)
    write_documents(found, html, latex)
    raise Exit(OK if found.ok else FAILED)
