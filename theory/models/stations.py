"""The two stations."""

from __future__ import annotations

from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

JAIL, CC = 0, 1
STATIONS = ("jail", "cc")
STATION_WORDS = ("jail", "CC")


def station_word(name: str) -> str:
    """A station's name in running text."""
    return "CC" if name == "cc" else name


class ByStation(NamedTuple, Generic[T]):
    """One value for each station, by name or by the index JAIL or CC."""

    jail: T
    cc: T
