"""Where an optimal mixture of policies, played as one stationary policy, has to draw lots.

That policy takes each edge in proportion to its occupation measure under the mixture, and so has the same totals.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from exact_mdp.constrained.columns import Columns, Optimal
from exact_mdp.constrained.listed import Choices, Open
from exact_mdp.constrained.mixture import Bound
from exact_mdp.constrained.result import Lot
from exact_mdp.rational.chain import Chain
from exact_mdp.rational.equations import fraction
from theory.states import StateSpace


def with_few_lots(columns: Columns, bounds: Sequence[Bound], optimal: Optimal) -> Optimal:
    """Where many choices tie, fix some of them at no cost, until no more are disputed than there are constraints."""
    objective, allowed = [1, *[0] * (len(optimal.totals) - 1)], columns.listed.open
    size = len(columns.listed.minima)
    while len(disputed := columns.disputed(optimal.chances)) > len(objective) - 1 and (
        size := min(size, len(disputed))
    ):
        blocks = (disputed[first : first + size] for first in range(0, len(disputed), size))
        for fixed in ({number: own[number] for number in block} for block in blocks for own in optimal.chances):
            narrower: Open = [[fixed[n]] if n in fixed else own for n, own in enumerate(allowed)]
            starts = [tuple(fixed.get(n, taken) for n, taken in enumerate(own)) for own in optimal.chances]
            if (found := columns.optimum(objective, bounds, starts, narrower)) and found.totals[0] == optimal.totals[0]:
                optimal, allowed = found._replace(multipliers=optimal.multipliers), narrower
                break
        else:
            size //= 2
    return optimal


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
    listed, numbers = columns.listed, columns.disputed(optimal.chances)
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
