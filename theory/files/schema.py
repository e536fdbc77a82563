"""The keys of an instance file, and the way between them and an `Instance`."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from theory.errors import InputError, clip, suggest, within
from theory.models.formula import Formula, parse_formula
from theory.models.hazard import MAX_WINDOW, Hazard
from theory.models.instance import Instance, RiskClass, check_discount, check_law, check_rule
from theory.models.model import Model
from theory.models.stations import CC, JAIL, STATIONS, ByStation
from theory.rationals import bits, composed, fraction_text, rational

FORMAT = 1
VERDICTS = ("holds", "violated", "undecided")
MAX_CLASSES = 32
MAX_SENTENCE = 3660
MAX_BATCH = 200
MAX_NAME = 60
MAX_POISSON_BITS = 16_000
LONE_CLASS = "all"

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)


def whole(most: int) -> PlainValidator:
    def read(value: object) -> int:
        number = rational(value)
        if number.denominator != 1 or not 0 <= number <= most:
            raise InputError(f"expected a whole number from 0 to {most:,}")
        return int(number)

    return PlainValidator(read)


def _amount(value: object) -> Fraction:
    if (number := rational(value)) < 0:
        raise InputError("this cannot be negative")
    return number


def read_discount(value: object) -> Fraction:
    check_discount(number := rational(value))
    return number


def quoted(value: object) -> str:
    if not isinstance(value, str):
        raise InputError("expected text in quotes")
    return value


def _name(value: object) -> str:
    name = composed(quoted(value))
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME):
        raise InputError(f"a name has 1 to {MAX_NAME} printable characters")
    return name


def _rule(value: object) -> str:
    check_rule(rule := quoted(value).strip().lower())
    return rule


def read_verdict(value: object) -> str:
    if (verdict := quoted(value).strip().lower()) not in VERDICTS:
        raise InputError(f"unknown verdict. {suggest(verdict, VERDICTS)}")
    return verdict


def read_format(value: object) -> int:
    if rational(value) != FORMAT:
        raise InputError(f"this release reads format {FORMAT}; a later format needs a later Turnstile")
    return FORMAT


def _formula_in(variable: str) -> PlainValidator:
    return PlainValidator(lambda value: parse_formula(value, variable).text)


Amount = Annotated[Fraction, PlainValidator(_amount)]
Name = Annotated[str, PlainValidator(_name)]
CostText = Annotated[str, _formula_in("s")]
RiskText = Annotated[str, _formula_in("t")]
Days = Annotated[int, whole(MAX_SENTENCE)]


class Table(BaseModel):
    model_config = ConfigDict(defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        """Accept any letter case, and never ignore a key."""
        known = [spec.alias or name for name, spec in cls.model_fields.items()]
        if not isinstance(given, Mapping):
            raise InputError(f"expected a table with the keys {', '.join(known)}")
        folded: dict[str, object] = {}
        for key, value in given.items():
            name = str(key).strip().lower()
            if name not in known:
                raise _BadKey(key, value, f"unknown key. {suggest(name, known)}")
            if name in folded:
                raise _BadKey(key, value, "this key is given twice")
            folded[name] = value
        return folded


class _BadKey(ValueError):
    def __init__(self, key: object, value: object, reason: str) -> None:
        super().__init__(reason)
        self.key, self.value = str(key), value


class _Pair(Table, Generic[T]):
    jail: T
    cc: T


class _Recidivism(Table):
    jail: Amount = Fraction(0)
    cc: Amount = Fraction(0)


class _Poisson(Table):
    poisson: Amount
    max: Annotated[int, whole(MAX_BATCH)]


def _law(value: object) -> tuple[Fraction, ...]:
    listed = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(listed, Mapping):
        spec = _Poisson.model_validate(listed)
        if bits(spec.poisson) * spec.max > MAX_POISSON_BITS:
            digits = MAX_POISSON_BITS * 3 // 10
            raise InputError(f"the rate to the power max would have over {digits:,} digits; use a plainer rate")
        top, bottom = spec.poisson.as_integer_ratio()
        weights = [top**n * bottom ** (spec.max - n) * math.perm(spec.max, spec.max - n) for n in range(spec.max + 1)]
        total = sum(weights)
        law = [Fraction(weight, total) for weight in weights]
    elif isinstance(listed, list | tuple) and 0 < len(listed) <= MAX_BATCH + 1:
        law = [rational(p) for p in listed]
    else:
        raise InputError(
            f"expected a list of 1 to {MAX_BATCH + 1} probabilities P(0), P(1), ..., or {{ poisson = RATE, max = N }}"
        )
    check_law(law)
    while not law[-1]:
        law.pop()
    return tuple(law)


class _Hazard(Table):
    cost: Amount
    window: Annotated[int, whole(MAX_WINDOW)]
    jail: RiskText
    cc: RiskText


class _Class(Table):
    name: Name = LONE_CLASS
    arrivals: Annotated[tuple[Fraction, ...], PlainValidator(_law)]
    sentence: _Pair[Days]
    recidivism: _Recidivism | None = None
    hazard: _Hazard | None = None
    violation: CostText = "0"


class _File(Table):
    format: Annotated[int, PlainValidator(read_format)] = FORMAT
    discount: Annotated[Fraction, PlainValidator(read_discount)]
    decisions: Annotated[str, PlainValidator(_rule)] = "batch"
    holding: _Pair[CostText]
    classes: list[_Class] = Field(alias="class", min_length=1, max_length=MAX_CLASSES)
    conjectures: dict[Name, Annotated[str, PlainValidator(quoted)]] = {}
    expect: dict[Name, Annotated[str, PlainValidator(read_verdict)]] = {}


_WORDING = {
    "list_type": "expected a list of tables; open each class with [[class]]",
    "dict_type": "expected a table",
    "too_short": "an instance needs at least one class",
    "too_long": f"an instance may have at most {MAX_CLASSES} classes",
}


def shown(value: object, depth: int = 0) -> str:
    """A value much as it was typed."""
    if depth > 3:
        return "..."
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{k} = {shown(v, depth + 1)}" for k, v in list(value.items())[:20]) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(shown(item, depth + 1) for item in value[:40]) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Rational):
        return fraction_text(rational(value)) if abs(int(value.numerator)) < 10**100 else "a huge number"
    return f'"{value}"' if isinstance(value, str) else str(value)


def explain(problem: Mapping[str, Any]) -> str:
    path, value = list(problem["loc"]), problem["input"]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, _BadKey):
        path, value = [*path, cause.key], cause.value
    # Classes are counted from 1, as a reader counts the [[class]] tables.
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{clip(part)}" for part in path)[1:]
    if problem["type"] == "missing":
        return f"{place}: this key is missing"
    reason = str(cause) if cause else _WORDING.get(problem["type"], problem["msg"])
    return f"{place or 'the instance'} = {clip(shown(value))}: {reason}"


def validated(schema: type[M], keys: object) -> M:
    """Every kind of input goes through here, so all are refused in the same words."""
    try:
        return schema.model_validate(keys)
    except ValidationError as error:
        raise InputError("\n  ".join(map(explain, error.errors()[:10]))) from None


def check_names(classes: Sequence[Any]) -> None:
    """A lone class needs no name. Several need one each."""
    names = [group.name for group in classes]
    for m, group in enumerate(classes):
        if len(classes) > 1 and "name" not in group.model_fields_set:
            raise InputError(f"class[{m + 1}].name: this key is missing; only a lone class can do without")
        if group.name in names[:m]:
            raise InputError(f'class[{m + 1}].name = "{group.name}": two classes have this name')


def from_dict(keys: object, source: str | None = None) -> Instance:
    """Validate the keys of an instance file. `source` names the file in later messages."""
    with within(source):
        spec = validated(_File, keys)
        check_names(spec.classes)
        holding = _formulas(spec.holding.jail, spec.holding.cc, "s", "holding")
        for formula in holding:
            formula(0)
        classes = tuple(_build_class(c, spec.discount, f"class[{m + 1}]") for m, c in enumerate(spec.classes))
        expect, conjectures = tuple(spec.expect.items()), tuple(spec.conjectures.items())
        return Instance(spec.discount, holding, classes, spec.decisions, expect, conjectures, source)


def _formulas(jail: str, cc: str, variable: str, place: str) -> ByStation[Formula]:
    return ByStation(parse_formula(jail, variable, f"{place}.jail"), parse_formula(cc, variable, f"{place}.cc"))


def _build_class(spec: _Class, discount: Fraction, place: str) -> RiskClass:
    sentence = ByStation(spec.sentence.jail, spec.sentence.cc)
    given = spec.recidivism or _Recidivism()
    rates, hazard = ByStation(given.jail, given.cc), None
    if spec.hazard is not None:
        if spec.recidivism is not None:
            raise InputError(f"{place} has both recidivism and hazard: give one, since hazard derives the other")
        risk = _formulas(spec.hazard.jail, spec.hazard.cc, "t", f"{place}.hazard")
        hazard = Hazard(spec.hazard.cost, spec.hazard.window, risk)
        rates = ByStation(*(hazard.daily_rate(j, sentence[j], discount) for j in (JAIL, CC)))
    violation = parse_formula(spec.violation, "s", f"{place}.violation")
    return RiskClass(spec.name, spec.arrivals, sentence, rates, violation, hazard)


def model_keys(model: Model) -> dict[str, Any]:
    """The file's keys for the model alone, without what it says about claims."""
    keys = to_dict(model) if isinstance(model, Instance) else model.to_dict()
    return {key: value for key, value in keys.items() if key not in ("expect", "conjectures")}


def to_dict(instance: Instance) -> dict[str, Any]:
    """The keys that `from_dict` reads back to an equal instance."""

    def number(value: Fraction) -> int | str:
        return int(value) if value.denominator == 1 and value < 2**53 else fraction_text(value)

    def pair(values: ByStation[T], write: Callable[[T], object]) -> dict[str, object]:
        return dict(zip(STATIONS, map(write, values), strict=True))

    classes = []
    for group in instance.classes:
        keys: dict[str, object] = {"name": group.name, "arrivals": [number(p) for p in group.arrivals]}
        keys["sentence"] = pair(group.sentence, int)
        if group.hazard is None:
            keys["recidivism"] = pair(group.recidivism, number)
        else:
            risks = pair(group.hazard.risk, lambda formula: formula.text)
            keys["hazard"] = {"cost": number(group.hazard.cost), "window": group.hazard.window, **risks}
        classes.append(keys | {"violation": group.violation.text})
    optional = {"conjectures": dict(instance.conjectures), "expect": dict(instance.expect)}
    return {
        "format": FORMAT,
        "discount": number(instance.discount),
        "decisions": instance.decisions,
        "holding": pair(instance.holding, lambda formula: formula.text),
        "class": classes,
    } | {key: table for key, table in optional.items() if table}


def exact_decimal(text: str) -> Decimal:
    """A hook for the TOML and JSON readers, so that no decimal passes through a float."""
    try:
        return Decimal(text)
    except ArithmeticError:
        raise ValueError(f"the number {clip(text)} is out of range") from None
