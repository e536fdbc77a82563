"""`python -m benchmarks [NAME...]`. Exits with 1 if a target is missed. Run it on an idle machine."""

import os
import platform
import sys
from importlib import import_module

NAMES = (
    "events",  # It comes first, since a process starts with the peak memory of the one that made it.
    "solver",
    "storm",
    "wider",
    "sweeps",
    "checking",
    "searching",
    "proving",
    "propagation",
    "learning",
    "daily",
    "constrained_learning",
    "simulation",
    "starting",
)
GROUPS = {"scale": ("solver", "storm", "sweeps", "largest"), "largest": ("largest",)}

if __name__ == "__main__":
    if unknown := {word.split(":")[0] for word in sys.argv[1:]} - {*NAMES, *GROUPS}:
        sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}: choose from {', '.join([*NAMES, *GROUPS])}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    chosen = dict.fromkeys(name for word in sys.argv[1:] or NAMES for name in GROUPS.get(word, [word]))
    parts = (name.split(":") for name in chosen)
    results = [met for name, *part in parts for met in import_module(f"benchmarks.{name}").run(*part)]
    sys.exit(not all(results))
