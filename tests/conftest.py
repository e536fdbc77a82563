import json
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

import turnstile
from turnstile.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["turnstile", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(params=["numpy", "compiled"])
def either_sweep(request, monkeypatch):
    """Tiny instances never reach the compiled kernel unless they are made to."""
    if request.param == "compiled":
        monkeypatch.setattr("exact_mdp.register.sweep.COMPILED_FROM", 0)
        monkeypatch.setattr("exact_mdp.register.stored.COMPILED_FROM", 0)


@pytest.fixture(scope="session")
def audit():
    """Its users share an xdist group, so that it is computed once."""
    return turnstile.audit()
