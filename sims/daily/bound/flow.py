"""With constant chances and no transfers, each resident follows a Markov chain that nobody else affects."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from theory.arrays import Array
from theory.placement.departures import move_transitions
from theory.placement.instance import Instance


class ResidentFlow:
    """A *cell* is a station and a class, as in `Layout.occupancy`."""

    def __init__(self, instance: Instance) -> None:
        layout, moves, self.discount = instance.layout, move_transitions(instance), float(instance.discount)
        slots = len(layout.slots)
        age_and_depart = sparse.lil_array((slots, slots))
        for index, (j, m, los) in enumerate(layout.slots):
            if los < layout.sentences[m][j]:
                chances = [(arc.target, instance.moves[arc.rule].chance_at(1)) for arc in moves.get(index + 1, ())]
                for target, chance in [*chances, (index + 1, 1 - sum(chance for _, chance in chances))]:
                    if target is not None:
                        age_and_depart[index, target] += float(chance)
        self._ageing, self._back = age_and_depart.tocsr(), age_and_depart.T.tocsr()
        self.cell = np.array([j * len(layout.names) + m for j, m, _ in layout.slots])
        self.in_cell = np.eye(len(layout.runs))[self.cell]  # [slot, cell]

    def presence(self, slot: int) -> Array:
        """Return, by day and cell, the chance that a resident who starts in this slot is there."""
        where, found = np.eye(1, len(self.cell), slot)[0], []
        while where.any():
            found.append(where @ self.in_cell)
            where = self._back @ where
        return np.array(found)

    def expected(self, starts: Array, values: Array, days: int) -> Array:
        """Return, by day from 0, each column of `values` by slot, averaged for a resident of each law in `starts`."""
        where, found = sparse.csr_array(starts), []
        for _ in range(days):
            found.append(where @ values)
            where = where @ self._ageing
        return np.array(found)

    def afterwards(self, charges: Array) -> Array:
        """Sum the discounted `charges` of all later days. Both are by day and slot, and then by path if many."""
        found = np.zeros_like(charges)
        for day in range(len(charges) - 2, -1, -1):
            found[day] = self.discount * (self._ageing @ (charges[day + 1] + found[day + 1]))
        return found
