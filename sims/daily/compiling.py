"""Compiling the small steps that run several times in every simulated day."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from exact_mdp.runtime.compiling import compiled


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, for a function that neither makes nor returns an array.

    It then need not count references to the arrays that it is given, which would take longer than its own work.
    """
    kernel: Any = compiled(function)
    kernel.targetoptions["_nrt"] = False
    return kernel  # type: ignore[no-any-return]
