"""Compiling the small steps that run several times in every simulated day."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from exact_mdp.runtime.compiling import compiled


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, for a function that neither makes nor returns an array.

    It is inlined, and counts no references to its arrays. Passing and counting them would take longer than its work.
    """
    kernel: Any = compiled(function)
    kernel.targetoptions.update(_nrt=False, forceinline=True, no_cfunc_wrapper=True)
    return kernel  # type: ignore[no-any-return]


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `step`, for one that is too long to be inlined, and is called from compiled code alone."""
    kernel: Any = compiled(function)
    kernel.targetoptions.update(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
    return kernel  # type: ignore[no-any-return]
