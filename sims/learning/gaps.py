"""A learned rule held against the exact optimum of its weekly model."""

from __future__ import annotations

from exact_mdp.weekly.solver import Optimum
from sims.learning.rule import Rule, tabulate


def weekly_gaps(optimum: Optimum, rule: Rule) -> tuple[float, float]:
    """The gap of the actor, and of the proportions that are best for the critic."""
    values, shares = tabulate(rule, optimum.box.states)
    return optimum.actor_gap(shares), optimum.greedy_gap(values)
