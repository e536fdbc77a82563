"""One event model's optimal policy, followed in another with the same states and choices.

Rates, costs, the criterion and events that have no choice may all differ. Choices are matched by their names.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from checkers.events.policy import Case, statuses
from checkers.policy.table import CLOSED, OPTIMAL, UNDECIDED
from exact_mdp.lattice.following import Taken
from exact_mdp.lattice.optimum import EventOptimum
from exact_mdp.lattice.window import Window
from theory.arrays import Array
from theory.errors import InputError, clip
from theory.events.arrays import Points, listed, mesh
from theory.events.model import EventModel


def followed(model: EventModel, other: EventModel) -> Taken:
    if (model.space.names, model.space.ranges) != (other.space.names, other.space.ranges):
        raise InputError("the two need the same states, and their variables or ranges differ")
    mine, theirs = _decisions(model), _decisions(other)
    for name in (name for name in mine | theirs if mine.get(name, (0,))[1:] != theirs.get(name, (0,))[1:]):
        raise InputError(f"the two need the same choices, and those of '{clip(name)}' differ")
    cases = {}
    for name, (number, *_) in mine.items():
        known = [outcome.drawn for outcome in other.outcomes[theirs[name][0]]]
        for at, (drawn, _) in enumerate(model.outcomes[number]):
            if drawn not in known:
                values = ", ".join(f"{key} = {value}" for key, value in drawn.items())
                raise InputError(f"it has no policy for '{clip(name)}' after {values}, which it never draws")
            cases[number, at] = Case(theirs[name][0], known.index(drawn))
    return partial(_taken, other, cases)


def _decisions(model: EventModel) -> dict[str, tuple[int, str, list[str]]]:
    each = enumerate(zip(model.decisions, model.options, strict=True))
    return {own.name: (number, own.kind, [x.name for x in options]) for number, (own, options) in each if options[1:]}


def _taken(other: EventModel, cases: dict[tuple[int, int], Case], window: Window) -> dict[tuple[int, int], Array]:
    """The policy takes the first optimal choice. Until that is found, each undecided one before it may be the one."""
    space, columns = window.model.space, np.array(window.coordinates_of(np.arange(window.size)))
    if not np.array_equal(columns, listed(other.space, mesh(window.box))):
        raise InputError("the two need the same states, and their 'within' differs")
    found = {}
    each = statuses(EventOptimum(other, tolerance=0.0, around=window.box), columns, list(cases.values()))
    moves = {
        x: (own, at) for n, own in enumerate(window.stages) for x, at in zip(window.decided(n), own.minima, strict=True)
    }
    for case, status in zip(cases, each, strict=True):
        tables, own = moves[case]
        is_open = window.open_moves(tables.costs[own][: len(status)])
        # Where an outcome has no chance, nothing is open and nothing is decided.
        arises = np.ones(window.size, dtype=np.bool_)
        for chance in window.model.outcomes[case[0]][case[1]].chances:
            arises &= Points(space, list(columns)).value(chance).top != 0
        for state in np.flatnonzero(arises & (is_open != (status != CLOSED)).any(axis=0))[:1]:
            name, where = window.model.decisions[case[0]].name, space.text(columns[:, state].tolist())
            raise InputError(f"the two need the same choices, and '{clip(name)}' has others at {where}")
        is_past = np.cumsum(status == OPTIMAL, axis=0) > (status == OPTIMAL)
        found[case] = (status >= UNDECIDED) & ~is_past & is_open
    return found
