"""A user asks to compare one policy, several, or a mapping that names them. Each gets its name in the results here."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeGuard

from sims.county.experiment import CountyChoice
from sims.county.policies import DEFAULT_POLICIES, POLICIES, policy_name
from sims.daily.simulator import LEARNED_DAILY, MYOPIC, PREFER
from sims.saved import SavedPolicy, load_policy
from theory.errors import InputError, clip
from theory.files.writing import FilePath


def county_policies(asked: object) -> dict[str, CountyChoice]:
    """None stands for the five default policies. A saved policy's file is loaded."""
    named = _named(DEFAULT_POLICIES if asked is None else asked)
    return {name: _county_policy(name, given) for name, given in named.items()}


def instance_policies(asked: object) -> dict[str, SavedPolicy | str]:
    """None stands for the optimal policy. A saved policy's file is loaded."""
    named = _named("optimal" if asked is None else asked)
    return {name: _instance_policy(name, given) for name, given in named.items()}


def _named(asked: object) -> dict[str, object]:
    if isinstance(asked, Mapping):
        pairs = [(str(name), policy) for name, policy in asked.items()]
    elif isinstance(asked, Iterable) and not isinstance(asked, str):
        pairs = [(_label(policy), policy) for policy in asked]
    else:
        pairs = [(_label(asked), asked)]
    if not pairs:
        raise InputError("policies: give at least one")
    named: dict[str, object] = {}
    for name, policy in pairs:
        if name in named:
            raise InputError(f"policy = {clip(name)}: two policies have this name")
        named[name] = policy
    return named


def _label(policy: object) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy) if os.path.exists(policy) else str(policy).strip().lower()
    return "learned" if isinstance(policy, SavedPolicy) else str(getattr(policy, "__name__", type(policy).__name__))


def _is_a_file(given: object) -> TypeGuard[FilePath]:
    return isinstance(given, str | os.PathLike) and bool(os.path.exists(given) or Path(given).suffix)


def _instance_policy(name: str, given: object) -> SavedPolicy | str:
    word = given.strip().lower() if isinstance(given, str) else None
    if (word == "optimal") != (name == "optimal"):
        raise InputError(f"policy = {clip(name)}: the optimal policy, and no other, goes by the name 'optimal'")
    if isinstance(given, SavedPolicy):
        return given
    if word in ("optimal", "learned", LEARNED_DAILY, MYOPIC):
        return str(word)
    if _is_a_file(given):
        return load_policy(given)
    if word is not None and word.startswith(PREFER):
        return word
    raise InputError(
        f"policy = {clip(name)}: an instance runs under optimal, learned, {LEARNED_DAILY}, {MYOPIC}, "
        f"{PREFER}STATION, or a saved policy's file"
    )


def _county_policy(name: str, given: Any) -> CountyChoice:
    if _is_a_file(given) and not (isinstance(given, str) and given.strip().lower() in POLICIES):
        given = load_policy(given)
    if not (isinstance(given, str | SavedPolicy) or callable(given)):
        raise InputError(
            f"policy = {clip(name)}: a county runs under a built-in policy's name, a function, or a saved policy"
        )
    if name.strip().lower() in POLICIES and (not isinstance(given, str) or policy_name(given) != name):
        raise InputError(f"policy = {clip(name)}: a built-in policy has this name; choose another")
    return policy_name(given) if isinstance(given, str) else given
