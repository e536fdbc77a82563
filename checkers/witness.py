"""A violation, with its figures, in plain words."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from exact_mdp.source import Estimate
from theory.display import Displayed
from theory.errors import LimitError
from theory.language.grounding import Case
from theory.language.logic import FALSE, Atom, Linear, fold
from theory.language.meaning import Mention
from theory.language.sorts import variable_sorts
from theory.models.instance import Instance
from theory.models.state import Layout, State, StateDict, add
from theory.models.stations import STATION_WORDS, STATIONS

# Up to this many stored states, exact figures for a witness take a few seconds at worst.
_EXACT_FIGURES = 5000


class Figures(Protocol):
    """A solution, or a user's own table or policy."""

    instance: Instance
    stored_states: int

    @property
    def has_rationals(self) -> bool: ...

    def evaluate(self, form: Linear, states: Mapping[str, State], *, exact: bool = False) -> Estimate: ...


@dataclass(frozen=True)
class Fact:
    """V, a class's preference, or a user's own policy (1 for CC, -1 for jail), at a state of the witness."""

    quantity: str
    state: StateDict
    group: str | None
    window: int | None
    value: Estimate

    def to_dict(self) -> dict[str, object]:
        found: dict[str, object] = {"quantity": self.quantity, "state": self.state}
        if self.group is not None:
            found |= {"class": self.group, "policy": self.value.station}
        if self.window is not None:
            found["window"] = self.window
        return found | self.value.to_dict()


@dataclass(frozen=True)
class Witness(Displayed):
    """`statement` fails at s = `state` (and t = `other_state`), with its variables as in `binding`."""

    statement: str
    binding: dict[str, int | str]
    state: StateDict
    other_state: StateDict | None
    residents: int
    """Those in the base states, and the most that the statement adds to one."""
    tie: bool
    """Whether the violation rests on an exact tie."""
    exact: bool
    facts: tuple[Fact, ...]
    text: str

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, object]:
        return vars(self) | {"facts": [fact.to_dict() for fact in self.facts]}


def explain(solution: Figures, case: Case, states: Mapping[str, State], *, tie: bool) -> Witness:
    layout = solution.instance.layout
    exact = solution.has_rationals or solution.stored_states <= _EXACT_FIGURES

    def figure(form: Linear) -> Estimate:
        try:
            return solution.evaluate(form, states, exact=exact)
        except LimitError:
            return solution.evaluate(form, states)

    _confirm(case, figure)
    mentions = dict.fromkeys(m for comparison in case.comparisons for m in comparison.mentions if m.op != "occupancy")
    lines, facts = [], []
    for base, state in states.items():
        label = f"State {base}. " if len(states) > 1 else ""
        lines.append(label + layout.describe(state))
        for mention in (m for m in mentions if m.place.base == base):
            value = figure(mention.form)
            at = add(layout.shift(state) if mention.place.shifted else state, mention.place.extra)
            quantity, group = ("V", None) if mention.op == "V" else (_kind(mention), layout.names[mention.group])
            facts.append(Fact(quantity, layout.to_dict(at), group, mention.window, value))
            lines.append(_sentence(layout, mention, value))
    for comparison in case.comparisons:
        inner = {name: value for name, value in comparison.binding.items() if name not in case.binding}
        where = f" at {binding_text(inner)}" if inner else ""
        if comparison.missing:
            lines.append(f"Undefined{where}: {comparison.missing.describe(layout)}.")
        elif comparison.sides and any(mention.op != "occupancy" for mention in comparison.mentions):
            left, right = comparison.sides
            outcome = _outcome(comparison.node.op, figure(left), figure(right), figure(left - right))
            lines.append(f"Compared{where}: {outcome}")
    if tie:
        lines.append("This rests on an exact tie.")
    sorts = variable_sorts(case.statement)
    names = {"class": layout.names, "station": STATIONS}
    binding = {k: names[sorts[k]][v] if sorts.get(k) in names else v for k, v in case.binding.items()}
    if binding:
        lines[0] = f"With {binding_text(binding)}. {lines[0]}"
    other = layout.to_dict(states["t"]) if "t" in states else None
    exact = all(fact.value.exact is not None for fact in facts)
    text = "\n".join(dict.fromkeys(lines) if other is None else lines)
    residents, state = case.added + sum(map(sum, states.values())), states["s"]
    return Witness(
        repr(case.statement), binding, layout.to_dict(state), other, residents, tie, exact, tuple(facts), text
    )


def binding_text(binding: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in binding.items())


def _confirm(case: Case, figure: Callable[[Linear], Estimate]) -> None:
    """The witness is worked out again, alone and by other index maps than the scan's. They must agree."""

    def certainly_true(atom: Atom) -> bool:
        value = figure(atom.form)
        least = value.lower if value.exact is None else value.exact
        return least > 0 or (least == 0 and not atom.strict)

    if case.condition != FALSE and fold(case.condition, certainly_true, min, max):
        raise AssertionError(f"the scan and the witness disagree on {case.statement!r} at {case.binding}")


def short(value: float) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".") if 0.01 <= abs(value) < 1e12 else f"{value:.4g}"


def _kind(mention: Mention) -> str:
    return mention.form.terms[0][0].kind


def _sentence(layout: Layout, mention: Mention, value: Estimate) -> str:
    added = [
        f"{who} to {word} (LOS {los})"
        for j, word in enumerate(STATION_WORDS)
        for who, los in layout.residents(mention.place.extra, j)
    ]
    opening = "a day later, " * mention.place.shifted + (f"add {', '.join(added)} and " if added else "")
    if mention.op == "V":
        text = f"{opening}V is {short(float(value))}"
    else:
        name = layout.names[mention.group] + " " if len(layout.names) > 1 else ""
        who = f"{'an' if (name or 'a')[0].lower() in 'aeiou' else 'a'} {name}arrival"
        if mention.window is not None:
            who += f" judged on a {mention.window}-day window"
        if value.station == "undecided":
            text = f"{opening}{who} is too close to call"
        else:
            gap = "an exact tie" if value.exact == 0 else f"cheaper by {short(abs(float(value)))}"
            text = f"{opening}{who} goes to {STATION_WORDS[STATIONS.index(value.station)]}"
            text += f" ({gap})" * (_kind(mention) == "preference")
    return f"{text[0].upper()}{text[1:]}."


def _outcome(op: str, left: Estimate, right: Estimate, gap: Estimate) -> str:
    text = f"{short(float(left))} {op} {short(float(right))} is"
    if gap.station == "undecided" or (gap.exact is None and gap.lower == 0):
        return f"{text} too close to call."
    sign = 0 if gap.exact == 0 else 1 if gap.station == "cc" else -1
    true = sign != 0 if op == "!=" else {1: ">", 0: "=", -1: "<"}[sign] in op
    return f"{text} {str(true).lower()}, {f'by {short(abs(float(gap)))}' if sign else 'by an exact tie'}."
