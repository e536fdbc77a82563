"""One circuit applied to every merged state, with some extra residents, on all cores."""

from __future__ import annotations

import numpy as np

from exact_mdp.day import Circuit
from exact_mdp.iteration import sweep_rounding
from exact_mdp.register.merged.plan import MOST_IN_A_FAMILY, Blocks, Plan
from exact_mdp.runtime.threads import Extremes, Shares, in_shares
from theory.arrays import Array
from theory.models.stations import CC, JAIL

_LINE = 64


def aligned(size: int, real: type = np.float64) -> Array:
    """An array that starts on a cache line, so that a vector does not straddle two. It is not filled in."""
    raw = np.empty(size * np.dtype(real).itemsize + _LINE, dtype=np.uint8)
    start = -raw.ctypes.data % _LINE
    return raw[start : start + len(raw) - _LINE].view(real)


class MergedSweep:
    """`occupancy` is that of the extra residents. `cost_size` bounds the sizes of one input's costs, added up.

    An input carries at most M + 8 roundings, as `sweep_rounding` allows. A CC term has the most: M + 2 in its
    table, one with the price, one as it is stored in the result's precision, two in additions, and one as
    `less` is taken off the result.
    """

    def __init__(self, plan: Plan, circuit: Circuit, occupancy: tuple[int, ...] | None = None) -> None:
        self.plan, self.circuit, self.size = plan, circuit, plan.space.size
        costs, placements = plan.space.costs, circuit.placements
        *congestion, self.cost_size = costs.tables(plan.shape, occupancy or (0,) * len(plan.shape))
        self._tables: list[Array] = []
        rows = []
        # A station has one table of congestion and prices for each way in which a placement can add to it.
        for j in (JAIL, CC):
            ways = [tuple(digit[j] for digit in placement) for placement in placements]
            cells = dict(zip(ways, plan.placed(placements, plan.cell_weight(j)).tolist(), strict=True))
            prices = np.array([float(sum(n * costs.price(j, m, 0) for m, n in enumerate(way))) for way in cells])
            where = np.array(list(cells.values()))[:, None] + np.arange(len(congestion[j]))
            self._tables.append(congestion[j].take(where, mode="clip") + prices[:, None])
            self.cost_size += float(abs(prices).max())
            row_of = {way: row for row, way in enumerate(cells)}
            rows.append([row_of[way] for way in ways])
        self._rows = tuple(zip(rows[JAIL], rows[CC], strict=True))
        self._gates = tuple((gate.inputs, gate.weights is None) for gate in circuit.gates)
        weights = [float(w) for gate in circuit.gates for w in gate.weights or ()]
        self._numbers = [float(costs.instance.discount), 0.0, 0.0, *weights]
        self._entering = plan.entering(placements)
        self._spreads: dict[type, list[Array]] = {}

    def rounding(self, size: float) -> float:
        """A bound on a sweep's rounding error in double precision, from a table with no entry larger than `size`."""
        return sweep_rounding(self.circuit, self.cost_size + size)

    def _spread(self, real: type, width: int) -> list[Array]:
        """Each table by cell, vector, way and lane. Cells past a table's end are never read."""
        if real not in self._spreads:
            count, spreads = self.plan.space.lanes, []
            vectors = np.minimum(np.arange(0, count, width), count - width)[:, None] + np.arange(width)
            for table, lanes in zip(self._tables, self.plan.lane_cells, strict=True):
                ways, cells = table.shape
                spreads.append(aligned(cells * ways * vectors.size, real).reshape(cells, -1, ways, width))
                where = np.arange(cells)[:, None, None] + lanes[vectors]
                spreads[-1][...] = table.astype(real).take(where, axis=1, mode="clip").transpose(1, 2, 0, 3)
            self._spreads[real] = spreads
        return self._spreads[real]

    def run(
        self, later: Array, result: Array, less: float = 0.0, damping: float = 0.0, *, blocks: Blocks | None = None
    ) -> Extremes | None:
        """Write `T - less`, where T is the sweep; or with damping, `later + damping * (T - later) - less`.

        With damping, returns the least and greatest of `T - later` and of `later`. Without, it can take some `blocks`.
        """
        from exact_mdp.register.merged import kernel

        space, real, chosen = self.plan.space, result.dtype.type, blocks or self.plan.blocks
        assert later.size == self.size and result.size == len(chosen.starts) * space.block and not (blocks and damping)
        assert later is not result and later.itemsize >= result.itemsize
        sizes = space.turns, space.lanes, later.itemsize, result.itemsize
        wiring, numbers = kernel.Wiring(self._rows, self._gates, *sizes, damping > 0), np.array(self._numbers, real)
        numbers[kernel.DAMPING], numbers[kernel.LESS] = damping, less
        function = kernel.compiled(wiring)
        arrays = *chosen, self._entering, numbers, *self._spread(real, wiring.width), later, result
        addresses = [array.ctypes.data for array in arrays]
        room = (4 + len(self._rows)) * wiring.width + MOST_IN_A_FAMILY * space.turns * wiring.pitch

        def work(shares: Shares) -> Extremes:
            scratch = aligned(room, real)
            extremes, own = scratch[: 4 * wiring.width].reshape(4, -1), [*addresses, scratch.ctypes.data]
            extremes[::2], extremes[1::2] = np.inf, -np.inf
            for first, last in shares:
                function(*own, first, last)
            if not damping:
                return 0.0, 0.0, 0.0, 0.0
            (low, least), (high, most) = extremes[::2].min(axis=1), extremes[1::2].max(axis=1)
            return low, high, least, most

        found = in_shares(work, len(chosen.families) - 1, result.size * self.circuit.rows)
        return found if damping else None
