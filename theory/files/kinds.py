"""Telling a daily instance from a weekly model and a saved policy, without loading any solver."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping

from theory.errors import InputError, LimitError, TurnstileError, clip, within
from theory.files.text import parse_keys, read_text


def read_keys(path: str | os.PathLike[str]) -> object:
    with within(os.fspath(path)):
        return parse_keys(read_text(path))


def is_weekly(keys: object) -> bool:
    """Whether a file's keys are meant as a weekly model: they name a `model`, or a class has a `stay`."""

    def folded(table: object) -> dict[str, object]:
        return {str(key).strip().lower(): part for key, part in table.items()} if isinstance(table, Mapping) else {}

    classes = (top := folded(keys)).get("class")
    groups = map(folded, classes if isinstance(classes, list) else [classes])
    return "kind" not in top and ("model" in top or any("stay" in g and "sentence" not in g for g in groups))


def refuse_daily_options(file: object, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if value is not None and value is not False and not (isinstance(value, list) and not value):
            shown = "" if value is True else f" {clip(str(value[0] if isinstance(value, list) else value))}"
            raise InputError(f"{file}: --{name.replace('_', '-')}{shown}: this option is for daily instances only")


def kind_of(source: object) -> str:
    """ "weekly", "policy" or "daily", for a path or a file's keys. Whatever cannot be read counts as daily."""
    if isinstance(source, str | os.PathLike):
        # A pipe can be read only once, and that is left to whoever loads it.
        if not os.path.isfile(source):
            return "daily"
        path = source
        try:
            source = read_keys(path)
        except LimitError:
            # Only a policy's table makes a file this long.
            with open(path, "rb") as stream:
                text = stream.read(2**16).replace(b"\0", b"")
            return "policy" if re.search(rb'"kind"\s*:\s*"policy"', text) else "daily"
        except TurnstileError:
            return "daily"
    if isinstance(source, Mapping) and source.get("kind") == "policy":
        return "policy"
    return "weekly" if is_weekly(source) else "daily"
