"""The states that a claim is checked at."""

from __future__ import annotations

from checkers.domains.base import Domain
from checkers.domains.grid import GridDomain
from exact_mdp.runtime.limits import fits_the_register
from theory.models.instance import Instance
from theory.progress import Progress, silent


def domain_of(
    instance: Instance, cap: int | None = None, only: str | None = None, progress: Progress = silent
) -> Domain:
    if fits_the_register(instance):
        return GridDomain(instance, cap, only)
    from checkers.domains.listed import ListedDomain  # It brings in numba.

    return ListedDomain(instance, cap, only, progress)
