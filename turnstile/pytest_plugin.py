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


def _expected(path: Path) -> tuple[tuple[str, str], ...]:
    from turnstile.file_kinds import kind_of, read_keys

    if kind_of(path) == "daily":
        return turnstile.load(path).expect
    from sims.weekly.files import weekly_from_dict

    return weekly_from_dict(read_keys(path), str(path)).expect


class InstanceFile(pytest.File):
    def collect(self) -> Iterator[Expectation]:
        try:
            expected = _expected(self.path)
        except turnstile.TurnstileError as error:
            raise self.CollectError(str(error)) from None
        for claim, verdict in expected:
            yield Expectation.from_parent(self, name=claim, verdict=verdict)


class Expectation(pytest.Item):
    def __init__(self, *, verdict: str, **keys: Any) -> None:
        super().__init__(**keys)
        self.verdict = verdict

    def runtest(self) -> None:
        try:
            report = turnstile.check(self.path, self.name)
        except turnstile.TurnstileError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        (result,) = report
        if result.verdict != self.verdict:
            pytest.fail(f"expected {self.verdict}, but: {result}\n\n{report.heading}", pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}: {self.name}"
