"""`python -m benchmarks [NAME...]`. Exits with 1 if a target is missed. Run it on an idle machine."""

import os
import platform
import sys
from importlib import import_module

NAMES = ("solver", "checking", "searching", "proving")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}: choose from {', '.join(NAMES)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    results = [met for name in sys.argv[1:] or NAMES for met in import_module(f"benchmarks.{name}").run()]
    sys.exit(not all(results))
