"""Variants: a model with other values for some parameters, as in `V[discount = 1/2](s)`."""

from __future__ import annotations

from collections.abc import Collection
from typing import TypeAlias

Variant: TypeAlias = tuple[tuple[str, str], ...]
"""Parameters with their new values, as text. `HORIZON` may be among them. With none it is the model itself."""

HORIZON = "horizon"


def horizon_of(variant: Variant, otherwise: int | None = None) -> int | None:
    return next((int(text) for name, text in variant if name == HORIZON), otherwise)


def variant_text(variant: Variant) -> str:
    return ", ".join(f"{name} = {text}" for name, text in variant)


def without(variant: Variant, names: Collection[str]) -> Variant:
    return tuple((name, text) for name, text in variant if name not in names)
