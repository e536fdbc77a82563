"""Searching, sweeping and discovery, as `import turnstile` offers them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from counterexamples.discovery import Discovery
from counterexamples.placement import totals
from counterexamples.search import run
from counterexamples.search.parameters import ParameterFamily
from counterexamples.search.run import SearchResult
from counterexamples.sweep import SweepResult, Terms
from theory.arguments import check_seconds, takes_numpy_numbers
from theory.errors import InputError, clip, within
from theory.files.kinds import POLICY, kind_of
from theory.files.outputs import reserve
from theory.files.writing import FilePath
from theory.language.tree import Node
from theory.mdp.model import Model
from theory.placement.files.kinds import SCENARIO, WEEKLY
from theory.progress import Progress, silent
from theory.selection import ClaimLike, claim_for
from turnstile.api.front_ends import FRONT_ENDS, perform, refuse_options
from turnstile.api.loader import (
    Source,
    as_instance,
    file_of,
    keys_of,
    read,
    read_family,
    require_a_claim,
    require_an_object,
)
from turnstile.render.sweep import sweep_outputs, write_sweep

if TYPE_CHECKING:
    from counterexamples.placement.search.family import Family

_IN_PLACE_OF_A_SWEEP = {
    WEEKLY: "Run 'turnstile check' on a copy of the file for each value, or sweep a daily instance",
    POLICY: "Sweep the instance that it was learned on, or give the policy to 'turnstile check'",
}


@takes_numpy_numbers
def search(
    claim: ClaimLike,
    family: Family | Source | None = None,
    *,
    seed: int = 0,
    seconds: float = 60.0,
    out: FilePath | None = None,
    workers: int | None = None,
    progress: Progress = silent,
    **restrictions: Any,
) -> SearchResult:
    """Look for the simplest instance of a family on which a claim fails.

    `claim` is a built-in name, a conjecture's text or a `Claim`. Give a `Family`, or its keywords directly.
    With `out`, the search keeps a checkpoint there and resumes from it, and writes `instance.toml` and
    `certificate.json` if it finds a counterexample.

    `family` may be a model written in Python, whose parameters then take the values that its `family()` lists. Its
    `out` gets the checkpoint alone.

    `family` may also be an event model, its file or the file's keys. Its parameters then vary within `assume`, and so
    does its discount. The keyword `fix` names any that keep their values, and `cap` is as for `check`.
    """
    require_a_claim(claim)
    require_an_object(family)
    if isinstance(family, str | os.PathLike | Mapping):
        family = read_family(family)
    settings = {"seed": seed, "seconds": seconds, "workers": workers, "progress": progress}
    folder = None if out is None else Path(out)
    return cast(SearchResult, perform("search", family, claim, restrictions, folder, settings))


def search_parameters(
    model: Model, claim: ClaimLike, restrictions: Mapping[str, Any], folder: Path | None, settings: Mapping[str, Any]
) -> SearchResult:
    """Serve `search` for any model, through its interface."""
    refuse_options(model, restrictions)
    return run.search(claim_for(model, claim), ParameterFamily(model), folder=folder, **settings)


def _term(given: object) -> str:
    if not isinstance(given, str | Node):
        raise InputError(f"{clip(repr(given))}: expected a term, such as 'V'")
    return str(given).strip()


@takes_numpy_numbers
def sweep(
    source: Source,
    claim: ClaimLike | None = None,
    vary: Mapping[str, str | Sequence[object]] | None = None,
    *,
    show: str | Node | Iterable[str | Node] | None = None,
    minimise: str | Node | None = None,
    at: object = None,
    settings: Mapping[str, str] | None = None,
    cap: int | None = None,
    subject_to: str | Iterable[str] | None = None,
    policy_of: Source | None = None,
    policy: object = None,
    replications: int | None = None,
    seed: int | None = None,
    days: int | None = None,
    out: FilePath | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Check a claim, and work out some terms, at every combination of one or two parameters' values.

    A parameter is a field, such as "discount" or "severe.recidivism.jail", or a name used in the file's
    formulas. Its values are a list or "START:STOP:STEP". `settings` changes fields first. With `out`,
    `sweep.csv`, `sweep.png` and `sweep.pdf` are written there.

    `show` is a term or a list of them, such as "V + 3*capacity.jail". Each point's `terms` has their bounds at the
    state `at`, which is by default the empty or starting one. With `minimise`, the result's `minimum` has the points
    at which that term is least.

    An event model's parameters are those of its file, its discount and its horizon. A point that breaks `assume` is
    checked all the same, and its `meets_assume` is false, as is a claim's `hypotheses_met`.

    `subject_to` and `policy_of` are as for `solve`, and take the place of terms. The first gives "cost" and "price" at
    each point, its constraints may name the parameters, and a claim is then checked on the priced model. The second
    gives "policy_value" and "regret".

    A county is simulated at each point on common random numbers, so its figures are statistical. Its terms are linear
    in the simulator's measures, such as "total_cost". `policy`, `replications`, `seed` and `days` are as for
    `simulate`, but the default policy is "static", and several make one more parameter.
    """
    if vary is None and isinstance(claim, Mapping):
        claim, vary = None, claim
    shown = () if show is None else show if isinstance(show, Iterable) and not isinstance(show, str) else [show]
    terms = Terms(list(map(_term, shown)), None if minimise is None else _term(minimise), at)
    if subject_to is not None or policy_of is not None:
        from turnstile.api.sweep_questions import question_of  # A plain sweep can do without it.

        if terms.texts:
            raise InputError("--subject-to and --policy-of give their own columns, and take no --show or --minimise")
        terms = terms._replace(question=question_of(subject_to, policy_of, settings or {}))
    elif claim is None and not terms.texts:
        raise InputError("a sweep needs a claim or a term", "Give --claim CLAIM, --show TERM or --minimise TERM")
    elif at is not None and not terms.texts:
        raise InputError("--at: this is the state of a term, and a claim is about every state", "Add --show TERM")
    # A formula may name a parameter, so it is a file's keys that are read here, and each point makes its own model.
    file, given = file_of(source), keys_of(source)
    if (kind := kind_of(given)) is not None and "sweep" not in FRONT_ENDS.get(kind, ()):
        with within(file):
            reason = f"this is a {kind.name}, and sweep takes only a daily instance, a county or an event model"
            raise InputError(reason, _IN_PLACE_OF_A_SWEEP.get(kind, kind.use))
    of_a_county = {"policy": policy, "replications": replications, "seed": seed, "days": days}
    sampling = {name: value for name, value in of_a_county.items() if value is not None}
    reserve(() if out is None else sweep_outputs(out))
    with within(file):
        if sampling and kind != SCENARIO:
            raise InputError(f"--{next(iter(sampling))}: this option is for a county. Any other sweep is exact")
        if terms.question and kind == SCENARIO:
            raise InputError("--subject-to and --policy-of need exact values, and a county is only simulated")
        options = {"terms": terms, "settings": settings, "cap": cap, "workers": workers, "progress": progress}
        result: SweepResult = perform("sweep", given, claim, vary or {}, **options, **sampling)
    if out is not None:
        write_sweep(result, out)
    return result


@takes_numpy_numbers
def discover(
    source: Source,
    *,
    cap: int | None = None,
    only: str | None = None,
    decisions: str | None = None,
    prove: bool = False,
    seconds: float = 5.0,
    out: FilePath | None = None,
    progress: Progress = silent,
) -> Discovery:
    """Try the named properties on V, the preference and the split, and keep the strongest that hold.

    With `prove`, each of those is then tried for the instance's whole shape, and the search has `seconds` for each that
    is not proved. `out` gets the instance with what was found as its conjectures, and their verdicts pinned.
    A model written in Python takes none of the options. An event model takes all but `only` and `decisions`. Its
    properties are those of V and of each decision, and its proofs are for all parameters that meet `assume`.
    """
    check_seconds(seconds, may_be_zero=True)
    options = {"cap": cap, "only": only, "prove": prove, "seconds": seconds, "out": out, "progress": progress}
    return cast(Discovery, perform("discover", read(source, decisions), **options))


def totals_loss(source: Source) -> totals.TotalsLoss:
    """Find the best fixed rule that sees only the stations' totals, and its exact cost beside the optimum."""
    return totals.totals_loss(as_instance(source))
