"""docs/api.md, from the public names' signatures and docstrings."""

import re
from functools import cache
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from textwrap import fill

import griffe

import turnstile

ROOT = Path(__file__).parents[2]
OPENING = """# The Python API

Generated from the source by `make docs`. A `source` is a file's path, a file's keys as a mapping, an `Instance`, or
[a model of your own](own-model.md) where the function takes one. `progress` is called with a task's name and the
share of it that is done. Results print as the commands do, and `to_dict()`, where there is one,
gives [their JSON](json.md).
"""
TOPICS = {
    "Instances and examples": "instance load loads save dumps init describe example examples states",
    "Solving and checking": "solve policy check assert_holds hypotheses dry_run policy_gap totals_loss",
    "Claims": "CLAIMS parse_conjecture",
    "Searching and proving": "search sweep discover prove prove_all certify verify audit cluster",
    "Learning": "learn load_policy solve_weekly check_weekly approximate",
    "Simulating": "scenario simulate case_study calibrate",
    "Pages and exports": "to_html to_latex export to_prism to_quantecon",
}
RETURNED = (
    "checkers.placement.report.WeeklyReport checkers.witness.Fact counterexamples.placement.audit.table.AuditCell "
    "counterexamples.placement.totals.TotalsLoss exact_mdp.placement.export.quantecon.QuantEconArrays "
    "exact_mdp.placement.weekly.solution.WeeklySolution sims.county.comparison.Outcome "
    "sims.weekly.learning.approximation.Approximation exact_mdp.export.event_quantecon.EventArrays "
    "exact_mdp.constrained.result.Lot sims.daily.constrained.outcome.LearnedLevels"
)
"""These classes reach a caller, but have no name in `turnstile`."""
INLINED = ("Restrictions", "LearningResult", "Solved")
"""These bases have no public name, so their members are listed under each class that inherits them."""
MACHINERY = {
    "Bound": "verdict sentences",
    "Claim": "required wider optional grammar needs require_statements",
    "Constrained": "charges",
    "DailyPolicy": "placing transferring critic bisects acting outlook prices_at values_at",
    "LearnedLevels": "lines",
    "Counts": "empty contains read describe",
    "Discovery": "remarks",
    "Estimate": "around between",
    "EventModel": "values variables decisions criterion cost terminal within start assume number broken_assumption "
    "with_horizon require_finite_costs value_scale options all_options outcomes law vocabulary",
    "EventOptimum": "check_settings on tighten growth narrow expansion terms weights solve_exactly bounded "
    "evaluate term",
    "Family": "given widenings required shapes states_of shapes_for counterparts screen representatives identity "
    "simpler_shape",
    "Gap": "between",
    "Instance": "require_finite_costs crowd_sensitive evening idle_value value_scale window_premium window_surcharge "
    "serves_in_full",
    "Model": "bellman require_finite_costs given value_scale vocabulary",
    "Optimum": "check_settings bellman on stored_bounds floats tighten rationals has_rationals exact_is_quick",
    "Policy": "rule",
    "Result": "figure",
    "Solution": "merged floats rationals has_rationals tighten on exact_is_quick stored_bounds check_settings",
    "Witness": "layout breach",
}
"""These members serve Turnstile's own checkers and printers. They stay, but would only distract a reader."""


@cache
def _source() -> griffe.ModulesCollection:
    loader = griffe.GriffeLoader(allow_inspection=False, search_paths=[ROOT])
    for marker in sorted(ROOT.glob("*/py.typed")):
        loader.load(marker.parent.name)
    return loader.modules_collection


def _found(module: str, name: str) -> griffe.Object:
    return _source()[f"{module}.{name}"].final_target


def _words(thing: griffe.Object) -> str:
    """Give a docstring, with each paragraph filled again and any indented block as it is."""
    paragraphs = thing.docstring.value.strip().split("\n\n") if thing.docstring else []
    return "\n\n".join(x if x.startswith("    ") else _filled(" ".join(x.split())) for x in paragraphs)


def _filled(text: str, hanging: str = "") -> str:
    return fill(text, 120, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False)


def _type(annotation: object) -> str:
    """Write a type without the modules that its names come from."""
    return re.sub(r"\b[a-z_]+\.(?=\w)", "", str(annotation))


def _default(function: griffe.Function, parameter: griffe.Parameter) -> str:
    """A named number is given by its value."""
    text = str(parameter.default)
    is_named = re.fullmatch(r"(\w+\.)?[A-Z_]+", text)
    return repr(attrgetter(text)(import_module(function.module.path))) if is_named else text


def _signature(function: griffe.Function) -> str:
    parts, kinds = [], griffe.ParameterKind
    for parameter in (x for x in function.parameters if x.name != "self"):
        if parameter.kind is kinds.keyword_only and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = {kinds.var_positional: "*", kinds.var_keyword: "**"}.get(parameter.kind, "")
        default = "" if stars or parameter.default is None else f"={_default(function, parameter)}"
        parts.append(stars + parameter.name + default)
    returns = "" if str(function.returns) in ("None", "Node") else f" -> {_type(function.returns)}"
    return f"{function.name}({', '.join(parts)}){returns}"


def _entry(thing: griffe.Object) -> str:
    assert thing.docstring, f"{thing.path} has no docstring"
    signature = f"```text\n{_filled(_signature(thing), '    ')}\n```\n\n" if thing.is_function else ""
    return f"### `{thing.name}`\n\n{signature}{_words(thing)}"


def _item(thing: griffe.Object) -> str:
    assert thing.docstring, f"{thing.path} has no docstring"
    return _filled(f"- `{_head(thing)}`: {' '.join(_words(thing).split())}", "  ")


def _head(member: griffe.Object) -> str:
    if member.is_function:
        return _signature(member)
    return f"{member.name}: {_type(member.annotation)}" if member.annotation else member.name


def _class(thing: griffe.Class) -> str:
    hidden = MACHINERY.get(thing.name, "").split()
    inherited = {name: x for base in thing.mro() if base.name in INLINED for name, x in base.members.items()}
    members = [x for name, x in {**inherited, **thing.members}.items() if name[0] != "_" and name not in hidden]
    public_bases = (x.name for x in thing.mro() if x.name in turnstile.__all__)
    bases = [f"It is a kind of `{name}`, and has all its members." for name in public_bases]
    plain = [f"`{_head(x)}`" for x in members if x.is_attribute and x.annotation and not x.docstring]
    described = [_item(x) for x in members if x.docstring and x.name != "to_dict"]
    fields = [_filled(f"- {', '.join(plain)}", "  ")] if plain else []
    return "\n\n".join(filter(None, [_entry(thing), *bases, "\n".join([*fields, *described])]))


def page() -> str:
    public = {name: _found("turnstile", name) for name in turnstile.__all__}
    parts = [OPENING.rstrip()]
    for topic, names in TOPICS.items():
        parts += [f"## {topic}", *(_entry(public.pop(name)) for name in names.split())]
    assert all(x.is_class for x in public.values()), "each function needs a place in TOPICS"
    classes = [*public.values(), *(_source()[path] for path in RETURNED.split())]
    parts += ["## Classes", *map(_class, sorted(classes, key=lambda x: x.name))]
    words = [_found("turnstile.language", name) for name in turnstile.language.__all__ if name not in public]
    parts += ["## `turnstile.language`", _words(_source()["turnstile.language"]), "\n".join(map(_item, words))]
    strategies = [_source()[f"turnstile.strategies.{name}"] for name in turnstile.strategies.__all__]
    parts += ["## `turnstile.strategies`", _words(_source()["turnstile.strategies"]), "\n".join(map(_item, strategies))]
    return "\n\n".join(parts) + "\n"
