"""`turnstile prove` in a fresh process for each claim, so that each finds its invariant anew."""

from benchmarks.harness import TURNSTILE, process, target

CLAIMS = ("proposition-1", "corollary-1", "corollary-3", "theorem-1")
FALSE = ("tie-breaking", "total-occupancy", "theorem-1 --decisions per-class", "proposition-1 --classes 2")


def run():
    print("Proving four claims under batch and sequential decisions")
    results = []
    for jail, cc, most in ((4, 6, 20), (6, 12, 300)):
        shape = ("--jail", jail, "--cc", cc)
        rules = (("--decisions", rule) for rule in ("batch", "sequential"))
        times = [process(TURNSTILE, "prove", x, *shape, *rule).seconds for rule in rules for x in CLAIMS]
        measured = f"{min(times):.1f} to {max(times):.1f} s each"
        results.append(target(f"sentences ({jail}, {cc})", measured, most, max(times) <= most))
    for claim in FALSE:
        found = process(TURNSTILE, "prove", *claim.split(), "--jail", 6, "--cc", 12, codes=(1, 3))
        verdict = found.out.split()[1]
        measured = f"{verdict} in {found.seconds:.0f} s"
        results.append(target(f"{claim}, at (6, 12)", measured, "violated", verdict == "violated"))
    return results
