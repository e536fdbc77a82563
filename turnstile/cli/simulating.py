"""These commands simulate a county or an instance, rerun the paper's case study, and calibrate."""

from __future__ import annotations

import os
from typing import Annotated, Any

import turnstile
from turnstile.cli.options import Bound, Json, Scheduler, named_values
from turnstile.cli.signatures import Argument, Option
from turnstile.render import terminal

_COUNTY = "A scenario file, or case-study for the paper's county."

Seed = Annotated[int, Option("N", "The same seed gives the same result on one machine, with any workers.")]
Replications = Annotated[int, Option("N", "Runs behind each reported mean.")]
Threads = Annotated[int | None, Option("N", "Threads to use. Default: one per core.")]
Changes = Annotated[
    list[str] | None, Option("--set FIELD=VALUE", "Change a scenario's field, as in staffing.managers=15; repeatable.")
]
StructureFile = Annotated[
    str | None, Option("FILE", "Learn the dynamic policy with this structure, not the shipped one.")
]


def listed(given: list[str] | None) -> list[str] | None:
    """A repeatable option also takes commas, except in the name of a file."""
    if not given:
        return None
    parts = []
    for text in given:
        parts += [text] if os.path.exists(text) else text.split(",")
    return parts


def simulate(
    file: Annotated[str, Argument("SCENARIO", f"{_COUNTY} Or an instance file.")],
    policy: Annotated[
        list[str] | None,
        Option(
            "NAME",
            "Repeatable. For a county: static, thresholds, retuned-static, constant-prices, dynamic (these five by "
            "default), dynamic-untuned, daily or individual. For an instance: optimal (the default), learned-daily, "
            "learned (weekly), myopic or prefer-STATION. For either: a saved policy's file.",
        ),
    ] = None,
    changes: Changes = None,
    replications: Annotated[int | None, Option("N", "Default: 100 for a county, up to 2,000 for an instance.")] = None,
    days: Annotated[int | None, Option("N", "The length of a run, after any warm-up.")] = None,
    warm_up: Annotated[
        int | None, Option("DAYS", "Days to run before measuring. Default: a county's run.warm_up, or 0.")
    ] = None,
    bound: Bound = False,
    structure: StructureFile = None,
    seed: Seed = 0,
    workers: Threads = None,
    scheduler: Scheduler = None,
    out: Annotated[str | None, Option("DIR", "For CSV, JSON, the scenario as run and the learned policy.")] = None,
    save_instance: Annotated[
        str | None, Option("FILE", "Write the daily instance that stands for the county, for 'learn --model daily'.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compare policies in a simulated county or instance.

    All policies meet the same people, and reductions are against the first.
    """
    with turnstile.cluster(scheduler), terminal.progress_bar() as progress:
        run = turnstile.simulate(
            file,
            listed(policy),
            changes=named_values("--set", changes or []),
            replications=replications,
            seed=seed,
            days=days,
            warm_up=warm_up,
            save_instance=save_instance,
            bound=bound,
            structure=structure,
            out=out,
            workers=workers,
            progress=progress,
        )
    terminal.show(run, as_json)
    terminal.wrote(save_instance)
    terminal.wrote(out)


def case_study(
    only: Annotated[
        list[str] | None,
        Option(
            "NAME",
            "Repeatable: parameters, fit, table-2, table-3, table-4, figure-5, figure-6, figure-7, cost-effectiveness, "
            "figure-ec2 or figure-ec3. Default: all, which takes a few minutes without --quick.",
        ),
    ] = None,
    quick: Annotated[
        bool, Option("--quick", "Rough results within a minute, from brief tuning and few replications.")
    ] = False,
    scenario: Annotated[str, Option("FILE", "Run the experiments on this county, not the paper's.")] = "case-study",
    changes: Changes = None,
    replications: Annotated[int | None, Option("N", "Runs behind each mean. Default: 100, or 6 with --quick.")] = None,
    structure: StructureFile = None,
    seed: Seed = 0,
    workers: Threads = None,
    scheduler: Scheduler = None,
    out: Annotated[str | None, Option("DIR", "For CSV, JSON, the plots and the scenario as run.")] = None,
    as_json: Json = False,
) -> None:
    """Rerun the paper's case study, with its figures beside ours."""
    stated: dict[str, Any] = {} if replications is None else {"replications": replications}
    with turnstile.cluster(scheduler), terminal.progress_bar() as progress:
        study = turnstile.case_study(
            listed(only),
            source=scenario,
            changes=named_values("--set", changes or []),
            seed=seed,
            structure=structure,
            out=out,
            workers=workers,
            quick=quick,
            progress=progress,
            **stated,
        )
    terminal.show(study, as_json)
    terminal.wrote(out)
    if out is None and not as_json and any(table.name.startswith("figure") for table in study.tables):
        terminal.remark("The figures are given as tables. --out DIR also draws them.")


def calibrate(
    file: Annotated[str, Argument("SCENARIO", _COUNTY)] = "case-study",
    changes: Changes = None,
    replications: Replications = 100,
    seed: Seed = 0,
    workers: Threads = None,
    out: Annotated[str | None, Option("FILE", "Write the fitted scenario here.")] = None,
    as_json: Json = False,
) -> None:
    """Fit a scenario to its observed figures.

    The values marked as fitted are varied, from where they stand. A field given by --set is held there.
    """
    with terminal.progress_bar() as progress:
        found = turnstile.calibrate(
            file,
            changes=named_values("--set", changes or []),
            replications=replications,
            seed=seed,
            out=out,
            workers=workers,
            progress=progress,
        )
    terminal.show(found, as_json)
    terminal.wrote(out)
