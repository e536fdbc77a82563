"""The largest invariant within a pool: drop what is not preserved, until the rest is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from checkers.prover.multipliers import Step, discharge
from checkers.verify_proof import Form, Obligation, Scope, at, preservation
from theory.progress import Progress

_CHUNK = 40


@dataclass(frozen=True)
class Dropped:
    """An inequality, and the name of the first obligation for it that has no multipliers ("cost" if that)."""

    inequality: Form
    obligation: str


@dataclass(frozen=True)
class Invariant:
    inequalities: list[Form]
    steps: dict[str, Step]
    dropped: list[Dropped]


def _level(scope: Scope, form: Form) -> frozenset[tuple[int, int, int]]:
    """The smallest of the scope's lattices that holds an inequality."""
    lattices = [*(scope.present[m] for m in scope.order), scope.everyone]
    return next(lattice for lattice in lattices if all(map(lattice.issuperset, form)))


def basis(scope: Scope, forms: Sequence[Form]) -> list[Form]:
    """The inequalities without those that follow from the others, each within its own lattice."""
    kept = dict(enumerate(forms))

    def goal(index: int) -> Obligation:
        return Obligation("", at("f", forms[index]), [], {"f": _level(scope, forms[index])})

    # If no sum of the inequalities is zero, all that follow from others can go at once. That is then checked,
    # and any that the rest fail to give back are restored.
    implied = [
        k
        for k, step in zip(kept, discharge(list(map(goal, kept)), kept, without=list(kept)), strict=True)
        if step is not None
    ]
    for index in implied:
        del kept[index]
    while implied := [
        k for k, step in zip(implied, discharge(list(map(goal, implied)), kept), strict=True) if step is None
    ]:
        restored = implied.pop(0)
        kept[restored] = forms[restored]
    return [kept[index] for index in sorted(kept)]


def largest_invariant(
    scope: Scope, candidates: Sequence[Form], progress: Progress, *, reduce: bool = True
) -> Invariant:
    """Only a basis is put to the operators, since whatever follows from preserved inequalities is preserved."""
    dropped = [Dropped(form, "cost") for form in candidates if not scope.cost_meets(form)]
    alive = [form for form in candidates if scope.cost_meets(form)]
    while True:
        progress("Reducing the pool", 0.0)
        forms = basis(scope, alive) if reduce else alive
        steps: dict[str, Step] = {}
        failed: dict[int, str] = {}
        for first in range(0, len(forms), _CHUNK):
            progress("Preserving the invariant", first / len(forms))
            owed = [
                (k, x) for k in range(first, min(first + _CHUNK, len(forms))) for x in preservation(scope, k, forms[k])
            ]
            found = discharge([obligation for _, obligation in owed], dict(enumerate(forms)))
            for (index, obligation), step in zip(owed, found, strict=True):
                if step is None:
                    failed.setdefault(index, obligation.name)
                else:
                    steps[obligation.name] = step
        if not failed:
            return Invariant(forms, steps, dropped)
        dropped += [Dropped(forms[index], name) for index, name in failed.items()]
        lost = {id(forms[index]) for index in failed}
        alive = [form for form in alive if id(form) not in lost]
