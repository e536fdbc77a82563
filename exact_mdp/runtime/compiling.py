"""Compiling with numba, whose cache on disk is a convenience that may be missing, read-only or damaged."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _TolerantCache(FunctionCache):  # type: ignore[misc]
    """A damaged entry can raise almost anything as it is unpickled. It is dropped, and compiled again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and cache the result on disk if there is anywhere to write it."""
    kernel: Any = numba.njit(nogil=True, error_model="numpy")(function)
    # This is what numba's own `cache=True` does. It raises RuntimeError if no folder can be written to.
    with suppress(RuntimeError, OSError):
        kernel._cache = _TolerantCache(function)
    return kernel  # type: ignore[no-any-return]
