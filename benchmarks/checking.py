"""`turnstile check` as a user runs it: a fresh process each time."""

import statistics
import subprocess
import sys
import time

from benchmarks.harness import EXAMPLES, target


def seconds(*arguments, codes=(0,)):
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "turnstile", *map(str, arguments)], capture_output=True, text=True)
    if done.returncode not in codes:
        raise RuntimeError(f"turnstile {arguments} exited with {done.returncode}: {done.stderr}")
    return time.perf_counter() - start


def run():
    print("Checking all eight claims")
    tiny = statistics.median(seconds("check", EXAMPLES / "two-classes.toml") for _ in range(5))
    small = seconds("check", EXAMPLES / "small-model.toml")
    return [
        target("a tiny instance", f"{tiny:.2f} s (median of 5)", "under 2", tiny < 2),
        target("the small model's 15,116,544 reachable states", f"{small:.0f} s", "120", small <= 120),
    ]
