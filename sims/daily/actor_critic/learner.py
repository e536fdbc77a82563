"""The rounds of the actor-critic. Each samples twins under the actor, fits the critic, and moves the actor towards it."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from exact_mdp.runtime.compiling import compiled
from sims.daily.actor_critic import fitting
from sims.daily.actor_critic.acting import Actor, Rules
from sims.daily.actor_critic.basis import Basis, bins_for
from sims.daily.actor_critic.fitting import Equations
from sims.daily.actor_critic.playing import Acting
from sims.daily.actor_critic.potential import Potential, count_runs, price
from sims.daily.actor_critic.runs import Slots, actor_runs, critic_runs
from sims.daily.actor_critic.twins import PLACEMENT, TRANSFER, Twins, sample
from sims.daily.dynamics import Dynamics
from sims.daily.tabulating import dynamics_of
from theory.arrays import Array
from theory.models.instance import Instance

ROUNDS, _SETTLING = 16, 6
"""The first few choose the bins afresh, and each has a quarter of the samples of a later one."""
STEP, KEPT, AHEAD, LOOKS = 0.5, 0.7, 2, 16
ABSENT, PER, THIN = 0.5, 12, 1
_PARTS = ("critic", "placing", "transferring")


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


@compiled
def _preferences(potential: Potential, others: Array, slots: Array) -> Array:
    """By pair: the price of the second slot less that of the first."""
    found, so_far = np.empty(len(others)), np.empty(others.shape[1] + 1, dtype=np.int64)
    sums = np.empty(len(potential.steps), dtype=np.int64)
    for pair in range(len(others)):
        count_runs(potential, others[pair], so_far, sums)
        found[pair] = price(potential, sums, slots[pair, 1], 0) - price(potential, sums, slots[pair, 0], 0)
    return found


class Learner:
    """`memory` is all that one round hands to the next. `obeyed` names the claims that the actor is held to."""

    def __init__(self, instance: Instance, features: str, obeyed: Collection[str], samples: int) -> None:
        self.instance, self.obeyed, self.samples = instance, obeyed, samples
        self.dynamics, self.rules, slots = dynamics_of(instance), Rules.of(instance), Slots(instance.layout)
        acting = actor_runs(slots, features), slots.straight(0)
        self._parts = {"critic": (critic_runs(slots, features), slots.straight(1)), "placing": acting}
        self._parts["transferring"] = acting
        self._first = _myopic(instance, self.dynamics, slots)
        self.stride = math.ceil((slots.left.max() + 1) / PER)
        self.memory: dict[str, Array] = {}
        for part in _PARTS:
            self.memory |= {f"{part}_bins": np.zeros((0, 5), dtype=np.int64), f"{part}_weights": np.zeros(0)}
            self.memory |= {f"{part}_matrix": np.zeros((0, 0)), f"{part}_target": np.zeros(0)}

    def _basis(self, part: str) -> Basis:
        return Basis(*self._parts[part], self.memory[f"{part}_bins"])

    def potential(self, part: str) -> Potential:
        if len(weights := self.memory[f"{part}_weights"]):
            return self._basis(part).potential(weights)
        # At first nobody is transferred.
        times = float(part == "placing")
        return self._first._replace(steps=times * self._first.steps, linear=times * self._first.linear)

    @property
    def acting(self) -> Acting:
        actor = Actor(self.potential("placing"), self.potential("transferring"), "corollary-3" in self.obeyed)
        return Acting(self.rules, actor)

    def _renew(self, part: str, states: Array) -> None:
        self.memory[f"{part}_bins"] = bins_for(self._parts[part][0], states[:: 1 + len(states) // 5000])
        self.memory[f"{part}_matrix"], self.memory[f"{part}_target"] = Equations.none(self._basis(part))

    def _pooled(self, part: str, equations: Equations) -> Equations:
        pooled = equations.after(Equations(self.memory[f"{part}_matrix"], self.memory[f"{part}_target"]), KEPT)
        self.memory[f"{part}_matrix"], self.memory[f"{part}_target"] = pooled
        return pooled

    def advance(self, done: int, rng: np.random.Generator) -> None:
        """One round, after so many."""
        is_settling, acting, discount = done < _SETTLING, self.acting, float(self.instance.discount)
        rows = self.samples // 4 if is_settling else self.samples
        twins = sample(self.instance, self.dynamics, acting, max(1, rows // LOOKS), LOOKS, self.stride, rng, ABSENT)
        if not len(twins.paid):
            return
        if is_settling or not len(self.memory["critic_weights"]):
            self._renew("critic", twins.mornings[:, :4, 0].reshape(-1, twins.others.shape[1]))
        critic = self._basis("critic")
        equations = self._pooled("critic", fitting.critic_equations(critic, twins, discount**self.stride))
        weights = self.memory["critic_weights"] = fitting.critic_weights(critic, equations)

        twins = sample(self.instance, self.dynamics, acting, rows // THIN, 2, AHEAD, rng)
        worth = fitting.worth(critic, weights, twins, discount, AHEAD)
        for part, decision in (("placing", PLACEMENT), ("transferring", TRANSFER)):
            if (chosen := twins.decision == decision).any():
                self._improve(part, Twins(*(x[chosen] for x in twins)), worth[chosen], is_settling)

    def _improve(self, part: str, twins: Twins, worth: Array, is_settling: bool) -> None:
        held = _preferences(self.potential(part), twins.others, twins.slots)
        is_new = not len(self.memory[f"{part}_weights"])
        if is_settling or is_new:
            self._renew(part, twins.others)
        basis, step = self._basis(part), 1.0 if is_new and part == "transferring" else STEP
        wanted = held + step * (worth - twins.known - held)
        equations = fitting.actor_equations(fitting.choices(basis, twins), wanted, held + twins.known)
        obeyed = self.obeyed if part == "placing" else ()
        self.memory[f"{part}_weights"] = fitting.actor_weights(basis, self._pooled(part, equations), obeyed)
