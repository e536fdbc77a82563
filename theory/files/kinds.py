"""The kinds of file, how to tell them apart, and what to say of one that is given in place of another."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from theory.errors import InputError
from theory.files.table import folded
from theory.words import with_article

MAX_POLICY_BYTES = 100_000_000


class Kind(NamedTuple):
    """A kind of file. `use` is a sentence that says which commands take it."""

    name: str
    use: str


POLICY = Kind("saved policy", "Give it to check or solve, or to 'simulate --policy FILE' with an instance or a county")
CERTIFICATE = Kind("certificate", "'turnstile verify FILE' checks it")
STRUCTURE = Kind("structure file", "Give it as --structure FILE, to learn, check or prove")
PYTHON_MODEL = Kind(
    "model written in Python",
    "Only solve, check, assert_holds, states, policy_gap, search (as its family), sweep and discover take it",
)
RESULT = Kind("simulation's result", "No command reads it; give the instance or scenario that it came from")

WRITTEN = {"policy": POLICY, "counterexample": CERTIFICATE, "proof": CERTIFICATE, "structure": STRUCTURE}
"""Turnstile writes these kinds as JSON, and names each in the key `kind`."""
WRITTEN |= dict.fromkeys(("instance-simulation", "county-simulation", "case-study", "calibration"), RESULT)

OF_CLASS = {"Model": PYTHON_MODEL, "Structure": STRUCTURE, "Policy": POLICY, "DailyPolicy": POLICY}
"""Each class is read from this kind of file. Classes go by name, since their packages import this one."""
RECOGNISERS: list[Callable[[dict[str, Any]], Kind | None]] = []
"""Each model's reader adds a function here that knows its own files by their keys."""


def kind_of(given: object) -> Kind | None:
    """Tell what a file's keys are meant as, or what an object was read from. Return None if that is not plain."""
    if not isinstance(given, Mapping):
        # A user's own class may have the name of one of ours.
        ours = (x.__name__ for x in type(given).__mro__ if x.__module__.startswith(("theory.", "checkers.", "sims.")))
        return next(filter(None, map(OF_CLASS.get, ours)), None)
    keys = folded(given)
    if "kind" in keys:
        return WRITTEN.get(str(keys["kind"]))
    return next(filter(None, (recognise(keys) for recognise in RECOGNISERS)), None)


def is_policy(keys: object) -> bool:
    return isinstance(keys, Mapping) and kind_of(keys) == POLICY


def wrong_kind(found: Kind, wanted: str) -> InputError:
    return InputError(f"this is {with_article(found.name)}, not {with_article(wanted)}", found.use)


def require_kind(given: object, *wanted: Kind) -> None:
    """Refuse what is plainly of another kind. Anything else is left to the reader, which names the faulty key."""
    if (found := kind_of(given)) is not None and found not in wanted:
        raise wrong_kind(found, " or ".join([wanted[0].name, *(with_article(kind.name) for kind in wanted[1:])]))
