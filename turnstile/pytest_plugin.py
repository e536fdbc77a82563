"""Collects each entry of an instance file's [expect] table as a test. Installing Turnstile registers it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

import turnstile

# Bytes, not TOML, so that a broken instance file fails its tests instead of going unnoticed.
_TABLE = r"""(?im)^[ \t]*(?:\[+[ \t]*["']?(?:{0})["']?[ \t]*\]|["']?(?:{0})["']?[ \t]*[=.])"""
_MOST_BYTES = 2_000_000


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> InstanceFile | None:
    if file_path.suffix.lower() != ".toml":
        return None
    with open(file_path, "rb") as stream:
        text = stream.read(_MOST_BYTES).replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if all(re.search(_TABLE.format(keys).encode(), text) for keys in ("expect", "discount|holding")):
        return InstanceFile.from_parent(parent, path=file_path)
    return None


class InstanceFile(pytest.File):
    def collect(self) -> Iterator[Expectation]:
        try:
            instance = turnstile.load(self.path)
        except turnstile.TurnstileError as error:
            raise self.CollectError(str(error)) from None
        for claim, _ in instance.expect:
            yield Expectation.from_parent(self, name=claim, instance=instance)


class Expectation(pytest.Item):
    def __init__(self, *, instance: turnstile.Instance, **keys: Any) -> None:
        super().__init__(**keys)
        self.model = instance

    def runtest(self) -> None:
        try:
            report = turnstile.check(self.model, self.name)
        except turnstile.TurnstileError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        (result,), expected = report, dict(self.model.expect)[self.name]
        if result.verdict != expected:
            pytest.fail(f"expected {expected}, but: {result}\n\n{report.heading}", pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}: {self.name}"
