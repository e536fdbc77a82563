"""Telling a daily instance from a weekly model and a saved policy, without loading any solver."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping

from sims.weekly.files import is_weekly
from theory.errors import LimitError, TurnstileError, within
from theory.files import parse_keys, read_text


def read_keys(path: str | os.PathLike[str]) -> object:
    with within(os.fspath(path)):
        return parse_keys(read_text(path))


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
