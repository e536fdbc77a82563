"""Random conjectures, and their meaning written straight from the rule in docs/claims.md.

A conjecture is a nested tuple, which is printed for Turnstile and evaluated here without any of its code.
True, False and None (undefined) are the truth values.
"""

import operator
from fractions import Fraction
from itertools import product

from naive import plus

COMPARE = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
COMPARE |= {"==": operator.eq, "!=": operator.ne}
STATIONS = {"jail": 0, "cc": 1}
WINDOW = range(-6, 9)
"""Wider than any LOS variable below can need, with sentences of at most 3."""

# A number is its text, and a function of the binding and the naive solver.
FORMS = {
    "{}": lambda x, d: x,
    "{} - 1": lambda x, d: x - 1,
    "{} + 1": lambda x, d: x + 1,
    "{} - 2": lambda x, d: x - 2,
    "2*{}": lambda x, d: 2 * x,
    "sentence(cc,m) - {}": lambda x, d: d - x,
}


def random_conjecture(rng, *, provable=False, pairs=False):
    """`provable` keeps to what the prover reads: quantifiers at the front only."""

    def slot(names):
        station = rng.choice(["jail", "cc", "cc", "j"])
        if rng.random() < 0.25:
            return station, "{}", rng.randrange(4)
        return station, rng.choice([*FORMS, "{}", "{}", "{} - 1"]), rng.choice(names)

    def state(names, most=2):
        return tuple(slot(names) for _ in range(rng.choice([0, *range(1, most + 1), 1])))

    def comparison(names):
        kind = rng.choice(["V", "V", "V", "preference", "policy", "count"])
        if kind == "policy":
            return "policy", rng.choice(["s", "t"] if pairs else ["s"]), state(names, 1), rng.choice(["jail", "cc"])
        if kind == "count":
            return "count", rng.choice(list(COMPARE)), "t" if pairs else rng.randrange(3)
        sign = rng.choice([">=", ">=", ">=", "<=", ">", "<", "==", "!="])
        return kind, sign, state(names), state(names, 1), rng.choice([0, 0, 0, Fraction(1, 2), -1])

    def guard(names):
        return "guard", rng.choice(list(COMPARE)), rng.choice(names), rng.randrange(3)

    def condition(depth, names):
        kinds = ["leaf"] if depth == 0 else ["leaf", "not", "and", "and", "or", "implies", "guarded", "guarded"]
        kinds += ["forall", "exists"] if depth and not provable and "k" not in names else []
        kind = rng.choice(kinds)
        if kind == "leaf":
            return comparison(names)
        if kind == "not":
            return kind, condition(depth - 1, names)
        if kind == "guarded":
            return rng.choice(["and", "or", "implies", "implies"]), guard(names), condition(depth - 1, names)
        if kind in ("forall", "exists"):
            return kind, rng.randrange(-1, 2), rng.randrange(1, 4), condition(depth - 1, [*names, "k", "k"])
        return kind, condition(depth - 1, names), condition(depth - 1, names)

    while True:
        names = rng.choice([["l"], ["l"], ["l", "l2"]])
        if rng.random() < 0.2:
            tree = "forall", 0, rng.randrange(1, 4), condition(2, [*names, "k", "k"])
        else:
            tree = condition(2, names)
        stays = {variable for _, _, variable in slots(tree)}
        if all(part[2] in stays | {"k"} for part in parts(tree) if part[0] == "guard") and "s" in bases(tree):
            return tree


def children(tree):
    return {"not": tree[1:], "and": tree[1:], "or": tree[1:], "implies": tree[1:]}.get(
        tree[0], tree[3:] if tree[0] in ("forall", "exists") else ()
    )


def parts(tree):
    yield tree
    for child in children(tree):
        yield from parts(child)


def own_slots(leaf):
    return leaf[2] + leaf[3] if leaf[0] in ("V", "preference") else leaf[2] if leaf[0] == "policy" else ()


def slots(tree):
    return [slot for part in parts(tree) for slot in own_slots(part)]


def bases(tree):
    found = set()
    for part in parts(tree):
        found |= {"V": {"s"}, "preference": {"s"}, "policy": {part[1]}}.get(part[0], set())
        found |= {"s", part[2]} & {"s", "t"} if part[0] == "count" else set()
    return found


def mirrored(tree):
    """The same conjecture with the operands of each connective in the other order."""
    if tree[0] in ("and", "or"):
        return tree[0], mirrored(tree[2]), mirrored(tree[1])
    if tree[0] == "implies":
        return "or", mirrored(tree[2]), ("not", mirrored(tree[1]))
    return (*tree[: len(tree) - len(children(tree))], *map(mirrored, children(tree)))


def text(tree):
    def state(added, base="s"):
        return base + "".join(f" + e({station},m,{form.format(los)})" for station, form, los in added)

    match tree:
        case "V", sign, left, right, margin:
            return f"V({state(left)}) {sign} V({state(right)}) + ({margin})"
        case "preference", sign, left, right, margin:
            return f"preference({state(left)},m) {sign} preference({state(right)},m) + ({margin})"
        case "policy", base, added, station:
            return f"policy({state(added, base)},m) == {station}"
        case "count", sign, other:
            return f"occupancy(s,cc,m) {sign} {'occupancy(t,cc)' if other == 't' else other}"
        case "guard", sign, name, number:
            return f"{name} {sign} {number}"
        case "not", operand:
            return f"not ({text(operand)})"
        case "forall" | "exists", low, high, body:
            return f"{tree[0]} k in {low}..{high}: ({text(body)})"
    return f"({text(tree[1])}) {tree[0]} ({text(tree[2])})"


class Evaluator:
    def __init__(self, naive):
        self.naive = naive

    def resident(self, slot, binding):
        station, form, los = slot
        j, m = binding["j"] if station == "j" else STATIONS[station], binding["m"]
        los = FORMS[form](binding.get(los, los), self.naive.d(1, m))
        return (j, m, los) if 0 <= los <= self.naive.d(j, m) else None

    def gap(self, leaf, binding):
        """Left side less right, for a comparison of costs; for a policy, the preference."""

        def at(added, base="s"):
            return plus(binding[base], *(self.resident(slot, binding) for slot in added))

        naive, m = self.naive, binding["m"]
        if leaf[0] == "policy":
            return naive.preference(at(leaf[2], leaf[1]), m)
        term = naive.value if leaf[0] == "V" else lambda state: naive.preference(state, m)
        return term(at(leaf[2])) - term(at(leaf[3])) - leaf[4]

    def truth(self, tree, binding):
        if any(self.resident(slot, binding) is None for slot in own_slots(tree)):
            return None
        match tree:
            case "V" | "preference", sign, *_:
                return COMPARE[sign](self.gap(tree, binding), 0)
            case "policy", _, _, station:
                return (self.gap(tree, binding) >= 0) == (station == "cc")
            case "count", sign, other:
                right = sum(x[0] == 1 for x in binding["t"]) if other == "t" else other
                return COMPARE[sign](sum(x[:2] == (1, binding["m"]) for x in binding["s"]), right)
            case "guard", sign, name, number:
                return COMPARE[sign](binding[name], number)
            case "not", operand:
                return {True: False, False: True, None: None}[self.truth(operand, binding)]
            case "forall" | "exists", low, high, body:
                values = [self.truth(body, binding | {"k": k}) for k in range(low, high + 1)]
                return (all if tree[0] == "forall" else any)(value for value in values if value is not None)
            case "implies", premise, conclusion:
                return self.truth(("or", ("not", premise), conclusion), binding)
        values, decisive = [self.truth(operand, binding) for operand in tree[1:]], tree[0] == "or"
        return decisive if decisive in values else None if None in values else not decisive

    def slack(self, tree, binding, wanted=True):
        """How far it is from being the opposite of `wanted`. What is undefined, or only counts, is never near."""
        match tree:
            case "not", operand:
                return self.slack(operand, binding, not wanted)
            case "implies", premise, conclusion:
                return self.slack(("or", ("not", premise), conclusion), binding, wanted)
            case "and" | "or", left, right:
                combine = min if (tree[0] == "and") == wanted else max
                return combine(self.slack(left, binding, wanted), self.slack(right, binding, wanted))
        truth = self.truth(tree, binding)
        size = float("inf") if truth is None or tree[0] in ("count", "guard") else abs(self.gap(tree, binding))
        return size if truth in (None, wanted) else -size

    def has_a_slot(self, name, tree, binding):
        return any(self.resident(slot, binding) for slot in slots(tree) if slot[2] == name)

    def cases(self, tree, domain):
        """The body and binding of every case. Each value of a `forall` at the front makes a case of its own."""
        stays = sorted({los for _, _, los in slots(tree)} & {"l", "l2"})
        stations = (0, 1) if any(station == "j" for station, _, _ in slots(tree)) else (0,)
        front, body = (range(tree[1], tree[2] + 1), tree[3]) if tree[0] == "forall" else ([0], tree)
        for m, j, *values in product(self.naive.classes, stations, *[WINDOW] * len(stays)):
            binding = {"m": m, "j": j, **dict(zip(stays, values, strict=True))}
            if all(self.has_a_slot(name, tree, binding) for name in stays):
                for k, s, t in product(front, domain, domain if "t" in bases(tree) else [()]):
                    yield body, binding | {"k": k, "s": s, "t": t}

    def outcomes(self, tree, domain):
        return [self.truth(*case) for case in self.cases(tree, domain)]


def verdict(outcomes):
    return "violated" if False in outcomes else "holds" if True in outcomes else "undecided"
