"""Where an optimal mixture of policies, played as one stationary policy, has to draw lots.

That policy takes each edge in proportion to its occupation measure under the mixture, and so has the same totals.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from exact_mdp.constrained.columns import Columns, Optimal
from exact_mdp.constrained.listed import Choices, Listed
from exact_mdp.constrained.mixture import Bound
from exact_mdp.constrained.result import Lot
from exact_mdp.rational.chain import Chain
from exact_mdp.rational.equations import fraction
from theory.states import StateSpace


def _used(listed: Listed, optimal: Optimal) -> list[list[int]]:
    """List each minimum's edges that a policy of the mixture takes on reaching it. Where none does, one will do."""
    reached, first = {choices: listed.reached(choices) for choices in optimal.chances}, next(iter(optimal.chances))
    return [
        sorted({choices[n] for choices, nodes in reached.items() if node in nodes} or {first[n]})
        for n, (node, _) in enumerate(listed.minima)
    ]


def with_few_lots(columns: Columns, bounds: Sequence[Bound], optimal: Optimal) -> Optimal:
    """Where many choices tie, fix some of them at no cost, until no more are disputed than there are constraints."""
    objective, size = [1, *[0] * (len(optimal.totals) - 1)], len(columns.listed.minima)
    while True:
        used = _used(columns.listed, optimal)
        disputed = [n for n, edges in enumerate(used) if edges[1:]]
        if len(disputed) < len(objective) or not (size := min(size, len(disputed) // 2)):
            return optimal
        blocks = (disputed[first : first + size] for first in range(0, len(disputed), size))
        for fixed in ({n: own[n] for n in block} for block in blocks for own in optimal.chances):
            allowed = [[fixed[n]] if fixed.get(n) in edges else edges for n, edges in enumerate(used)]
            starts = [
                tuple(x if x in own else own[0] for x, own in zip(y, allowed, strict=True)) for y in optimal.chances
            ]
            found = columns.optimum(objective, bounds, starts, allowed) if allowed != used else None
            if found and found.totals[0] == optimal.totals[0]:
                optimal = found
                break
        else:
            size //= 2


def is_stationary(columns: Columns, optimal: Optimal) -> bool:
    """With no discounting, a mixture is one stationary policy if all its parts keep returning to a common node."""
    listed = columns.listed
    if listed.rate or len(optimal.chances) == 1:
        return True

    def recurrent(choices: Choices) -> set[int]:
        reached = listed.reached(choices)
        first, *others = (own for own in Chain(listed.equations, listed.policy(choices)).classes if own <= reached)
        return set() if others else first

    return bool(set.intersection(*map(recurrent, optimal.chances)))


def lots_of(columns: Columns, optimal: Optimal, space: StateSpace, *, stationary: bool) -> tuple[Lot, ...]:
    """A mixture that is not `stationary` draws one of its policies at the start. Its chances are then theirs."""
    listed = columns.listed
    numbers = [n for n, edges in enumerate(_used(listed, optimal)) if edges[1:]]
    nodes = [listed.minima[number].node for number in numbers]
    times = {x: columns.times(x, nodes) if stationary else [1] * len(nodes) for x in optimal.chances if nodes}
    found = []
    for at, number in enumerate(numbers):
        (state, name, names), flows = listed.describe(listed.minima[number]), dict[int, Fraction]()
        for choices, chance in optimal.chances.items():
            flows[choices[number]] = flows.get(choices[number], 0) + fraction(chance * times[choices][at])
        if len(taken := sorted(edge for edge, flow in flows.items() if flow)) > 1:
            found.append(Lot(space.to_dict(state), name, {names[x]: flows[x] / sum(flows.values()) for x in taken}))
    return tuple(found)
