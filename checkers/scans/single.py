"""One condition on the state s, held against every state of a domain."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from checkers.scans.domain import Block
from checkers.scans.inequality import FAILS, FAILS_BY_TIE, HOLDS, UNKNOWN, Arithmetic, Inequality
from theory.arrays import Array, Indices
from theory.language.logic import FALSE, TRUE, Atom, Condition, atoms, fold


@dataclass
class Tally:
    """What a scan found. `ties` counts those violations that rest on an exact tie."""

    checked: int
    violations: int = 0
    ties: int = 0
    undecided: int = 0
    margin: float = math.inf
    """The least slack of the condition over the domain: negative where it fails, zero at a tie."""
    simplest: tuple[int, ...] | None = None
    """The best violation: its level, then the ranks of its states (see `Domain.ranks`)."""


def fold_arrays(condition: Condition, leaf: Callable[[Atom], Array]) -> Array:
    """A condition's margins, levels or truth values from those of its inequalities."""
    return fold(condition, leaf, np.minimum, np.maximum)


def signed(margins: Array, levels: Array) -> Array:
    """Margins whose signs agree with the certain levels, however close to zero the floats were."""
    tiny = math.ulp(0.0)
    choices = [np.maximum(margins, tiny), np.minimum(margins, -tiny), margins]
    return np.select([levels == HOLDS, levels == FAILS, levels == UNKNOWN], choices, 0.0)


def scan(arithmetic: Arithmetic, condition: Condition, *, until_violated: bool = False) -> Tally:
    domain = arithmetic.domain
    tally = Tally(domain.size)
    if condition in (TRUE, FALSE):
        if condition == FALSE:
            tally.violations, tally.simplest, tally.margin = domain.size, (FAILS, 0), -math.inf
        return tally
    inequalities = {atom: Inequality(arithmetic, atom) for atom in dict.fromkeys(atoms(condition))}
    # Atoms are looked up by identity in the loop, because hashing one means hashing its fractions.
    by_id = {id(atom): inequalities[atom] for atom in atoms(condition)}
    error = max(inequality.error for inequality in inequalities.values())
    needs_cells = any(inequality.needs_cells for inequality in inequalities.values())
    for block in domain.states() if needs_cells else domain.shifts():
        values = {inequality: inequality.values(block) for inequality in inequalities.values()}
        # Minimum and maximum move by no more than their arguments do, so the margins are within `error`.
        margins = _combine(condition, by_id, values)
        if domain.has_gaps and block.weights is not None:
            margins = np.where(block.weights, margins, np.inf)
        least = float(margins.min())
        if least <= error:
            rows = np.flatnonzero(margins <= error)
            low, levels = margins[rows], np.full(len(rows), FAILS)
            if len(close := np.flatnonzero(low >= -error)):
                settled = {x: x.levels(block, rows[close], known[rows[close]]) for x, known in values.items()}
                levels[close] = _combine(condition, by_id, settled)
                low[close] = signed(low[close], levels[close])
            least = float(low.min())
            _record(tally, arithmetic, block, rows, levels)
        tally.margin = min(tally.margin, least)
        if until_violated and tally.violations:
            break
    return tally


def _combine(condition: Condition, by_id: dict[int, Inequality], leaves: dict[Inequality, Array]) -> Array:
    return fold_arrays(condition, lambda atom: leaves[by_id[id(atom)]])


def _record(tally: Tally, arithmetic: Arithmetic, block: Block, rows: Indices, levels: Array) -> None:
    tally.undecided += block.count(rows[levels == UNKNOWN])
    for level in (FAILS, FAILS_BY_TIE):
        failing = rows[levels == level]
        if len(failing):
            tally.violations += (count := block.count(failing))
            tally.ties += count * (level == FAILS_BY_TIE)
            best = (level, int(arithmetic.domain.ranks(block, failing).min()))
            tally.simplest = min(tally.simplest or best, best)
