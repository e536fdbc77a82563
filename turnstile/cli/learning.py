"""These commands learn a policy and measure the weekly approximation."""

from __future__ import annotations

from typing import Annotated

from click.exceptions import Exit

import turnstile
from theory.exit_codes import FAILED, UNDECIDED
from turnstile.cli.options import Bound, Json
from turnstile.cli.signatures import Argument, Option
from turnstile.render import terminal

Seed = Annotated[int, Option("N", "The same seed gives the same result on one machine.")]
Epoch = Annotated[int | None, Option("DAYS", "For a daily instance. Default: 7, or the shortest stay if that is less.")]


def learn(
    file: Annotated[str, Argument("FILE", "A daily instance or a weekly model.")],
    model: Annotated[str, Option("NAME", "daily, which is the one to use on an instance, or weekly.")] = "weekly",
    bound: Bound = False,
    subject_to: Annotated[
        list[str] | None, Option("TEXT", "Daily: a linear constraint on mean(F) or share(STATION, CLASS); repeatable.")
    ] = None,
    features: Annotated[
        str | None, Option("NAME", "Daily: invariant, days-left or totals. Default: by the structure.")
    ] = None,
    structure: Annotated[str | None, Option("FILE", "Build in what 'check' or 'prove' wrote to this file.")] = None,
    without: Annotated[list[str] | None, Option("CLAIM", "Leave out a property of the structure; repeatable.")] = None,
    seed: Seed = 0,
    iterations: Annotated[
        int | None, Option("N", "Default: 1,000,000 for a table, 200,000 fitted, 120,000 daily.")
    ] = None,
    batch: Annotated[int, Option("N", "Next states sampled in each iteration.")] = 8,
    algorithm: Annotated[str, Option("NAME", "corrected, or printed as a control.")] = "corrected",
    critic: Annotated[
        str | None, Option("KIND", "table or fitted. Default: table, unless there is structure or it is large.")
    ] = None,
    actor_step: Annotated[float, Option("X", "Multiplies the actor's step size.")] = 1.0,
    critic_step: Annotated[float, Option("X", "Multiplies a table's step size.")] = 1.0,
    epoch: Epoch = None,
    out: Annotated[
        str | None, Option("DIR", "Write the policy and its curve here. Run again to resume after a kill.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Learn a placement policy by actor-critic, and say how far it is from optimal.

    On an instance, add --model daily. On the example small-model it comes about twenty times closer to optimal than the
    weekly learner, which is the default only for compatibility.

    A run that diverges, or does not meet its constraints, saves no policy and exits with 3. It exits with 1 if it is
    certain that no policy meets them.
    """
    with terminal.progress_bar() as progress:
        result = turnstile.learn(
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
            model=model,
            features=features,
            bound=bound,
            subject_to=subject_to,
            progress=progress,
        )
    terminal.show(result, as_json)
    if result.diverged:
        if as_json:
            terminal.remark(f"The run diverged: {result.run.diverged}.")
        raise Exit(UNDECIDED)
    if isinstance(result, turnstile.ConstrainedLearning) and result.constrained and not result.constrained.met:
        raise Exit(FAILED if result.constrained.feasible is False else UNDECIDED)
    if out is not None:
        terminal.remark(f"Wrote policy.json, curve.csv, curve.png and curve.pdf in {out}")


def approximate(
    file: Annotated[str, Argument("FILE", "A daily instance.")],
    epoch: Epoch = None,
    releases: Annotated[str, Option("LAW", "binomial or hypergeometric.")] = "binomial",
    seed: Seed = 0,
    out: Annotated[str | None, Option("DIR", "Write the weekly model and a plot here.")] = None,
    as_json: Json = False,
) -> None:
    """Make the weekly model of a daily instance, and measure its error."""
    from turnstile.render.placement.learning import approximation_text  # It loads numba, which --help must not.

    with terminal.progress_bar() as progress:
        found = turnstile.approximate(file, epoch=epoch, releases=releases, seed=seed, out=out, progress=progress)
    if as_json:
        terminal.print_json(found.to_dict() | {"file": file})
    else:
        print(approximation_text(file, found))
    if out is not None:
        terminal.remark(f"Wrote weekly.toml, errors.png and errors.pdf in {out}")
