"""A row is named by plain fields of its finding."""

import json
from dataclasses import asdict, replace

import bpy
import pytest
from support import WRAP, api, keyed, module

state, results = module("state"), module("state.results")


def test_the_wording_is_no_part_of_the_id():
    (flip,) = api.check([keyed(WRAP)]).findings
    assert results.find_same(replace(flip, detail="Other words", cause="Another cause"), [flip]) is flip
    assert results.find_same(replace(flip, bone="hand"), [flip]) is None


@pytest.mark.parametrize("fields", [results.id_of, asdict])
def test_an_operator_goes_by_its_row_and_not_by_its_index(fields):
    objects = [keyed(WRAP, name="A"), keyed(WRAP, name="B")]
    bpy.ops.euler_unflip.check(whole_scene=True, playback=False)
    first, second = state.now.checked.report.findings
    bpy.ops.euler_unflip.fix_finding(index=0, row=json.dumps(fields(second)))
    assert api.check(objects).findings == [first]
