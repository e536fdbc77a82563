"""What a new user waits for: whole commands, with nothing compiled yet."""

import tempfile

from benchmarks.harness import TURNSTILE, process, target


def first_run(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "TURNSTILE_CACHE": f"{folder}/kernels"}
        return process(TURNSTILE, *arguments, "--out", f"{folder}/out", **caches)


def run():
    print("First runs, compiling included")
    demo, full = first_run("demo"), first_run("case-study")
    lines = len(demo.out.splitlines())
    results = [
        target("demo", f"{demo.seconds:.0f} s", "60", demo.seconds <= 60),
        target("its lines", lines, "about 50", 40 <= lines <= 55),
    ]
    print(f"  case-study: {full.seconds:.0f} s")
    for options in ([], ["--seed", "1"], ["--set", "arrivals.per_week=90"]):
        seconds = first_run("case-study", "--quick", *options).seconds
        measured = f"{seconds:.0f} s, {full.seconds / seconds:.1f} times as fast"
        results.append(target(" ".join(["with --quick", *options]), measured, "60 s", seconds <= 60))
    return results
