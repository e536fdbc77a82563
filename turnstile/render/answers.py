"""What `--subject-to` and `--policy-of` add to the printout of `solve`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

from exact_mdp.constrained.result import Constrained
from exact_mdp.regret import Regret
from turnstile.render.printout import Printout


def with_answers(plain: Printout, answers: Sequence[Constrained | Regret]) -> Printout:
    """There is an answer from each state. In the JSON it joins that state's values, and the first is at the top too."""
    keys = [{"constrained": x.to_dict()} if isinstance(x, Constrained) else x.to_dict() for x in answers]
    values = [own | more for own, more in zip(cast(Any, plain.keys["values"]), keys, strict=True)]
    starts = [f"From state {n}. " * bool(answers[1:]) for n in range(1, len(answers) + 1)]
    text = "\n\n".join([plain.text, *(f"{start}{x}" for start, x in zip(starts, answers, strict=True))])
    is_sure = all(x.regret.converged if isinstance(x, Regret) else not x.doubt for x in answers)
    doubt = plain.doubt or ("" if is_sure else "Not converged: the answer falls short of the tolerance.")
    return Printout(text, {**plain.keys, "converged": not doubt, "values": values, **keys[0]}, doubt)
