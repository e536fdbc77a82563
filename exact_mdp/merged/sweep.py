"""One circuit applied to every merged state, with some extra residents, on all cores."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from exact_mdp.costs import Array
from exact_mdp.day import Circuit
from exact_mdp.merged.plan import Plan
from exact_mdp.threads import Extremes, Shares, in_shares
from theory.stations import CC, JAIL


class MergedSweep:
    """`occupancy` is that of the extra residents. `cost_size` bounds the sizes of one input's costs, added up.

    An input carries at most M + 8 roundings, as `sweep_rounding` allows: a CC term has M + 2 in its table, one
    as it is stored in the result's precision, and one in each of three additions. The others have fewer.
    """

    def __init__(self, plan: Plan, circuit: Circuit, occupancy: tuple[int, ...] | None = None) -> None:
        self.plan, self.circuit, self.size = plan, circuit, plan.space.size
        costs, placements = plan.space.costs, circuit.placements
        self._jail, self._cc, congestion = costs.tables(plan.shape, occupancy or (0,) * len(plan.shape))
        each = [[costs.price(j, m, 0) for j in (JAIL, CC)] for m in range(len(placements[0]))]
        prices = (np.array(placements, dtype=object) * each).sum(axis=(1, 2)).astype(np.float64)
        weights = [float(w) for gate in circuit.gates for w in gate.weights or ()]
        self._numbers = np.concatenate([[float(costs.instance.discount), 0, 0], prices, weights])
        self.cost_size = congestion + float(abs(prices).max())
        cells = [(j, cell) for j in (JAIL, CC) for cell in plan.placed(placements, plan.cell_weight(j)).tolist()]
        distinct = list(dict.fromkeys(cells))
        self._rows = np.array([cell for _, cell in distinct], dtype=np.int64)
        numbers = list(map(distinct.index, cells))
        self._wiring = tuple(zip(numbers[: len(placements)], numbers[len(placements) :], strict=True))
        self._entering = plan.entering(placements)
        self._spread: dict[type, tuple[Array, Array]] = {}

    @cached_property
    def _gates(self) -> tuple[tuple[tuple[int, ...], bool], ...]:
        return tuple((gate.inputs, gate.weights is None) for gate in self.circuit.gates)

    def run(
        self, later: Array, result: Array, less: float = 0.0, damping: float = 0.0, *, blocks: int | None = None
    ) -> Extremes | None:
        """Write `T - less`, where T is the sweep; or with damping, `later + damping * (T - later) - less`.

        With damping, returns the least and greatest of `T - later` and of `later`. `blocks` stops early, for timing.
        """
        from exact_mdp.merged import kernel

        plan, space, real = self.plan, self.plan.space, result.dtype.type
        assert later.size == result.size == self.size and later is not result and later.itemsize >= result.itemsize
        wiring = kernel.Wiring(self._wiring, self._gates, space.turns, later.itemsize, result.itemsize, damping > 0)
        function, numbers = kernel.compiled(wiring), self._numbers.copy()
        numbers[[kernel.DAMPING, kernel.RECENTRE]] = damping, less
        numbers[kernel.PRICES :][: len(self._wiring)] -= less * (not damping)
        if real not in self._spread:
            self._spread[real] = plan.spread(self._jail, JAIL, real), plan.spread(self._cc, CC, real)
        arrays = plan.blocks, plan.runs, self._entering, self._rows, numbers.astype(real), *self._spread[real]
        addresses, lanes = [array.ctypes.data for array in (*arrays, later, result)], space.lanes

        def work(shares: Shares) -> Extremes:
            buffer = np.empty(space.turns * lanes, dtype=real)
            extremes = np.repeat(np.array([np.inf, -np.inf] * 2, dtype=real), wiring.width).reshape(4, -1)
            own = [*addresses, buffer.ctypes.data, extremes.ctypes.data, lanes]
            for first, last in shares:
                function(*own, first, last)
            return extremes[0].min(), extremes[1].max(), extremes[2].min(), extremes[3].max()

        found = in_shares(work, min(len(plan.blocks), blocks or self.size), self.size * self.circuit.rows)
        return found if damping else None
