"""A county is swept by simulating each point under one seed, so that all points meet the same people."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from counterexamples.sweep import (
    Minimum,
    Sampling,
    SweepPoint,
    SweepResult,
    Terms,
    Vary,
    edges_met,
    grid_of,
    point_name,
    read_values,
)
from counterexamples.terms import TermValue
from sims.blocks import check_settings
from sims.choosing import county_policies
from sims.county.experiment import Experiment
from sims.county.scenario import Scenario
from sims.county.terms import CountyTerm, read_term
from sims.intervals import Interval
from sims.selection import Sample, select_least
from theory.errors import InputError, clip, within
from theory.progress import Progress
from theory.variants import Variant
from turnstile.api.simulating import REPLICATIONS, scenario

_POLICY = "policy"
"""Several policies are the values of a parameter with this name."""


def _estimated(interval: Interval) -> TermValue:
    return TermValue("estimated", interval.lower, interval.upper, mean=interval.mean)


def _read(terms: Terms, county: Scenario) -> dict[str, CountyTerm]:
    found = {}
    for text in terms.texts:
        with within(f"{'--minimise' if text == terms.minimise else '--show'} {clip(text)}"):
            found[text] = read_term(text, county)
    return found


def _require_separate(names: Iterable[str]) -> None:
    fields = [name.strip().lower() for name in names]
    for field in (field for field in fields if fields.count(field) > 1):
        raise InputError(f"{clip(field)} is varied twice", "Vary separate fields")


def sweep(
    given: Scenario | Mapping[str, object],
    claim: object,
    vary: Vary,
    *,
    terms: Terms,
    settings: Mapping[str, object] | None,
    cap: int | None,
    workers: int | None,
    progress: Progress,
    policy: object = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    days: int | None = None,
) -> SweepResult:
    for flag, value in (("--claim", claim), ("--at", terms.at), ("--cap", cap)):
        if value is not None:
            reason = f"this is a county scenario, which is simulated and has no states or claims, so {flag} is refused"
            raise InputError(reason, "Try --show total_cost")
    check_settings(replications, seed, workers)
    _require_separate(vary)
    if _POLICY in vary and policy is not None:
        raise InputError("--policy: the policy is varied already", "Give the policies in one way")
    policies = county_policies(read_values(vary[_POLICY]) if _POLICY in vary else policy or "static")
    base = scenario(given)
    fixed = {**(settings or {}), **({} if days is None else {"run.days": days})}
    if len(policies) > 1 or _POLICY in vary:
        vary = {**vary, _POLICY: list(policies)}
        if len(vary) > 2:
            raise InputError("--policy: several policies count as a parameter, and a sweep varies at most two")

    def county_at(point: Variant) -> Scenario:
        return base.with_values(fixed | {name: x for name, x in point if name != _POLICY})

    parameters, counties = grid_of(county_at, vary)
    read = {point: _read(terms, county) for point, county in counties.items()}
    points, least, notes = list[SweepPoint](), list[Sample](), list[str]()
    for point, county in counties.items():
        name = dict(point).get(_POLICY, next(iter(policies)))
        with within(point_name(point)):
            run = Experiment(replications, seed, workers).compare(county, {name: policies[name]})
        samples = {text: term.sample(run[name].samples) for text, term in read[point].items()}
        values = {text: _estimated(sample.interval()) for text, sample in samples.items()}
        points.append(SweepPoint(tuple(dict(point).values()), terms=values))
        least += [samples[terms.minimise]] if terms.minimise is not None else []
        notes += run.caveats
        progress("Sweeping", len(points) / len(counties))
    minimum = None
    if terms.minimise is not None:
        kept, interval = select_least(least)
        best = tuple(points[n] for n in kept)
        minimum = Minimum(terms.minimise, "estimated", best, edges_met(best, parameters), _estimated(interval))
    return SweepResult(
        None,
        parameters,
        tuple(points),
        remarks=tuple(dict.fromkeys(notes)),
        terms=tuple(terms.texts),
        minimum=minimum,
        sampling=Sampling(tuple(policies), replications, seed),
    )
