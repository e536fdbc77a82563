"""The 758-million-state model, solved and checked in one process. It needs 16 GB, and is not run by default."""

import os
import tempfile

import turnstile
from benchmarks.harness import EXAMPLES, isolated, target, timed

MODEL = EXAMPLES / "small-model-two-arrivals.toml"


def _solve_and_check():
    os.environ["TURNSTILE_MEMORY_GB"] = "15.8"
    with tempfile.TemporaryDirectory() as folder:
        solving, solution = timed(turnstile.solve, MODEL, tolerance=1e-6, checkpoint=folder)
        value, sweeps = solution.value(), solution.sweeps
        del solution
        checking, report = timed(turnstile.check, MODEL, ["proposition-1", "theorem-1"], checkpoint=folder)
    return solving, sweeps, value, checking, str(report), report.verdicts


def run():
    print("The small model at two arrivals per class: 758,451,600 merged states")
    (solving, sweeps, value, checking, text, verdicts), memory = isolated(_solve_and_check)
    print(f"  V in [{value.lower:.6f}, {value.upper:.6f}] after {sweeps} sweeps\n\n{text}\n")
    measured = f"{solving / 60:.1f} minutes to solve + {checking / 60:.1f} to check"
    return [
        target("relative error", f"{(value.upper - value.lower) / value.lower:.1e}", "1e-6", value.within(1e-6)),
        target("time", measured, "20", solving + checking <= 1200),
        target("memory", f"{memory / 1000:.1f} GB", "16", memory <= 16_000),
        target("verdicts", verdicts, "both decided", "undecided" not in verdicts.values()),
    ]
