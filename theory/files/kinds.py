"""Reading a file's keys once, and telling a daily instance from a weekly model and a saved policy."""

from __future__ import annotations

import re
from collections.abc import Mapping

from theory.errors import within
from theory.files.text import MAX_INSTANCE_BYTES, parse_json, parse_keys, read_text
from theory.files.writing import FilePath

MAX_POLICY_BYTES = 100_000_000

_POLICY = re.compile(r'\s*\{.*"kind"\s*:\s*"policy"', re.DOTALL)


def _limit_for(opening: bytes) -> int:
    """Only a policy's table makes a file long."""
    legible = opening.replace(b"\0", b"").decode("ascii", errors="ignore")
    return MAX_POLICY_BYTES if _POLICY.match(legible) else MAX_INSTANCE_BYTES


def read_keys(path: FilePath) -> object:
    """A policy's decimals are the floats that it was saved from. A model's are exact."""
    with within(str(path)):
        text = read_text(path, _limit_for)
        return parse_json(text) if _POLICY.match(text[:MAX_INSTANCE_BYTES]) else parse_keys(text)


def is_policy(keys: object) -> bool:
    return isinstance(keys, Mapping) and keys.get("kind") == "policy"


def is_weekly(keys: object) -> bool:
    """Whether a file's keys are meant as a weekly model: they name a `model`, or a class has a `stay`."""

    def folded(table: object) -> dict[str, object]:
        return {str(key).strip().lower(): part for key, part in table.items()} if isinstance(table, Mapping) else {}

    classes = (top := folded(keys)).get("class")
    groups = map(folded, classes if isinstance(classes, list) else [classes])
    return "kind" not in top and ("model" in top or any("stay" in g and "sentence" not in g for g in groups))
