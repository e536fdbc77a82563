"""A mean is written with the half-width of its confidence interval."""

from __future__ import annotations

import math


def interval_text(mean: float, half_width: float, decimals: int | None = None) -> str:
    """Left open, the decimals show two digits of the half-width, but at most eight of the mean."""
    if decimals is None:
        unit = max(half_width, abs(mean) * 1e-6) or 1
        decimals = max(0, min(12, 1 - math.floor(math.log10(unit))))
    if half_width > 1e-9 * abs(mean):
        half_width = max(half_width, 10.0**-decimals)  # "±0" is kept for a figure that is not in doubt.
    return f"{mean:z,.{decimals}f} ±{half_width:,.{decimals}f}"
