"""Run one measurement in a process of its own, so that its peak memory is its own."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"


def _with_peak(function, args):
    result = function(*args)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def isolated(function, *args):
    """The function's result, and the process's peak resident megabytes."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, args).result()


def target(label, measured, wanted, met):
    print(f"  {label}: {measured} (target: {wanted}) {'met' if met else 'MISSED'}", flush=True)
    return met
