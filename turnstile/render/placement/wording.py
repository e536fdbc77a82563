"""What a page and a LaTeX document both say of an instance: its tables, its moves, and its claims' notation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from checkers.report import Report
from checkers.witness import Calculation, Fact
from theory.formula import Formula
from theory.language.claim import Claim
from theory.language.tree import Node, without_variant
from theory.mdp.model import Model
from theory.placement.files.instances import dumps
from theory.placement.instance import NO_CREDIT, Instance
from theory.placement.language.builders import call, s, variables
from theory.placement.language.wider_claims import Reading
from theory.placement.movement import Move, Transfer
from theory.placement.stations import station_word
from theory.placement.weekly import WeeklyModel
from theory.rationals import fraction_text
from theory.states import State
from theory.words import capitalised, counted
from turnstile.render.placement import printed
from turnstile.render.wording import Description, Gloss, Line, ParameterTable, Row, Section, Wording, figure

_j, _k, _m, _n = variables("j k m n")
_STATIONS = Gloss(
    [_j, _k],
    "range over the stations. A comparison is undefined if it names a slot that does not exist, a state over a "
    "capacity, or the price of a full or closed station.",
)
_OPEN = Gloss(
    [call("sentence", _j, _m)],
    "is the class's sentence at that station, in days. It is at least 0 just where the station is open to it.",
)
_OF_TERMS = {
    "price": Gloss(
        [call("price", s, _m, _j)],
        "is the expected cost of sending an arrival of that class to that station, its placement cost included, "
        "with no time served, once everyone has aged a day and if nobody is moved or transferred.",
    ),
    "placement": Gloss([call("placement", _j, _m)], "is what it costs, once, to place an arrival of that class there."),
    "C": Gloss([call("C", s)], "is one day's cost."),
    "split": Gloss(
        [call("split", s, _m, _n)],
        "is how many of a batch of that class and size go to jail tomorrow, split at best; the fewest in a tie.",
    ),
}


class PlacementWording(Wording):
    def name(self, model: Model) -> str:
        return model.source or "an instance"

    def describe(self, model: Instance | WeeklyModel, *, in_print: bool = False) -> Description:
        """On a page, the file is enough for a weekly model."""
        if in_print:
            lines = printed.daily(model, _rules(model)) if isinstance(model, Instance) else printed.weekly(model)
            return Description(file=dumps(model), sections=[Section("", list(lines))])
        if not isinstance(model, Instance):
            return Description(file=dumps(model))
        return Description(_preface(model), _tables(model), _rules(model), dumps(model))

    def glossary(self, claims: Sequence[Claim]) -> list[Gloss]:
        used = {node.op for claim in claims for statement in claim.statements for node in statement.walk()}
        found = [gloss for op, gloss in _OF_TERMS.items() if op in used]
        if not any(map(self.restatement, claims)):
            return found
        return [_STATIONS, _OPEN, *found] if "sentence" in used else [_STATIONS, *found]

    def notation(self, calculation: Calculation) -> list[Line]:
        return [*super().notation(calculation), *printed.notation(calculation)]

    def state(self, model: Any, name: str, state: State) -> list[str | Node]:
        return printed.state(model.layout, name, state)

    def rows(self, term: Node, fact: Fact) -> list[Row]:
        is_a_policy = without_variant(term).op == "policy"
        return printed.decision(term, fact) if is_a_policy else super().rows(term, fact)

    def restatement(self, claim: Claim) -> str:
        return "For a wider model it is read as:" if isinstance(claim, Reading) else ""

    def until(self, horizon: int) -> str:
        return f"with arrivals on {counted(horizon, 'more day')}, after which the system clears"


def meaning_of_policy(report: Report) -> str:
    if report.is_learned:
        return "the learned actor's station"
    if report.is_own_work:
        return "your policy's station" if report.gap else "the station that is cheapest by your values"
    return "the optimal station"


def _preface(instance: Instance) -> str:
    once = ", and placement once" if any(group.placement for group in instance.classes) else ""
    return (
        f"Discount {instance.discount}, {instance.decisions} decisions. In a cost, s is the station's occupancy. "
        f"Recidivism and violation are paid per resident per day{once}."
    )


def _tables(instance: Instance) -> list[ParameterTable]:
    """A column for a feature that the instance lacks is left out."""
    layout, words = instance.layout, list(map(station_word, instance.stations))

    def table(title: str, columns: dict[str, list[str | Formula] | None]) -> ParameterTable:
        kept = {head: column for head, column in columns.items() if column is not None}
        return ParameterTable(title, list(kept), [list(row) for row in zip(*kept.values(), strict=True)])

    classes = instance.classes
    has_credits = any(group.time_served != NO_CREDIT for group in classes)
    has_placement_costs = any(group.placement for group in classes)
    cells = [(j, m) for m in range(len(classes)) for j in layout.open_to(m)]
    stations: dict[str, list[str | Formula] | None] = {
        "Station": [*words],
        "Daily holding cost": [*instance.holding],
        "Capacity": ["no limit" if most is None else f"{most:,}" for most in instance.capacities] or None,
    }
    arrivals: dict[str, list[str | Formula] | None] = {
        "Class": [*layout.names],
        "P(0), P(1), … arrivals": [", ".join(map(figure, group.arrivals)) for group in classes],
        "P(0), P(1), … days of time served": (
            [", ".join(map(figure, group.time_served)) for group in classes] if has_credits else None
        ),
    }
    stays: dict[str, list[str | Formula] | None] = {
        "Class": [layout.names[m] for _, m in cells],
        "Station": [words[j] for j, _ in cells],
        "Sentence": [str(layout.sentences[m][j]) for j, m in cells],
        "Recidivism": [figure(classes[m].recidivism[j]) for j, m in cells],
        "Violation": [instance.violation(j, m) for j, m in cells],
        "Placement": [figure(instance.placement(j, m)) for j, m in cells] if has_placement_costs else None,
    }
    return [table("Stations", stations), table("Arrivals", arrivals), table("Stays", stays)]


def _rules(instance: Instance) -> list[str]:
    """Write a sentence for each closed station, wrong label, move and transfer."""
    layout = instance.layout
    closed = [
        capitalised(f"{station_word(station)} is closed to class {name}.")
        for j, station in enumerate(layout.stations)
        for m, name in enumerate(layout.names)
        if not layout.is_open(j, m)
    ]
    mislabelled = [
        f"A share {fraction_text(share)} of class {group.name} really belongs to {name}, which its costs here include."
        for group in instance.classes
        for name, share in (group.unmixed or group).truly
        if share and name != group.name
    ]
    return [
        *closed,
        *mislabelled,
        *(_move(instance, x) for x in instance.moves),
        *(_transfer(instance, x) for x in instance.transfers),
    ]


def _residents(instance: Instance, flow: Move | Transfer) -> str:
    group = "" if flow.group is None else f" of class {instance.layout.names[flow.group]}"
    return f"resident{group} in {station_word(instance.stations[flow.origin])}"


def _move(instance: Instance, move: Move) -> str:
    fates = []
    if move.target is None:
        fates.append("leaves early")
    elif move.target != move.origin:
        fates.append(
            f"is moved to {station_word(instance.stations[move.target])} to start the sentence there from LOS 0"
        )
    if move.becomes is not None and move.target is not None:
        fates.append(f"becomes class {instance.layout.names[move.becomes]}")
    chance = move.chance.text
    if move.chance.term.op != "number":
        chance += f", where s is that morning's occupancy of {station_word(instance.stations[move.origin])}"
    return f"Overnight, each {_residents(instance, move)} {' and '.join(fates) or 'stays'}, with chance {chance}."


def _transfer(instance: Instance, transfer: Transfer) -> str:
    who = f"any {_residents(instance, transfer)}"
    if transfer.after:
        who += f" who has served {counted(transfer.after, 'day')} or more"
    cost = f"at a cost of {fraction_text(transfer.cost)} each" if transfer.cost else "at no cost"
    if transfer.target is None:
        return f"The planner may release {who}, {cost}."
    target = station_word(instance.stations[transfer.target])
    return f"The planner may transfer {who} to {target}, {cost}. They keep their LOS, within the sentence there."
