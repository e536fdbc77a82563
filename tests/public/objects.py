"""One of each kind of object that the public functions return, under the expression that gives it.

An object is pinned by how a program comes by it, and not by its class, which is free to move or change its name.
"""

from pathlib import Path

import turnstile

TESTS = Path(__file__).parents[1]
EXAMPLES, LEARNED = TESTS.parent / "examples", TESTS / "stored" / "learning"


def returned():
    tiny, weekly = TESTS / "faults" / "one.toml", EXAMPLES / "weekly-a.toml"
    wider, hazard = turnstile.load(EXAMPLES / "wider.toml"), turnstile.load(EXAMPLES / "hazard.toml")
    report = turnstile.check(EXAMPLES / "two-classes.toml", "proposition-1")
    (result,) = report
    found = turnstile.search("V(s) < 0", classes=1, max_states=2, workers=1)
    swept = turnstile.sweep(tiny, "theorem-1", {"discount": [0.5]}, workers=1)
    solution, weekly_report = turnstile.solve(tiny), turnstile.check_weekly(weekly, cap=1)
    solved_weekly = turnstile.solve_weekly(weekly)
    events = turnstile.load(EXAMPLES / "events" / "wall.toml")
    constrained = turnstile.solve(EXAMPLES / "events" / "admission.toml", subject_to="mean(x) <= 1")
    return {
        "load(event model)": events,
        "solve(event model)": turnstile.solve(events),
        "policy()": turnstile.policy(events),
        "to_quantecon(event model)": turnstile.to_quantecon(events),
        "prove(event model)": turnstile.prove("V is increasing", source=events),
        "load().layout": wider.layout,
        "load().layout.slots[0]": wider.layout.slots[0],
        "load().holding[0]": wider.holding[0],
        "load().classes[0]": wider.classes[0],
        "load().classes[0].hazard": hazard.classes[0].hazard,
        "load().moves[0]": wider.moves[0],
        "load().transfers[0]": wider.transfers[0],
        "solve()": solution,
        "solve(subject_to).lots[0]": constrained.lots[0],
        "solve(subject_to).constraints[0]": constrained.constraints[0],
        "solve().value()": solution.value(),
        "solve().preference()": solution.preference(None, 0),
        "check()": report,
        "check()[0]": result,
        "check()[0].claim": result.claim,
        "check()[0].claim.statements[0]": result.claim.statements[0],
        "check()[0].hypotheses[0]": result.hypotheses[0],
        "check()[0].witness": result.witness,
        "check()[0].witness.facts[0]": result.witness.facts[0],
        "check()[0].witness.facts[0].value": result.witness.facts[0].value,
        "check_weekly()": weekly_report,
        "check_weekly().instance": weekly_report.instance,
        "solve_weekly()": solved_weekly,
        "parse_conjecture()": turnstile.parse_conjecture("V is convex"),
        "search()": found,
        "search().family": found.family,
        "search().coverage": found.coverage,
        "search().minimality": found.minimality,
        "sweep()": swept,
        "sweep().points[0]": swept.points[0],
        "totals_loss()": turnstile.totals_loss(tiny),
        "policy_gap()": turnstile.policy_gap(tiny, lambda state, group: "cc"),
        "to_quantecon()": turnstile.to_quantecon(tiny),
        "load_policy(weekly)": turnstile.load_policy(LEARNED / "policy-1-fitted.json"),
        "load_policy(daily)": turnstile.load_policy(LEARNED / "policy-2-daily.json"),
    }
