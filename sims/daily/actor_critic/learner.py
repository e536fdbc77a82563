"""The rounds of the actor-critic. Each samples twins under the actor, fits the critic, and moves the actor towards it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from exact_mdp.runtime.limits import cores
from exact_mdp.runtime.workers import Workers
from sims.daily.actor_critic import fitting
from sims.daily.actor_critic.acting import Actor, Rules
from sims.daily.actor_critic.basis import Basis, bins_for
from sims.daily.actor_critic.fitting import Equations
from sims.daily.actor_critic.playing import Acting
from sims.daily.actor_critic.potential import Bends, Potential, prices_at
from sims.daily.actor_critic.runs import Slots, actor_runs, critic_runs
from sims.daily.actor_critic.twins import PLACEMENT, TRANSFER, Twins, sample
from sims.daily.days import days_until
from sims.daily.dynamics import Dynamics
from sims.daily.tabulating import dynamics_of
from theory.arrays import Array
from theory.models.instance import Instance

ROUNDS, SETTLING = 16, 6
"""The first few choose the bins afresh, and each has a quarter of the samples of a later one."""
STEP, KEPT, AHEAD, LOOKS = 0.5, 0.7, 2, 16
ABSENT, PER, THIN = 0.5, 12, 2
_DECISIONS = {"placing": PLACEMENT, "transferring": TRANSFER}
_PARTS = ("critic", *_DECISIONS)
_USUAL, _COUNTS_AT_ONCE, _MOST_THREADS = 4000, 4_000_000, 4

T = TypeVar("T")


def _myopic(instance: Instance, dynamics: Dynamics, slots: Slots) -> Potential:
    """As though today's occupancy would last: each day of a stay costs what one more resident adds today."""
    costs, discount = dynamics.costs, float(instance.discount)
    days = np.cumsum(discount ** np.arange(slots.left.max() + 1))[slots.left]
    steps = np.zeros((len(slots.stations), max(2, costs.holding.shape[1] - 1)))
    for row, j in zip(steps, slots.stations, strict=True):
        most, groups = dynamics.capacities[j], slots.group[slots.of(j)]
        total = costs.holding[j, : most + 1] + np.arange(most + 1) * costs.violation[j, groups, : most + 1].mean(axis=0)
        row[:most] = np.diff(total) * days[slots.of(j) & (slots.left == slots.left[slots.of(j)].max())].mean()
    cell = slots.station, slots.group
    members = np.array([slots.of(j) for j in slots.stations])
    return Potential.of(members, steps, costs.recidivism[cell] * days + costs.placement[cell])


class Learner:
    """`memory` is all that one round hands to the next. `obeyed` names the claims that the actor is held to."""

    def __init__(self, instance: Instance, features: str, obeyed: Collection[str]) -> None:
        self.instance, self.obeyed, self.discount = instance, obeyed, float(instance.discount)
        self.dynamics, self.rules, slots = dynamics_of(instance), Rules.of(instance), Slots(instance.layout)
        acting = actor_runs(slots, features), slots.straight(0)
        self._parts = {"critic": (critic_runs(slots, features), slots.straight(1)), "placing": acting}
        self._parts["transferring"] = acting
        self._first = _myopic(instance, self.dynamics, slots)
        self.stride = math.ceil((slots.left.max() + 1) / PER)
        self.ahead = math.ceil(min(AHEAD * (slots.left.max() + 1), days_until(instance, 0.1)))
        self.memory: dict[str, Array] = {}
        for part in _PARTS:
            self.memory |= {f"{part}_bins": np.zeros((0, 5), dtype=np.int64), f"{part}_weights": np.zeros(0)}
            self.memory |= {f"{part}_matrix": np.zeros((0, 0)), f"{part}_target": np.zeros(0)}

    def _basis(self, part: str) -> Basis:
        return Basis(*self._parts[part], self.memory[f"{part}_bins"])

    def _is_fitted(self, part: str) -> bool:
        return bool(len(self.memory[f"{part}_weights"]))

    def bends(self, part: str) -> Bends:
        """With no transfers and no preference, until there has been a decision to learn from."""
        if not self._is_fitted(part):
            return Bends.none(len(self.rules.stations))
        return self._basis(part).bends(self.memory[f"{part}_weights"])

    @property
    def acting(self) -> Acting:
        placing = self.bends("placing").potential() if self._is_fitted("placing") else self._first
        return Acting(self.rules, Actor(placing, self.bends("transferring").potential(), "corollary-3" in self.obeyed))

    def _renew(self, part: str, states: Array) -> None:
        self.memory[f"{part}_bins"] = bins_for(self._parts[part][0], states)
        self.memory[f"{part}_matrix"], self.memory[f"{part}_target"] = Equations.none(self._basis(part))

    def _pooled(self, part: str, new: Iterable[Equations]) -> Equations:
        pooled = Equations(KEPT * self.memory[f"{part}_matrix"], KEPT * self.memory[f"{part}_target"])
        for equations in new:
            pooled = pooled.plus(equations)
        self.memory[f"{part}_matrix"], self.memory[f"{part}_target"] = pooled
        return pooled

    def _in_blocks(
        self, work: Callable[[int, np.random.Generator], T], rows: int, rng: np.random.Generator
    ) -> Iterator[T]:
        """Blocks bound the memory. Each has its own seed, so the number of threads changes nothing."""
        count = 2 * math.ceil(rows * 3 * len(self.rules.stations) / _COUNTS_AT_ONCE / 2)
        blocks = [(math.ceil(rows / count), np.random.default_rng(seed)) for seed in rng.integers(2**63, size=count)]
        with Workers(min(cores(), _MOST_THREADS), threads=True) as pool:
            yield from (found for _, found in pool.map_here(lambda block: work(*block), blocks))

    def advance(self, number: int, rows: int, rng: np.random.Generator) -> float:
        """The round of that number, which gives a day's mean cost.

        The actor sees so many pairs of twins, and the critic takes as many looks at others.
        """
        acting = self.acting
        twins = partial(sample, self.instance, self.dynamics, acting)
        renewed = [part for part in _PARTS if number < SETTLING or not self._is_fitted(part)]
        renewed = [part for part in renewed if part != "transferring" or len(self.rules.ways)]
        usual = twins(min(max(rows, _USUAL // 20), _USUAL), 2, 1, rng, 0.2)
        for part in renewed:
            states = usual.mornings[:, 0, 0] if part == "critic" else usual.others[usual.decision == _DECISIONS[part]]
            if len(states):
                self._renew(part, states)
        critic = self._basis("critic")

        def criticise(rows: int, rng: np.random.Generator) -> Equations:
            seen = twins(math.ceil(rows / LOOKS), LOOKS, self.stride, rng, ABSENT)
            return fitting.critic_equations(critic, seen, self.discount**self.stride)

        equations = self._pooled("critic", self._in_blocks(criticise, int(THIN * rows), rng))
        weights = self.memory["critic_weights"] = fitting.critic_weights(critic, equations)
        bases = {part: self._basis(part) for part in _DECISIONS if len(self.memory[f"{part}_target"])}

        def try_out(rows: int, rng: np.random.Generator) -> dict[str, Equations]:
            seen = twins(rows, 2, self.ahead, rng)
            worth, found = fitting.worth(critic, weights, seen, self.discount, self.ahead), {}
            for part, basis in bases.items():
                chosen = seen.decision == _DECISIONS[part]
                own, step = Twins(*(x[chosen] for x in seen)), STEP if self._is_fitted(part) or part == "placing" else 1
                held = np.diff(prices_at(getattr(acting.actor, part), own.others, own.slots))[:, 0]
                wanted = held + step * (worth[chosen] - own.known - held)
                found[part] = fitting.actor_equations(fitting.choices(basis, own), wanted, held + own.known)
            return found

        tried = list(self._in_blocks(try_out, rows, rng))
        for part, basis in bases.items():
            equations = self._pooled(part, (block[part] for block in tried))
            obeyed = self.obeyed if part == "placing" else ()
            self.memory[f"{part}_weights"] = fitting.actor_weights(basis, equations, obeyed)
        return float(usual.cost.mean())
