"""The answer to a constrained problem."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import zip_longest
from typing import NamedTuple

from exact_mdp.source import Estimate
from theory.mdp.constraints import Constraint
from theory.mdp.model import Model
from theory.states import StateDict
from theory.words import counted


@dataclass(frozen=True)
class Lot:
    """At this state a decision takes each of some choices with its chance."""

    state: StateDict
    decision: str
    chances: dict[str, Fraction]


class Unmet(NamedTuple):
    """The first constraint that cannot be met, by its place from 0, and the range of its level under those before."""

    constraint: int
    least: Estimate
    most: Estimate


@dataclass(frozen=True)
class Constrained:
    """The least cost from a state, over all the policies that meet some constraints."""

    instance: Model = field(repr=False)
    state: StateDict
    constraints: tuple[Constraint, ...]
    method: str
    """This is "linear program", which is exact, or "multiplier search", which gives certified bounds."""
    value: Estimate | None = None
    """The cost, or under average cost the gain. It is None unless the constraints are known to be `feasible`."""
    prices: tuple[Estimate, ...] = ()
    """For each constraint, the cost that is saved per unit by which it alone is relaxed."""
    levels: tuple[Fraction, ...] = ()
    """What the policy achieves on each constraint's measures. Only the linear program gives them."""
    lots: tuple[Lot, ...] | None = None
    """Where the policy draws lots. The multiplier search does not find that."""
    is_stationary: bool = True
    """If it is false, one lot is drawn at the start and settles all of `lots` for ever. That needs average cost."""
    multipliers: tuple[Fraction, ...] = ()
    """`check` charges these for the levels: the prices, negated for a lower bound, or more if constraints overlap."""
    unmet: Unmet | None = None
    doubt: str = field(default="", compare=False)
    """Why the answer falls short of what was asked for, if it does."""

    @property
    def feasible(self) -> bool | None:
        """Whether some policy meets the constraints. None means that this is undecided."""
        return True if self.value else False if self.unmet else None

    @property
    def refusal(self) -> str:
        """Why there is no value, and what can be reached."""
        if self.unmet is None:
            return self.doubt
        at, least, most = self.unmet
        under = f"under the {'constraint' if at == 1 else f'{at} constraints'} before it" if at else "under any policy"
        reach = f"{self.constraints[at].level_text} is from {least.brief()} to {most.brief()}"
        return f"no policy meets {self.constraints[at].text}: {under}, {reach}"

    def _price_lines(self) -> list[str]:
        levels = [f"level {Estimate.around(x).brief()}; " for x in self.levels] or [""] * len(self.prices)
        each = zip(self.constraints, levels, self.prices, strict=True)
        return [f"  {constraint.text}: {level}price {price.brief()}" for constraint, level, price in each]

    def charges(self) -> list[str]:
        """Say in a report what its priced model is."""
        each = zip(self.constraints, self.multipliers, strict=True)
        charged = [f"  {Estimate.around(x).brief()} for each unit of {constraint.level_text}" for constraint, x in each]
        lines = ["The verdicts are about the model with these constraints' prices:", *self._price_lines()]
        if any(abs(x) != price.exact for x, price in zip(self.multipliers, self.prices, strict=True)):
            why = "the constraints overlap" if self.lots is not None else "the price is known only within its bounds"
            lines += [f"Since {why}, it charges:", *charged]
        return lines

    def _lot_lines(self) -> list[str]:
        if self.lots is None:
            return ["  The search does not find where the policy draws lots."] * bool(self.prices[0].upper)
        if not self.lots:
            return ["  The policy draws no lots."]
        how = "draws lots" if self.is_stationary else "draws one lot at the start, and keeps to it,"
        space, lines = self.instance.space, [f"  The policy {how} in {counted(len(self.lots), 'decision')}:"]
        for lot in self.lots:
            lines.append(f"    {space.describe(space.read(lot.state))} The decision is {lot.decision}:")
            lines += [f"      {name}, with chance {Estimate.around(x).brief()}" for name, x in lot.chances.items()]
        return lines

    def __str__(self) -> str:
        if self.value is None:
            return f"{'Infeasible' if self.unmet else 'Undecided'}: {self.refusal}."
        how = "exact, and certified by its dual" if self.lots is not None else "with certified bounds"
        cost = f"  constrained cost = {self.value.brief()}{'' if self.value.converged else ' (NOT converged)'}"
        return "\n".join([f"By the {self.method}, {how}:", cost, *self._price_lines(), *self._lot_lines()])

    def to_dict(self) -> dict[str, object]:
        """Return what `turnstile solve --subject-to --json` prints under "constrained"."""
        prices, levels = [x.to_dict() for x in self.prices], [Estimate.around(x).to_dict() for x in self.levels]
        texts = [constraint.text for constraint in self.constraints]
        each = [{"text": x, "price": price, "level": level} for x, price, level in zip_longest(texts, prices, levels)]
        unmet = self.unmet and {k: x if isinstance(x, int) else x.to_dict() for k, x in self.unmet._asdict().items()}
        return {
            "feasible": self.feasible,
            "method": self.method,
            "value": self.value and self.value.to_dict(),
            "prices": list(map(float, self.prices)),
            "constraints": each,
            "lots": None if self.lots is None else list(map(_lot_keys, self.lots)),
            "stationary": self.is_stationary,
            "unmet": unmet,
        }


def _lot_keys(lot: Lot) -> dict[str, object]:
    choices = [{"choice": name, "chance": Estimate.around(x).to_dict()} for name, x in lot.chances.items()]
    return {"state": lot.state, "decision": lot.decision, "choices": choices}
