"""Whether a statement makes sense, and what each of its variables ranges over."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from theory.errors import InputError
from theory.language.text import COMPARISONS, QUANTIFIERS
from theory.language.tree import Node

MAX_DEPTH = 80

# "number" is fixed once the variables are; "quantity" is linear in V, preference and occupancy.
_WORDS = {
    "number": "a whole number",
    "quantity": "a number",
    "state": "a state such as s + e(jail,m,0)",
    "shifted": "a shifted state, which only V accepts",
    "residents": "residents without a state; add them to s",
    "station": "a station, such as jail",
    "class": "a class",
    "condition": "a condition",
}

# For each function: the sorts of its arguments, how many are required, and the sort of its result.
FUNCTIONS: dict[str, tuple[tuple[str, ...], int, str]] = {
    "V": (("state",), 1, "quantity"),
    "preference": (("state", "class", "number"), 2, "quantity"),
    "policy": (("state", "class", "number"), 2, "station"),
    "price": (("state", "class", "station", "number"), 3, "quantity"),
    "placement": (("station", "class"), 2, "quantity"),
    "proportion": (("state", "station", "class"), 3, "quantity"),
    "occupancy": (("state", "station", "class"), 1, "quantity"),
    "e": (("station", "class", "number"), 3, "residents"),
    "shift": (("state",), 1, "shifted"),
    "sentence": (("station", "class"), 2, "number"),
    "largest_batch": (("class",), 1, "number"),
    "first_window": (("class",), 1, "number"),
    "last_window": (("class",), 1, "number"),
    "min": (("number", "number"), 2, "number"),
    "max": (("number", "number"), 2, "number"),
}
KEYWORDS = ("and", "or", "not", "implies", "where", "in", *QUANTIFIERS)
# Variables called price or placement were allowed before the functions were, and so still are.
_RESERVED = {"s", "t", "jail", "cc", *KEYWORDS, *FUNCTIONS} - {"price", "placement"}
_BUILT_IN_VARIABLE = re.compile(r"[ijklmn]\d*|[ab]\d+")


def is_taken(word: str) -> bool:
    """Whether it is one of the language's own words, or could be a variable of a built-in claim."""
    return word in _RESERVED or _BUILT_IN_VARIABLE.fullmatch(word) is not None


class SortError(InputError):
    """A statement that parses but means nothing. `at` is the place in its text, if it has one."""

    def __init__(self, reason: str, at: int | None = None) -> None:
        super().__init__(reason)
        self.at = at


class Front(NamedTuple):
    """A statement is `forall ...: body where conditions`, with any number of each."""

    quantifiers: tuple[Node, ...]
    body: Node
    conditions: tuple[Node, ...]


def split_front(statement: Node) -> Front:
    body, quantifiers, conditions = statement, list[Node](), list[Node]()
    while body.op == "where":
        body, conditions = body.args[0], conjuncts(body.args[1]) + conditions
    while body.op == "forall":
        quantifiers.append(body)
        body = body.args[3]
    return Front(tuple(quantifiers), body, tuple(conditions))


def conjuncts(condition: Node) -> list[Node]:
    return [c for arg in condition.args for c in conjuncts(arg)] if condition.op == "and" else [condition]


def names_in(node: Node, op: str = "variable") -> set[str]:
    return {str(leaf.value) for leaf in node.walk() if leaf.op == op}


@lru_cache(maxsize=1024)
def slots_in(node: Node) -> tuple[Node, ...]:
    return tuple(part for part in node.walk() if part.op == "e")


def varies_a_window(statement: Node) -> bool:
    calls = ((node.op, len(node.args)) for node in statement.walk())
    with_a_window = ("preference", 3), ("policy", 3), ("price", 4), ("first_window", 1), ("last_window", 1)
    return any(call in with_a_window for call in calls)


def variable_sorts(statement: Node) -> dict[str, str]:
    """Check a statement, and give each free variable's sort: "class", "station" or "number" (a LOS)."""
    level = [statement]
    for _ in range(MAX_DEPTH):
        level = list({id(arg): arg for node in level for arg in node.args}.values())
    if level:
        raise SortError(f"a statement may nest at most {MAX_DEPTH} operations", level[0].at)
    if "s" not in names_in(statement, "state"):
        raise SortError("a statement must be about the state s", statement.at)
    free = _free_variables(statement)
    quantifiers, body, conditions = split_front(statement)
    scope = dict(free)
    for quantifier in quantifiers:
        scope = _enter(quantifier, scope)
    for part in (body, *conditions):
        _expect(part, "condition", scope)
    return free


def _free_variables(statement: Node) -> dict[str, str]:
    bound = {str(node.args[0].value) for node in statement.walk() if node.op in QUANTIFIERS}
    found: dict[str, str] = {}
    for node in statement.walk():
        if node.op == "variable" and (node.value in _RESERVED or not re.fullmatch(r"[^\W\d]\w*", str(node.value))):
            raise SortError(f"'{node.value}' cannot be the name of a variable", node.at)
        for arg, sort in zip(node.args, FUNCTIONS.get(node.op, ((),))[0], strict=False):
            if sort in ("class", "station") and arg.op == "variable":
                found.setdefault(str(arg.value), sort)
        if node.op in ("==", "!=") and any(arg.op == "policy" for arg in node.args):
            found |= {str(x.value): "station" for x in node.args if x.op == "variable" and x.value not in found}
    for slot in slots_in(statement):
        found |= {name: "number" for los in slot.args[2:] for name in sorted(names_in(los)) if name not in found}
    return {name: sort for name, sort in found.items() if name not in bound}


def _enter(quantifier: Node, scope: dict[str, str]) -> dict[str, str]:
    variable, low, high, _ = quantifier.args
    if variable.op != "variable" or variable.value in scope:
        raise SortError(f"{quantifier.op} needs a new variable", variable.at)
    _expect(low, "number", scope)
    _expect(high, "number", scope)
    return scope | {str(variable.value): "number"}


def _expect(node: Node, wanted: str, scope: dict[str, str], also: tuple[str, ...] = ()) -> str:
    found = _sort(node, scope)
    if found != wanted and found not in also:
        fixed = " that does not depend on the state" if (wanted, found) == ("number", "quantity") else ""
        seen = "a number" if found == "number" else _WORDS[found]
        raise SortError(f"expected {_WORDS[wanted]}{fixed}, but {node!r} is {seen}", node.at)
    return found


def _sort(node: Node, scope: dict[str, str]) -> str:
    op, args = node.op, node.args
    if op == "variable":
        if node.value not in scope:
            raise SortError(
                f"'{node.value}' has no range: use it as a class, a station or a length of stay, "
                f"or write 'forall {node.value} in 0..3: ...'",
                node.at,
            )
        return scope[str(node.value)]
    if op in ("number", "state", "station", "class"):
        return op
    if op in FUNCTIONS:
        return _function_sort(node, scope)
    if op in QUANTIFIERS:
        return _expect(args[3], "condition", _enter(node, scope))
    if op in ("and", "or", "not", "implies"):
        for arg in args:
            _expect(arg, "condition", scope)
        return "condition"
    if op in COMPARISONS:
        left = _sort(args[0], scope)
        if left == "class" or (left == "station" and op in ("==", "!=")):
            _expect(args[1], left, scope)
        else:
            for arg in args:
                _expect(arg, "quantity", scope, ("number",))
        return "condition"
    if op == "where":
        raise SortError("where belongs at the end of a whole statement", node.at)
    return _arithmetic_sort(node, [_sort(arg, scope) for arg in args])


def _function_sort(node: Node, scope: dict[str, str]) -> str:
    wanted, least, result = FUNCTIONS[node.op]
    if not least <= len(node.args) <= len(wanted):
        needs = ", ".join(wanted[:least])
        raise SortError(f"{node.op} takes ({needs}), but has {len(node.args)} argument(s) here", node.at)
    also = {"V": ("shifted",), "shift": ("residents",)}.get(node.op, ())
    found = [_expect(arg, sort, scope, also) for arg, sort in zip(node.args, wanted, strict=False)]
    for arg, sort in zip(node.args, wanted, strict=False):
        if sort == "station" and arg.op == "policy":
            raise SortError("a policy can only be compared with a station or another policy", arg.at)
    return "residents" if found == ["residents"] else result


def _arithmetic_sort(node: Node, sorts: list[str]) -> str:
    op, kinds = node.op, set(sorts)
    if kinds <= {"number", "quantity"}:
        if (op == "*" and sorts == ["quantity"] * 2) or (op == "/" and sorts[1] == "quantity"):
            raise SortError("claims are linear: multiply and divide by plain numbers only", node.at)
        return "quantity" if "quantity" in kinds else "number"
    if op == "+" and "residents" in kinds and kinds <= {"residents", "state", "shifted"}:
        return (kinds - {"residents"} or kinds).pop()
    if op == "*" and kinds == {"number", "residents"}:
        return "residents"
    if op == "-" and sorts[1] == "residents":
        raise SortError(
            "residents cannot be taken away, since a count could go negative: "
            "let s be the common part, and add them on the other side",
            node.at,
        )
    raise SortError(f"'{'-' if op == 'negative' else op}' cannot be applied in {node!r}", node.at)
