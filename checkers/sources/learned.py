"""A learned policy as a source: its critic stands for V, and its actor for the proportions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from exact_mdp.source import ArraySource, Terms
from theory.arrays import Array
from theory.errors import InputError
from theory.language.logic import Quantity
from theory.models.weekly import WeeklyModel


class Learned(ArraySource):
    """`values` and `shares` take rows of states. The policy is the floats that it computes, so those are exact."""

    evidence = "exact arithmetic on the policy's own numbers"

    def __init__(self, model: WeeklyModel, values: Callable[[Array], Array], shares: Callable[[Array], Array]) -> None:
        self.instance, self._values, self._shares = model, values, shares

    def terms(self, quantity: Quantity, bases: Array) -> Terms:
        states = bases + quantity.extra
        if quantity.kind == "proportion":
            return Terms(self._shares(states)[:, quantity.index])
        values = self._values(states)
        if not (np.abs(values) < 1e300).all():
            raise InputError("critic: its values overflow")
        return Terms(values)
