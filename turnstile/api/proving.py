"""Proving a claim for a shape, as `import turnstile` offers it."""

from __future__ import annotations

from checkers.certificate import certificate_text
from checkers.structure import existing_structure
from counterexamples.prove_or_refute import Days, ProofResult, prove_or_refute, record, scope_for
from counterexamples.search.shape import CLASS_NAMES
from theory.arguments import check_seconds, check_whole, takes_numpy_numbers
from theory.errors import within
from theory.files.outputs import reserve
from theory.files.writing import FilePath, write_atomically
from theory.progress import Progress, silent
from theory.selection import ClaimLike, Claims, as_claim, listed


@takes_numpy_numbers
def prove(
    claim: ClaimLike,
    *,
    jail: Days,
    cc: Days,
    classes: int | None = None,
    decisions: str = "batch",
    shared_violation: bool = False,
    increasing_costs: bool = False,
    invariant: Claims = None,
    seconds: float = 20.0,
    out: FilePath | None = None,
    structure: FilePath | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> ProofResult:
    """Prove a claim for these sentences at every state, for all convex costs, arrival laws and discounts.

    `shared_violation` keeps to violation costs a_m + g(s), and `increasing_costs` to costs that never fall.
    `invariant` gives inequalities in V to use in place of the automatic pool. If no proof is found, the search
    gets `seconds` to find a counterexample of the same shape. The proof or counterexample is written to `out`,
    and its verdict is added to the file `structure`.
    """
    chosen = as_claim(claim, ("all", *CLASS_NAMES))
    with within("invariant"):
        given = [as_claim(part, ()) for part in listed(invariant)]
    check_whole("workers", workers, 1, 1024)
    check_seconds(seconds, may_be_zero=True)
    scope = scope_for(
        chosen, jail, cc, classes, decisions, shared=bool(shared_violation), increasing=bool(increasing_costs)
    )
    reserve([out, structure])
    if structure is not None:
        existing_structure(structure)
    result = prove_or_refute(chosen, scope, given, seconds, workers, progress)
    if out is not None and result.certificate is not None:
        write_atomically(out, certificate_text(result.certificate))
    if structure is not None:
        record(result, structure)
    return result
