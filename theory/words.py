"""Small pieces of English."""

from __future__ import annotations


def counted(number: int, noun: str) -> str:
    """Such as "1 class" or "2,000 days"."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}es" if noun.endswith("s") else f"{number:,} {noun}s"
