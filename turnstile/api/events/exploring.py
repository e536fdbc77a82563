"""Searching and sweeping on an event model. `turnstile.api.exploring` says what the options mean."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from checkers.events.checker import EventChecker
from counterexamples.events.family import EventFamily
from counterexamples.events.files import search_outputs, write_counterexample
from counterexamples.events.sweep import sweep_events
from counterexamples.search import run
from counterexamples.sweep import SweepResult, Terms, Vary
from theory.arguments import check_whole
from theory.errors import within
from theory.events.files import from_dict
from theory.events.model import EventModel
from theory.events.statics import for_any_rise
from theory.files.outputs import reserve
from theory.progress import Progress
from theory.selection import ClaimLike, claim_for
from theory.states import MAX_COUNT
from theory.variants import without
from turnstile.api.front_ends import refuse_options

_FLAGS = {"discounts": "discount", "features": "with"}
"""These of placement's keywords have flags of other names."""


def search(
    model: EventModel,
    claim: ClaimLike,
    restrictions: Mapping[str, Any],
    folder: Path | None,
    settings: Mapping[str, Any],
) -> run.SearchResult:
    others = dict(restrictions)
    fix, cap = others.pop("fix", None) or (), others.pop("cap", None)
    for name, value in others.items():
        refuse_options(model, {_FLAGS.get(name, name): value[0] if value and isinstance(value, list) else value})
    check_whole("cap", cap, 0, MAX_COUNT)
    reserve(() if folder is None else search_outputs(folder), [model.source])
    with within(model.source):
        model, chosen = for_any_rise(model, claim_for(model, claim).on(model))
        family = EventFamily(model, chosen, [fix] if isinstance(fix, str) else list(map(str, fix)), cap)
    found = run.search(chosen, family, folder=folder, **settings)
    if found.result is None:
        return found
    name = chosen.name if chosen.name in dict(model.conjectures) else "conjecture"
    instance = replace(found.instance, conjectures=((name, chosen.text),), expect=(), source=None)
    result = EventChecker(instance, cap=cap).check(chosen)  # The search's own figures are only as good as it needed.
    assert result.verdict != "holds", "a claim both holds and is violated"
    result = result if result.witness else found.result
    if folder is not None:
        write_counterexample(folder, instance, result, cap)
    return replace(found, instance=instance, result=result)


def sweep(
    given: object,
    claim: ClaimLike | None,
    vary: Vary,
    *,
    terms: Terms,
    settings: Mapping[str, object] | None,
    cap: int | None,
    workers: int | None,
    progress: Progress,
) -> SweepResult:
    model = given if isinstance(given, EventModel) else from_dict(given)
    check_whole("cap", cap, 0, MAX_COUNT)
    if settings and "decisions" not in model.parameters:
        refuse_options(model, {"decisions": settings.get("decisions")})
    fixed = tuple((name, str(value)) for name, value in (settings or {}).items() if name not in vary)
    spare = terms.spare - model.parameters.keys()
    return sweep_events(lambda x: model.variant(without(fixed + x, spare)), claim, vary, terms, cap, workers, progress)
