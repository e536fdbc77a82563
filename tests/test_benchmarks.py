"""The benchmarks are too slow to run here, but a change elsewhere must not stop them from starting."""

from importlib import import_module

import pytest

from benchmarks.__main__ import GROUPS, NAMES


@pytest.mark.parametrize("name", sorted(set(NAMES).union(*GROUPS.values())))
def test_a_benchmark_loads(name):
    assert callable(import_module(f"benchmarks.{name}").run)
