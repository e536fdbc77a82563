"""States as flat tuples of counts, one count per slot (station, class, length of stay)."""

from __future__ import annotations

import json
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from theory.errors import InputError, clip, suggest
from theory.models.stations import STATION_WORDS, STATIONS, ByStation
from theory.rationals import composed

State = tuple[int, ...]
StateDict = dict[str, dict[str, list[int]]]

MAX_COUNT = 10**12


class Slot(NamedTuple):
    station: int
    group: int
    los: int


@dataclass(frozen=True)
class Layout:
    """The slots of an instance: jail before CC, then by class, then by length of stay."""

    names: tuple[str, ...]
    sentences: tuple[ByStation[int], ...]

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        return tuple(
            Slot(j, m, los)
            for j in range(2)
            for m, sentence in enumerate(self.sentences)
            for los in range(sentence[j] + 1)
        )

    @cached_property
    def position(self) -> dict[tuple[int, int, int], int]:
        return {slot: index for index, slot in enumerate(self.slots)}

    @cached_property
    def empty(self) -> State:
        return (0,) * len(self.slots)

    @cached_property
    def _runs(self) -> tuple[slice, ...]:
        starts = [index for index, slot in enumerate(self.slots) if slot.los == 0]
        return tuple(map(slice, starts, [*starts[1:], len(self.slots)]))

    def unit(self, station: int, group: int, los: int) -> State:
        """The paper's e: one resident."""
        index = self.position[station, group, los]
        return (*self.empty[:index], 1, *self.empty[index + 1 :])

    def shift(self, state: State) -> State:
        """Age everyone a day, release those at the end of their sentence and leave LOS 0 empty."""
        aged = [0, *state[:-1]]
        for run in self._runs:
            aged[run.start] = 0
        return tuple(aged)

    def occupancy(self, state: State) -> tuple[int, ...]:
        """Residents by class in jail, then by class in CC."""
        return tuple(sum(state[run]) for run in self._runs)

    def class_index(self, name: str | int) -> int:
        """A class by its name or by its position in the file, counted from 0."""
        if isinstance(name, numbers.Integral) and not isinstance(name, bool) and 0 <= int(name) < len(self.names):
            return int(name)
        if (spelt := composed(str(name))) not in self.names:
            raise InputError(f"unknown class '{clip(spelt)}'. {suggest(spelt, self.names)}")
        return self.names.index(spelt)

    def to_dict(self, state: State) -> StateDict:
        runs = iter(self._runs)
        return {station: {name: list(state[next(runs)]) for name in self.names} for station in STATIONS}

    def read(self, given: object) -> State:
        """A state from its written form, as JSON text or as a mapping. None is the empty system."""
        if given is None:
            return self.empty
        if isinstance(given, str):
            try:
                given = json.loads(given, object_pairs_hook=unique_keys)
            except (ValueError, RecursionError) as error:
                raise InputError(f"state = {clip(str(given))}: this is not JSON ({error}). {self._form}") from None
        counts: list[int] = []
        for j, (station, by_class) in enumerate(self._entries(given, STATIONS, "state")):
            for m, (name, row) in enumerate(self._entries(by_class, self.names, f"state.{station}")):
                counts += _read_counts(row, self.sentences[m][j], f"state.{station}.{name}")
        return tuple(counts)

    def _entries(self, given: object, keys: Sequence[str], place: str) -> list[tuple[str, object]]:
        if not isinstance(given, Mapping):
            raise InputError(f"{place} = {clip(repr(given))}: expected an object. {self._form}")
        found = {}
        for written, entry in given.items():
            key = str(written).lower() if keys is STATIONS else composed(str(written))
            if key not in keys:
                raise InputError(f"{place}: unknown key '{clip(str(written))}'. {suggest(key, keys)}")
            if key in found:
                raise InputError(f"{place}: the key '{clip(key)}' appears twice")
            found[key] = entry
        for key in keys:
            if key not in found:
                raise InputError(f"{place} = {clip(repr(given))}: '{key}' is missing. {self._form}")
        return [(key, found[key]) for key in keys]

    @property
    def _form(self) -> str:
        return f"The empty state is {clip(json.dumps(self.to_dict(self.empty), ensure_ascii=False), 300)}"

    def residents(self, state: State, station: int) -> list[tuple[str, int]]:
        """Who is at a station, as pairs such as ('2 mild', LOS). One class needs no name."""
        found = []
        for slot, count in zip(self.slots, state, strict=True):
            if count and slot.station == station:
                noun = self.names[slot.group] if len(self.names) > 1 else "resident" + "s" * (count > 1)
                found.append((f"{count} {noun}", slot.los))
        return found

    def describe(self, state: State) -> str:
        """The state in plain words."""
        if not any(state):
            return "Jail and CC are empty."
        sentences = []
        for j, word in enumerate(STATION_WORDS):
            people = ", ".join(f"{who} (LOS {los})" for who, los in self.residents(state, j))
            sentences.append(f"In {word}: {people}." if people else f"{word[0].upper()}{word[1:]} is empty.")
        return " ".join(sentences)


def add(first: State, second: State) -> State:
    return tuple(map(int.__add__, first, second))


def unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A JSON object hook that refuses a repeated key, where `json` would silently keep the last."""
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key '{clip(key)}' appears twice")
        found[key] = value
    return found


def _read_counts(row: object, sentence: int, place: str) -> list[int]:
    listed = row.tolist() if hasattr(row, "tolist") else row
    if not isinstance(listed, list | tuple) or len(listed) != sentence + 1:
        raise InputError(
            f"{place} = {clip(repr(row))}: expected a list of {sentence + 1} counts, for LOS 0 to {sentence}"
        )
    for count in listed:
        if isinstance(count, bool) or not isinstance(count, numbers.Integral) or not 0 <= int(count) <= MAX_COUNT:
            raise InputError(f"{place} = {clip(repr(row))}: a count is a whole number from 0 to {MAX_COUNT:,}")
    return [int(count) for count in listed]
