"""What a claim can be about."""

from __future__ import annotations

from typing import TypeAlias

from theory.models.instance import Instance
from theory.models.weekly import WeeklyModel

Model: TypeAlias = Instance | WeeklyModel
"""Each has a `layout` of slots, the `source` that it was read from, its `conjectures` and what it `expect`s."""
