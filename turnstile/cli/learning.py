"""The commands about the weekly model and its learners."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from theory.errors import within
from turnstile.cli.options import Json
from turnstile.render import terminal

Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
Epoch = Annotated[
    int | None,
    typer.Option(metavar="DAYS", help="For a daily instance. Default: 7, or the shortest stay if that is less."),
]


def learn(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A weekly model or a daily instance.", show_default=False)
    ],
    structure: Annotated[
        str | None, typer.Option(metavar="FILE", help="Build in what 'check' or 'prove' wrote to this file.")
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="CLAIM", help="Leave out a property of the structure; repeatable.")
    ] = None,
    seed: Seed = 0,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Default: 1,000,000 for a table, 200,000 for a fitted critic.")
    ] = None,
    batch: Annotated[int, typer.Option(metavar="N", help="Next states sampled in each iteration.")] = 8,
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="corrected, or printed as a control.")] = "corrected",
    critic: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="table or fitted. Default: table, unless there is structure or it is large."),
    ] = None,
    actor_step: Annotated[float, typer.Option(metavar="X", help="Multiplies the actor's step size.")] = 1.0,
    critic_step: Annotated[float, typer.Option(metavar="X", help="Multiplies a table's step size.")] = 1.0,
    epoch: Epoch = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Write the policy and its curve here. Run again to resume after a kill."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Learn a placement policy by actor-critic, and say how far it is from optimal.

    A run that diverges says so, and exits with 3.
    """
    from theory.exit_codes import UNDECIDED
    from turnstile.api import learning

    with terminal.progress_bar() as progress:
        result = learning.learn(
            file,
            structure=structure,
            without=without,
            seed=seed,
            iterations=iterations,
            batch=batch,
            algorithm=algorithm,
            critic=critic,
            actor_step=actor_step,
            critic_step=critic_step,
            epoch=epoch,
            out=out,
            progress=progress,
        )
    terminal.print_json(result.to_dict()) if as_json else print(result)
    if result.diverged:
        if as_json:
            print(f"The run diverged: {result.run.diverged}.", file=sys.stderr)
        raise typer.Exit(UNDECIDED)
    if out is not None:
        print(f"Wrote policy.json, curve.csv and curve.png in {out}", file=sys.stderr)


def approximate(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A daily instance.", show_default=False)],
    epoch: Epoch = None,
    releases: Annotated[str, typer.Option(metavar="LAW", help="binomial or hypergeometric.")] = "binomial",
    seed: Seed = 0,
    out: Annotated[str | None, typer.Option(metavar="DIR", help="Write the weekly model and a plot here.")] = None,
    as_json: Json = False,
) -> None:
    """Make the weekly model of a daily instance, and measure its error."""
    from turnstile.api import learning

    with terminal.progress_bar() as progress:
        found = learning.approximate(file, epoch=epoch, releases=releases, seed=seed, out=out, progress=progress)
    shown = found.to_dict()
    if as_json:
        terminal.print_json(shown | {"file": file})
    else:
        if found.sampling_error is None:
            how = f"Optimal values, solved exactly; truncated mass {found.truncated_mass:.1g}."
        else:
            how = f"A learned policy's values, by Monte Carlo; standard error {found.sampling_error:.2%} at each state."
        print(f"{file} with epochs of {found.epoch} day{'s' * (found.epoch > 1)}: {found.model.summary}\n{how}")
        print(f"Error of the weekly value, over {len(found.daily):,} daily states weighted by how often they occur:")
        print(f"  mean {shown['mean_error']:+.2%}, mean size {shown['mean_absolute_error']:.2%}")
        print("  5%, 25%, 50%, 75% and 95% quantiles: " + ", ".join(f"{error:+.2%}" for error in found.quantiles()))
    if out is not None:
        print(f"Wrote weekly.toml and errors.png in {out}", file=sys.stderr)


def solve_weekly_file(
    file: str,
    *,
    at: list[str] | None = None,
    tolerance: float | None = None,
    as_json: bool = False,
    **daily_only: object,
) -> int:
    """All of `turnstile solve` for a weekly model or a saved policy. Gives the exit code."""
    from theory.exit_codes import OK, UNDECIDED
    from theory.files.kinds import kind_of, refuse_daily_options
    from turnstile.api import learning

    refuse_daily_options(file, daily_only)
    if kind_of(file) == "policy":
        _show_policy(file, at or ["{}"], as_json)
        return OK
    tolerance = learning.WEEKLY_TOLERANCE if tolerance is None else tolerance
    with terminal.progress_bar() as progress:
        solution = learning.solve_weekly(file, at, tolerance=tolerance, progress=progress)
    terminal.print_json(solution.to_dict()) if as_json else print(solution)
    if not solution.converged:
        print(f"Not converged: the bounds are valid, but wider than the tolerance {tolerance:g}.", file=sys.stderr)
    return OK if solution.converged else UNDECIDED


def _show_policy(file: str, at: list[str], as_json: bool) -> None:
    from checkers.weekly_report import shares_text
    from sims.learning.policy import load_policy
    from theory.files.weekly import read_state

    policy = load_policy(file)
    model, rows, lines = policy.model, [], []
    with within(f"{file}: --at"):
        states = [read_state(model, text) for text in at]
    for state in states:
        written = model.by_cell(state)
        above, shares = policy.value(written) - policy.value(), policy.proportions(written)
        stations = {name: policy.place(written, name) for name in model.names}
        rows.append({"state": written, "above_empty": above, "proportions": shares, "policy": stations})
        lines += ["", f"With {model.describe(state)}:", f"  The critic's V is {above:.6g} above the empty system's"]
        lines += [f"  {name}: {to}; the actor sends {shares_text(shares, name)}" for name, to in stations.items()]
    if as_json:
        terminal.print_json({"format": 1, "file": file, "model": "weekly", "subject": "policy", "states": rows})
    else:
        print("\n".join([f"{file}: a learned policy, with no bounds; {model.summary}", *lines]))


COMMANDS: tuple[Callable[..., None], ...] = (learn, approximate)
