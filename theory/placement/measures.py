"""A daily instance's measures: a class's share at a station, and the mean of a formula in the occupancies.

A price on a share is a placement cost. A price on a mean is a holding or a violation cost, if the formula is a sum of
terms that are each about one station. The priced model is then an ordinary instance.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import TYPE_CHECKING

from theory.errors import InputError, LimitError, clip
from theory.formula import ONE, ZERO, Expression, evaluate, sum_in_one_variable, weighted_sum
from theory.language.text import quoted
from theory.mdp.constraint_text import arguments_of, read_formula, with_calls_named
from theory.mdp.constraints import Measure, Priced, StageMeasures, Weights
from theory.placement.instance import Instance
from theory.placement.stages import Arrivals, Transfers
from theory.placement.stations import by_station, station_word
from theory.words import listing

if TYPE_CHECKING:
    from theory.mdp.stages import Stage


def _count(station: int, group: int | None = None) -> Expression:
    """A variable's name is its station's number, and then its class's if it has one."""
    return Expression("variable", name=str(station) if group is None else f"{station} {group}")


class PlacementMeasures(StageMeasures):
    model: Instance
    counter = "share"

    @property
    def example(self) -> str:
        names = self.model.stations[0], self.model.layout.names[0]
        return f"share({', '.join(x if x.isidentifier() else quoted(x) for x in names)}) <= 1/2"

    @property
    def numbers(self) -> Mapping[str, Fraction]:
        return {}

    def formula(self, text: str, numbers: Mapping[str, Fraction]) -> Expression:
        layout = self.model.layout
        variables = {f"s_{name}": _count(j) for j, name in enumerate(layout.stations) if name.isidentifier()}

        def name_for(_: str, inside: str) -> str:
            where = [x for at, x in enumerate(arguments_of(inside)) if at or x != "s"]
            if len(where) > 2:
                raise InputError("write occupancy(s), occupancy(s, STATION) or occupancy(s, STATION, CLASS)")
            stations = [layout.station_index(where[0])] if where else range(len(layout.stations))
            group = layout.class_index(where[1]) if where[1:] and layout.names[1:] else None
            variables[name := f"occupancy_{len(variables)}"] = weighted_sum((1, _count(j, group)) for j in stations)
            return name

        return read_formula(with_calls_named(text, ["occupancy"], name_for), variables, numbers)

    def counted(self, arguments: Sequence[str]) -> tuple[str, ...]:
        layout = self.model.layout
        named = [*arguments, *layout.names] if len(arguments) == len(layout.names) == 1 else arguments
        if len(named) != 2:
            raise InputError("a share names a station and then a class", f"Write one such as {self.example}")
        j, m = layout.station_index(named[0]), layout.class_index(named[1])
        if not self.model.classes[m].largest_batch:
            raise InputError(f"nobody of class '{layout.names[m]}' arrives, so it has no share")
        return layout.stations[j], layout.names[m]

    def per_placement(self, measure: Measure) -> tuple[int, int, Fraction]:
        """Give a share's station and class, and what one placement adds to it before discounting.

        Placements begin tomorrow, so discount / (1 - discount) days' worth of people arrive in all.
        """
        layout, discount = self.model.layout, self.model.discount
        j, m = layout.station_index(measure.counted[0]), layout.class_index(measure.counted[1])
        return j, m, (1 - discount) / discount / self._daily_arrivals(m)

    def _daily_arrivals(self, group: int) -> Fraction:
        return sum((n * chance for n, chance in enumerate(self.model.classes[group].arrivals)), Fraction(0))

    # ---- For the linear program

    def values_at(self, occupancy: Sequence[int]) -> Mapping[str, Fraction]:
        classes = len(self.model.classes)
        values = {_count(*divmod(cell, classes)).name: Fraction(count) for cell, count in enumerate(occupancy)}
        stations = range(len(self.model.stations))
        return values | {_count(j).name: Fraction(sum(occupancy[j * classes : (j + 1) * classes])) for j in stations}

    def counts(self, measure: Measure, stage: Stage, pattern: Sequence[int]) -> Sequence[Fraction] | None:
        if not isinstance(stage, Arrivals):
            return None
        j, m, each = self.per_placement(measure)
        cell = self.model.layout.runs[j * len(self.model.classes) + m]
        return [each * placed for placed in stage.added[:, cell].sum(axis=1).tolist()]

    def decision(self, stage: Stage, row: Sequence[int]) -> str:
        is_partial = isinstance(stage, Arrivals) and self.model.decisions == "sequential"
        return "arrivals so far" if is_partial else stage.name

    def choice(self, stage: Stage, row: Sequence[int], outcomes: Sequence[int]) -> str:
        layout, words = self.model.layout, [station_word(name) for name in self.model.stations]
        if isinstance(stage, Transfers):
            change = stage.listing(*(row @ stage.view).tolist()).changes[outcomes[0], : len(layout.slots)]
            gone, come = (tuple((sign * change).clip(0).tolist()) for sign in (-1, 1))
            parts = [who for j, x in enumerate(words) for who in layout.residents(gone, j, f" out of {x}")]
            parts += [who for j, x in enumerate(words) for who in layout.residents(come, j, f" into {x}")]
            return listing(parts) if parts else "nobody"
        assert isinstance(stage, Arrivals)
        added = stage.added[list(outcomes)]
        if self.model.decisions == "per-class":
            used = zip(product(words, layout.names), layout.occupancy(added.max(axis=0)), strict=True)
            return listing(f"{name} to {word}" for (word, name), count in used if count)
        placed = tuple(added.min(axis=0).tolist())
        parts = [who for j, word in enumerate(words) for who in layout.residents(placed, j, f" to {word}")]
        return listing(who.removesuffix(" (LOS 0)") for who in parts)

    # ---- The priced instance

    def priced(self, prices: Weights, own: int = 1) -> Priced[Instance]:
        """No placement cost is negative, so each class's are raised together. That adds the offset to V."""
        model, stations = self.model, range(len(self.model.stations))
        groups = [None, *range(len(model.classes))]
        # A cost with no class is a station's holding cost, and any other is per resident.
        daily = {
            (j, m): [(Fraction(own), (model.holding[j] if m is None else model.violation(j, m)).term)]
            for j, m in product(stations, groups)
        }
        once = [[own * model.placement(j, m) for j in stations] for m in range(len(model.classes))]
        for measure, price in prices.items():
            if measure.formula is None:
                j, m, each = self.per_placement(measure)
                once[m][j] += price * each
                continue
            for weight, term in _summands(measure.formula.term, price * (1 - model.discount)):
                station, group, curve = _about_one_station(term, measure)
                daily[station, group].append((weight, curve))
        label = "the cost of {} with the prices of --subject-to"
        curves = {(j, m): sum_in_one_variable(x, label.format(model.stations[j])) for (j, m), x in daily.items()}
        classes, offset = [], Fraction(0)
        for m, (given, costs) in enumerate(zip(model.classes, once, strict=True)):
            rise = max(Fraction(0), *(-costs[j] for j in model.layout.open_to(m)))
            offset += rise * self._daily_arrivals(m) * model.discount / (1 - model.discount)
            raised = by_station(model.stations, ((costs[j] + rise) * model.layout.is_open(j, m) for j in stations))
            rates = by_station(model.stations, (own * rate for rate in given.recidivism))
            plain = replace(given, recidivism=rates, placement=raised if any(raised) else (), unmixed=None)
            plain = plain if own == 1 else replace(plain, hazard=None)
            classes.append(plain.with_violations([curves[j, m] for j in stations], model.stations))
        holding = by_station(model.stations, (curves[j, None] for j in stations))
        transfers = tuple(replace(transfer, cost=own * transfer.cost) for transfer in model.transfers)
        return Priced(replace(model, holding=holding, classes=tuple(classes), transfers=transfers, expect=()), offset)


def _summands(term: Expression, weight: Fraction) -> Iterator[tuple[Fraction, Expression]]:
    """Split a formula at its sums, and take out its constant factors."""
    if term.op in ("+", "-"):
        yield from _summands(term.args[0], weight)
        yield from _summands(term.args[1], weight if term.op == "+" else -weight)
    elif term.op in ("*", "/") and not term.args[1].names:
        yield from _summands(term.args[0], evaluate(term._replace(args=(ONE, term.args[1])), {}) * weight)
    elif term.op == "*" and not term.args[0].names:
        yield from _summands(term.args[1], evaluate(term.args[0], {}) * weight)
    else:
        yield weight, term


def _about_one_station(term: Expression, measure: Measure) -> tuple[int, int | None, Expression]:
    """Write a term as a curve in one station's occupancy, times the count of one class there if it has that."""
    left, right = term.args if term.op == "*" else (term, ONE)
    count, curve = (left, right) if _counts_a_class(left) else (right, left)
    if _counts_a_class(count):
        station, group = map(int, count.name.split())
    else:
        station, group, curve = int(min(term.names, default="0").split()[0]), None, term
    if curve.names - {str(station)}:
        reason = f"{clip(measure.text)} is no sum of costs of single stations, so a price on it makes no instance"
        raise LimitError(reason, "Only solve takes it, on an instance that is small enough for the linear program")
    return station, group, _in_s(curve)


def _counts_a_class(term: Expression) -> bool:
    return term.op == "variable" and " " in term.name


def _in_s(term: Expression) -> Expression:
    """A formula in one variable gives it no name, and has no abs."""
    args = tuple(map(_in_s, term.args))
    if term.op == "abs":
        return Expression("max", (*args, Expression("-", (ZERO, *args))))
    return term._replace(args=args, name="")
