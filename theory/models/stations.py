"""The two stations."""

from __future__ import annotations

from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

JAIL, CC = 0, 1
STATIONS = ("jail", "cc")
STATION_WORDS = ("jail", "CC")


class ByStation(NamedTuple, Generic[T]):
    """One value for each station, by name or by the index JAIL or CC."""

    jail: T
    cc: T
