"""Scenario files, read and written."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from importlib import resources
from itertools import groupby

from sims.county.fields import FIELDS, OBSERVABLES, Field
from sims.county.scenario import SOURCES, Observed, Parameter, Scenario
from theory.errors import InputError, clip, suggest, within
from theory.files.schema import shown
from theory.files.text import parse_keys
from theory.rationals import rational

FORMAT = 1
SHIPPED = "case-study"
MAX_OBSERVED = 50
MAX_NOTE = 500

SECTIONS = tuple(dict.fromkeys(name.partition(".")[0] for name in FIELDS))
_OTHER_KEYS = ("format", "extends", "observed")
_ABSENT = {
    "hd.capacity": "Home Detention's capacity is staffing.caseload * (staffing.managers - staffing.overhead)",
    "jail.limit": "jail takes whoever has no place elsewhere, so it has a capacity but no hard limit",
}
_FIGURE = Field("number", 0.001, 10**12)


def data_text(name: str) -> str:
    return resources.files("sims.county").joinpath(name).read_text(encoding="utf-8")


@cache
def shipped() -> Scenario:
    """The county of the paper's case study, as far as it can be reconstructed."""
    return from_dict(parse_keys(data_text(f"{SHIPPED}.toml")), SHIPPED)


def _at(place: str, value: object) -> str:
    return f"{clip(place)} = {clip(shown(value))}"


def _table(given: object, known: tuple[str, ...], place: str) -> dict[str, object]:
    """Accept any letter case, and never ignore a key."""
    if not isinstance(given, Mapping):
        raise InputError(f"{_at(place or 'the scenario', given)}: expected a table with the keys {', '.join(known)}")
    folded: dict[str, object] = {}
    for key, value in given.items():
        name = str(key).strip().lower()
        with within(_at(f"{place}.{key}".removeprefix("."), value)):
            if name not in known:
                homes = [field for field in FIELDS if field.endswith(f".{name}")]
                elsewhere = f"Did you mean {' or '.join(homes)}?" if homes else suggest(name, known)
                raise InputError(_ABSENT.get(f"{place}.{name}", f"unknown key. {elsewhere}"))
            if name in folded:
                raise InputError("this key is given twice")
        folded[name] = value
    return folded


def _parameters(given: object, place: str) -> Iterator[Parameter]:
    if place in FIELDS:
        yield _parameter(given, place)
        return
    below = (name.removeprefix(f"{place}.").partition(".")[0] for name in FIELDS if name.startswith(f"{place}."))
    for key, value in _table(given, tuple(dict.fromkeys(below)), place).items():
        yield from _parameters(value, f"{place}.{key}")


def _parameter(given: object, name: str) -> Parameter:
    marked = _table(given, ("value", "source", "note"), name) if isinstance(given, Mapping) else {"value": given}
    if "value" not in marked:
        raise InputError(f"{_at(name, given)}: the key 'value' is missing")
    with within(_at(name, marked["value"])):
        value = FIELDS[name].read(marked["value"])
    source = None if marked.get("source") is None else str(marked["source"]).strip().lower()
    note = marked.get("note", "")
    if source is not None and source not in SOURCES:
        raise InputError(f"{_at(f'{name}.source', marked['source'])}: unknown source. {suggest(source, SOURCES)}")
    if not (isinstance(note, str) and note.isprintable() and len(note) <= MAX_NOTE):
        raise InputError(f"{_at(f'{name}.note', note)}: expected one line of text, of at most {MAX_NOTE} characters")
    if source == "fitted" and FIELDS[name].kind != "number":
        raise InputError(f"{_at(name, given)}: only a field that takes any number in a range can be fitted")
    return Parameter(name, value, source, note)


def _observed(given: object) -> Iterator[Observed]:
    if not isinstance(given, list | tuple) or len(given) > MAX_OBSERVED:
        raise InputError(f"{_at('observed', given)}: expected at most {MAX_OBSERVED} tables, each under [[observed]]")
    readers = {"managers": FIELDS["staffing.managers"], "congestion": Field("switch")}
    readers |= dict.fromkeys(OBSERVABLES, _FIGURE)
    for number, row in enumerate(given, 1):
        place, values = f"observed[{number}]", {}
        for key, value in _table(row, tuple(readers), place).items():
            with within(_at(f"{place}.{key}", value)):
                values[key] = readers[key].read(value)
        figures = tuple((key, values[key]) for key in OBSERVABLES if key in values)
        if "managers" not in values or not figures:
            raise InputError(f"{_at(place, row)}: give managers, and at least one of {', '.join(OBSERVABLES)}")
        yield Observed(int(values["managers"]), bool(values.get("congestion", True)), figures)


def from_dict(keys: object, source: str | None = None) -> Scenario:
    """Validate the keys of a scenario file. `source` names the file in later messages."""
    with within(source):
        if isinstance(keys, Mapping) and "format" in keys:
            # First, so that a later release's file is not refused for its new keys.
            with within(_at("format", keys["format"])):
                if rational(keys["format"]) != FORMAT:
                    raise InputError(f"this release reads format {FORMAT}; a later format needs a later Turnstile")
        top = _table(keys, (*SECTIONS, *_OTHER_KEYS), "")
        found = {name: Parameter(name, spec.default) for name, spec in FIELDS.items() if spec.default is not None}
        observed: tuple[Observed, ...] = ()
        if "extends" in top:
            if str(top["extends"]).strip().lower() != SHIPPED:
                raise InputError(f'{_at("extends", top["extends"])}: a scenario can extend only "{SHIPPED}"')
            found, observed = {old.name: old for old in shipped().parameters}, shipped().observed
        for section in SECTIONS:
            found |= {given.name: given for given in _parameters(top.get(section, {}), section)}
        if missing := [name for name in FIELDS if name not in found]:
            listed = ", ".join(missing[:6]) + (f" and {len(missing) - 6} more" if len(missing) > 6 else "")
            raise InputError(
                f"{listed}: {'this key is' if len(missing) == 1 else 'these keys are'} missing. "
                f'To take the rest from the paper\'s county, start the file with extends = "{SHIPPED}"'
            )
        if "observed" in top:
            observed = tuple(_observed(top["observed"]))
        return Scenario(tuple(found[name] for name in FIELDS), observed, source)


def dumps(scenario: Scenario) -> str:
    """The text of a scenario file that stands alone, with every mark and note."""
    import tomli_w

    def pair(key: str, value: object) -> str:
        plain = int(value) if isinstance(value, float) and value.is_integer() else value
        return key + tomli_w.dumps({"x": plain}).strip()[1:]

    def line(parameter: Parameter) -> str:
        key = parameter.name.partition(".")[2]
        marks = [pair(mark, text) for mark, text in (("source", parameter.source), ("note", parameter.note)) if text]
        return (
            f"{key} = {{ {', '.join([pair('value', parameter.value), *marks])} }}"
            if marks
            else pair(key, parameter.value)
        )

    blocks = [[pair("format", FORMAT)]]
    for section, parameters in groupby(scenario.parameters, lambda parameter: parameter.name.partition(".")[0]):
        blocks.append([f"[{section}]", *map(line, parameters)])
    for row in scenario.observed:
        entries = [("managers", row.managers), ("congestion", row.congestion), *row.figures]
        blocks.append(["[[observed]]", *(pair(*entry) for entry in entries)])
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"
