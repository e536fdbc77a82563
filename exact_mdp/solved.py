"""What every solved model offers, whatever solved it: bounds on V at any state, and the same for its variants."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Self

from exact_mdp.iteration import DEFAULT_TOLERANCE
from exact_mdp.runtime.limits import MAX_HORIZON
from exact_mdp.source import Estimate, Source
from theory.arguments import check_tolerance, check_whole, takes_numpy_numbers
from theory.errors import InputError, LimitError, clip, suggest, within
from theory.language.logic import Linear, Quantity
from theory.mdp.model import Model
from theory.progress import Progress, silent
from theory.variants import Variant, horizon_of, variant_text


def method_of(method: str | None, *, exact: bool) -> str:
    if exact and method not in (None, "exact"):
        raise InputError(f"method = {clip(str(method))}: this contradicts the request for exact values")
    return method or ("exact" if exact else "iteration")


def value_form(model: Model) -> Linear:
    return Linear.of(Quantity("value", "s", model.space.empty))


class Solved(Source):
    """`solve` makes one. A state is a mapping or JSON text in the written form, and None is the starting state."""

    METHODS: Sequence[str] = ("iteration", "exact")
    stored_states: int

    @takes_numpy_numbers
    def __init__(
        self,
        instance: Model,
        *,
        method: str = "iteration",
        tolerance: float = DEFAULT_TOLERANCE,
        horizon: int | None = None,
        max_sweeps: int | None = None,
        progress: Progress = silent,
    ) -> None:
        self.check_settings(method, tolerance, horizon, max_sweeps)
        self.instance, self.method, self.tolerance, self.horizon = instance, method, tolerance, horizon
        self.sweeps, self._progress = 0, progress
        # A caller who caps the sweeps, or asks for a method of the model's own, wants that method's answer.
        self._may_improve = max_sweeps is None and method in Solved.METHODS
        self._variants: dict[Variant, Self] = {}
        with within(instance.source):
            instance.require_finite_costs(horizon)
            self._solve(max_sweeps)

    @classmethod
    def check_settings(cls, method: str, tolerance: float, horizon: int | None, max_sweeps: int | None) -> None:
        """Refuse settings that no solve could take."""
        if method not in cls.METHODS:
            raise InputError(f"unknown method '{clip(str(method))}'. {suggest(method, cls.METHODS)}")
        check_tolerance(tolerance)
        check_whole("horizon", horizon, 0, MAX_HORIZON)
        check_whole("max_sweeps", max_sweeps, 1, 10**9)

    @abstractmethod
    def _solve(self, max_sweeps: int | None) -> None: ...

    @abstractmethod
    def tighten(self) -> None:
        """Narrow the float bounds as far as rounding allows."""

    def on(self, variant: Variant) -> Self:
        """A variant is solved on first use."""
        if not variant:
            return self
        if variant not in self._variants:
            instance = self.instance.variant(variant)
            with within(f"[{clip(variant_text(variant))}]"):
                self._variants[variant] = self._solved_alike(instance, horizon_of(variant, self.horizon))
        return self._variants[variant]

    def _solved_alike(self, instance: Model, horizon: int | None) -> Self:
        """Solve another model by the same solver, so that its tables can be laid beside these."""
        return type(self)(instance, tolerance=0.0, horizon=horizon, progress=self._progress)

    @property
    def converged(self) -> bool:
        """Whether V at the starting state meets the tolerance."""
        return self.value().converged

    def value(self, state: object = None) -> Estimate:
        """V(state), within the relative tolerance or else marked as not converged."""
        return self._to_tolerance(value_form(self.instance), state)

    V = value
    """Another name for `value`."""

    def _to_tolerance(self, form: Linear, state: object) -> Estimate:
        found = self._refine(form, state, lambda found: found.within(self.tolerance))
        return Estimate(found.lower, found.upper, found.exact, found.within(self.tolerance, self.instance.value_scale))

    def _refine(self, form: Linear, state: object, enough: Callable[[Estimate], bool]) -> Estimate:
        """Try the bounds in hand, then the tightest ones, then rationals."""
        states = {"s": self.instance.space.read(state)}
        with within(self.instance.source):
            found = self.evaluate(form, states, exact=self.method == "exact")
            if enough(found) or not self._may_improve:
                return found
            self.tighten()
            found = self.evaluate(form, states)
            try:
                return found if enough(found) else self.evaluate(form, states, exact=True)
            except LimitError:
                return found
