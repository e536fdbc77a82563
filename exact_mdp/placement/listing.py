"""A daily instance, listed for the linear program of `exact_mdp.constrained`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from exact_mdp import thresholds
from exact_mdp.constrained import stages
from exact_mdp.constrained.listed import Listed
from exact_mdp.placement.limits import placement_count
from exact_mdp.placement.size import MAX_SLOTS
from theory.mdp.constraints import Constraint
from theory.placement.measures import PlacementMeasures
from theory.states import State


def listings(measures: PlacementMeasures, constraints: Sequence[Constraint], start: State) -> Iterator[Listed]:
    """A day's tree is not even built if it is plainly too large, since that alone can take minutes."""
    instance = measures.model
    if placement_count(instance) <= thresholds.LINEAR_PROGRAM_UP_TO and len(instance.layout.slots) <= MAX_SLOTS:
        yield from stages.listings(measures, constraints, start)
