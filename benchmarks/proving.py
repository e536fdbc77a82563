"""`turnstile prove` in a fresh process for each claim, so that each finds its invariant anew."""

from benchmarks.checking import seconds
from benchmarks.harness import target

CLAIMS = ("proposition-1", "corollary-1", "corollary-3", "theorem-1")


def run():
    print("Proving four claims under batch and sequential decisions")
    results = []
    for jail, cc, most in ((4, 6, 20), (6, 12, 300)):
        shape = ("--jail", jail, "--cc", cc)
        times = [seconds("prove", x, *shape, "--decisions", rule) for x in CLAIMS for rule in ("batch", "sequential")]
        measured = f"{min(times):.1f} to {max(times):.1f} s each"
        results.append(target(f"sentences ({jail}, {cc})", measured, most, max(times) <= most))
    return results
