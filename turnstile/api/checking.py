"""Checking, as `import turnstile` offers them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from checkers.check import StageChecker, check_model
from checkers.domains.base import Domain
from checkers.report import Report
from exact_mdp.iteration import DEFAULT_TOLERANCE
from exact_mdp.runtime.limits import MAX_HORIZON
from theory.arguments import check_tolerance, check_whole, takes_numpy_numbers
from theory.errors import InputError, within
from theory.files.kinds import POLICY, kind_of, require_kind
from theory.files.writing import FilePath
from theory.mdp.model import Model
from theory.placement.files.kinds import WEEKLY
from theory.progress import Progress, silent
from theory.selection import Claims, listed, select
from turnstile.api.front_ends import perform
from turnstile.api.loader import AnySource, Source, as_instance, model_of, read

if TYPE_CHECKING:
    from checkers.placement.forecast import Forecast
    from checkers.placement.report import WeeklyReport
    from checkers.placement.sources.given import Given
    from checkers.placement.sources.own_work import Gap
    from sims.daily.actor_critic.policy import DailyPolicy


@takes_numpy_numbers
def states(source: Source, *, cap: int | None = None, decisions: str | None = None) -> np.ndarray[Any, Any]:
    """List the domain's states, one to a row. An array of values or decisions for `check` follows this order.

    An instance's columns have jail before CC, and then go by class and by length of stay.
    """
    return np.array(perform("domain", read(source, decisions), cap=cap).listed(), dtype=np.int64)


def policy_gap(source: Source, policy: Given | DailyPolicy, *, decisions: str | None = None) -> Gap:
    """Give a policy's exact cost from the empty system, beside the optimum.

    `policy` is as for `check`. For a model written in Python it is a function of a `Minimum`'s name and the state,
    which gives the name of a choice.
    """
    return cast("Gap", perform("policy gap", read(source, decisions), policy))


@takes_numpy_numbers
def check(
    source: AnySource,
    claims: Claims = None,
    *,
    conjectures: Claims = None,
    cap: int | None = None,
    only: str | None = None,
    decisions: str | None = None,
    horizon: int | None = None,
    values: Given | None = None,
    policy: Given | DailyPolicy | None = None,
    error: float | Fraction | str = 0,
    checkpoint: FilePath | None = None,
    structure: FilePath | None = None,
    tolerance: float | Fraction | str = 0,
    count_all: bool = False,
    subject_to: str | Iterable[str] | None = None,
    progress: Progress = silent,
) -> Report:
    """Check claims on the reachable states, or on every state whose slots are all at most `cap`.

    `claims` are names, `Claim`s or conditions built with `turnstile.language`; `conjectures` are texts.
    With neither, the paper's eight main claims are checked, and any that the file adds or pins.
    `only` narrows the domain: "staying" to states that nobody leaves today, "optimal" to those that occur
    under the optimal policy. From a million states, the check of a claim stops once it is violated, and its
    result is marked `partial`. `count_all` goes through every case all the same.

    With `values` or `policy`, the claims are held against those in place of the optimal ones. Each is a CSV or
    .npy file, an array in the order of `states`, or a function. `error` is how far each value may be off, which
    leaves near-ties undecided. With a `tolerance`, the two sides of a comparison count as equal when that close.

    The verdicts are added to the file `structure`, for a learner. `source` may also be a weekly model or a saved
    policy, which take `claims`, `conjectures`, `cap` and `structure` alone.

    A model written in Python is checked at all its states, and takes `claims`, `conjectures` and `horizon` alone.

    `policy` may be one that was learned on the daily model, or its file. Its actor then gives the prices and its
    critic stands for V, and by default Proposition 1 and Corollary 1 are checked.

    With constraints in `subject_to`, as for `solve`, the claims are checked on the model that charges their prices.
    That is the report's `instance`, and its `constrained` has the prices. The file's pinned verdicts do not apply.
    """
    own = {"values": values, "policy": policy, "error": error or None, "tolerance": tolerance or None}
    domain = {"cap": cap, "only": only, "horizon": horizon, "count_all": count_all}
    files = {"checkpoint": checkpoint, "structure": structure}
    given = read(source, decisions, horizon)
    found = None
    if subject_to is not None:
        from turnstile.api.constraints import with_prices  # A plain check can do without it.

        if values is not None or policy is not None:
            raise InputError("--subject-to: this is about the constrained optimum, and not your own values or policy")
        given, found = with_prices(given, subject_to, horizon, progress)
    report: Report = perform("check", given, claims, conjectures, **domain, **own, **files, progress=progress)
    return report if found is None else replace(report, constrained=found)


def check_any_model(
    model: Model, claims: Claims, conjectures: Claims, *, horizon: int | None, progress: Progress
) -> Report:
    """Serve `check` for any model, through its interface."""
    check_whole("horizon", horizon, 1, MAX_HORIZON)
    return check_model(model, select(model, claims, conjectures), horizon=horizon, progress=progress)


def domain_of_any_model(model: Model) -> Domain:
    return StageChecker(model).domain


@takes_numpy_numbers
def check_weekly(
    source: AnySource,
    claims: Claims = None,
    *,
    conjectures: Claims = None,
    cap: int | None = None,
    structure: FilePath | None = None,
    progress: Progress = silent,
) -> WeeklyReport:
    """Check claims on a weekly model's optimum, or on a saved policy. `cap` is the most in each cell.

    The verdicts on a model are added to the file `structure`.
    """
    given = read(source)
    if kind_of(given) == POLICY and kind_of(model_of(given)) != WEEKLY:
        raise InputError(f"{given.source or 'source'}: this policy was learned on the daily model", "Use check")
    with within(given.source):
        require_kind(model_of(given), WEEKLY)
    report = check(given, claims, conjectures=conjectures, cap=cap, structure=structure, progress=progress)
    return cast("WeeklyReport", report)


@takes_numpy_numbers
def dry_run(
    source: Source,
    claims: Claims = None,
    *,
    check: bool = False,
    conjectures: Claims = None,
    cap: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    decisions: str | None = None,
    count_all: bool = False,
) -> Forecast:
    """Forecast the states, memory and rough time of a solve; or of a check, if `check` is set or claims are given."""
    from checkers.placement.forecast import forecast, forecast_check  # It brings in the lumped solver.

    model = as_instance(source, decisions)
    check_tolerance(tolerance)
    with within(model.source):
        if check or claims or conjectures:
            return forecast_check(model, select(model, claims, conjectures), cap, tolerance, count_all)
        return forecast(model, tolerance)


def assert_holds(source: AnySource, claims: Claims, **options: Any) -> Report:
    """Fail a test, showing the witness, unless each claim certainly holds. The options are those of `check`.

    A vacuous pass gives a `UserWarning`, and so does each warning about how a claim was read.
    """
    __tracebackhide__ = True
    if not (wanted := listed(claims)):
        raise InputError("claims: name at least one claim")
    report = check(source, wanted, **options)
    if failed := [str(result) for result in report if result.verdict != "holds"]:
        raise AssertionError("\n\n".join([*failed, report.heading]))
    for result in report:
        for caution in result.cautions:
            warnings.warn(caution, stacklevel=2)
    return report
