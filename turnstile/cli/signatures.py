"""A function as a click command. Each parameter is annotated with its `Argument` or `Option`."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

import click


class Argument(NamedTuple):
    metavar: str
    help: str


class Option:
    """Its flag is its parameter's name, unless some are given. A list takes the flag any number of times."""

    def __init__(self, *flags: str, help: str, metavar: str | None = None, show_default: bool = True) -> None:
        self.flags, self.help, self.metavar, self.show_default = flags, help, metavar, show_default


class _Whole(click.types.IntParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """A script may well write 3 as 3.0."""
        plain: Any = re.sub(r"(?<=\d)\.0+\s*$", "", str(value))
        return super().convert(plain, param, ctx)


def _parameter(parameter: inspect.Parameter, annotation: Any) -> click.Parameter:
    kind, mark = get_args(annotation)
    if get_origin(kind) is UnionType:
        (kind,) = (part for part in get_args(kind) if part is not NoneType)
    is_required, is_a_list = parameter.default is parameter.empty, get_origin(kind) is list
    shared: dict[str, Any] = {"required": is_required, "metavar": mark.metavar, "help": mark.help}
    if is_a_list:
        shared["callback"] = lambda context, own, values: list(values) or None
    elif kind is not bool:
        shared |= {"type": _Whole() if kind is int else kind} | ({} if is_required else {"default": parameter.default})
    if isinstance(mark, Argument):
        shared["metavar"] = mark.metavar if is_required or "[" in mark.metavar else f"[{mark.metavar}]"
        return click.Argument([parameter.name], nargs=-1 if is_a_list else 1, **shared)
    flags = mark.flags or [f"--{parameter.name.replace('_', '-')}"]
    shown = mark.show_default and kind is not bool
    return click.Option(
        [parameter.name, *flags], is_flag=kind is bool, multiple=is_a_list, show_default=shown, **shared
    )


def command_of(function: Callable[..., None]) -> click.Command:
    annotations = get_type_hints(function, include_extras=True)
    parameters = [_parameter(x, annotations[name]) for name, x in inspect.signature(function).parameters.items()]
    name = function.__name__.replace("_", "-")
    return click.Command(name, callback=function, params=parameters, help=inspect.getdoc(function))
