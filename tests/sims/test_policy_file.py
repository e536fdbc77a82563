"""Saved policies: compiled code checks no index, so no array of the wrong shape may get through."""

import json

import numpy as np
import pytest
from helpers import ROOT

from sims.saved import policy_from_dict
from theory.errors import InputError

ARRAYS = {
    "actor": ("bias", "slopes"),
    "critic": ("level", "centre", "linear", "quadratic", "knots", "bends"),
    "table": ("states", "values", "shares"),
}
PLACES = [(part, name) for part, names in ARRAYS.items() for name in names]


@pytest.fixture
def keys():
    return json.loads((ROOT / "tests" / "stored" / "learning" / "policy-1-table.json").read_text())


@pytest.mark.parametrize(("part", "name"), PLACES)
def test_an_array_of_another_shape_is_refused(keys, part, name):
    keys[part][name] = np.zeros((7, 7)).tolist()
    with pytest.raises(InputError, match=rf"policy\.json: {part}\.{name} = .*: expected .* finite numbers"):
        policy_from_dict(keys, "policy.json")


@pytest.mark.parametrize(("part", "name"), PLACES)
def test_a_missing_array_is_named(keys, part, name):
    del keys[part][name]
    with pytest.raises(InputError, match=rf"{part}\.{name}: this key is missing"):
        policy_from_dict(keys)


def test_keys_added_by_hand_are_passed_over(keys):
    plain = policy_from_dict(keys).to_dict()
    keys["comment"] = keys["actor"]["comment"] = "mine"
    assert policy_from_dict(keys).to_dict() == plain


def test_a_later_format_is_refused_for_its_format_alone():
    with pytest.raises(InputError, match=r"^format = 3: this release reads policies of formats 1 and 2$"):
        policy_from_dict({"kind": "policy", "format": 3})
