"""The list follows edits of settings: after each, its rows are those that a new Check gives."""

import bpy
import pytest
import rigs
from situations import bendy_forearm, hinges, looping_path, zenith
from support import module

state = module("state")


def pops():
    findings = state.now.checked.report.findings
    return [(row.target, row.frame, round(row.stray, 3)) for row in findings if row.is_played]


def twist_method():
    path = looping_path().constraints[0].target.data
    return lambda: setattr(path, "twist_mode", "MINIMUM")


def bbone_segments():
    bone = bendy_forearm().bone
    return lambda: setattr(bone, "bbone_segments", 1)


def custom_handle():
    bone = bendy_forearm().bone
    return lambda: setattr(bone, "bbone_custom_handle_end", bone.id_data.bones["twist"])


def delta_location():
    subject = zenith().constraints[0].target
    return lambda: setattr(subject, "delta_location", (0, 5, 0))


def path_shape():
    points = looping_path().constraints[0].target.data.splines[0].points

    def straighten():
        for number, point in enumerate(points):
            point.co = (0, number, 0, 1)

    return straighten


def path_timing():
    path = looping_path().constraints[0].target.data
    last = rigs.fcurves_in(path.animation_data.action)[0].keyframe_points[1]
    return lambda: setattr(last, "co", (100, 2))


def ik_locks():
    middle = hinges().parent
    return lambda: setattr(middle, "lock_ik_x", True)


def modifier_setting():
    modifier = rigs.curves(zenith(), "location")[1].modifiers.new("GENERATOR")
    modifier.coefficients = (0.05, 0)
    return lambda: setattr(modifier, "coefficients", (5, 0))


def handle_length():
    first, last = rigs.curves(zenith(), "location")[0].keyframe_points
    for key in (first, last):
        key.interpolation, key.handle_left_type, key.handle_right_type = "BEZIER", "FREE", "FREE"
    first.handle_right, last.handle_left = (10, -5), (30, 5)
    return lambda: setattr(first, "handle_right", (30, -5))


CURING = [twist_method, bbone_segments, custom_handle, delta_location, path_shape, path_timing, modifier_setting]


@pytest.mark.parametrize("situation", [*CURING, ik_locks, handle_length])
def test_the_rows_follow_an_edit(situation):
    edit = situation()
    bpy.ops.euler_unflip.check(whole_scene=True)
    state.watcher.catch_up()
    before = pops()
    assert before
    edit()
    state.watcher.catch_up()
    followed = pops()
    bpy.ops.euler_unflip.check(whole_scene=True)
    assert sorted(followed) == sorted(pops()) != sorted(before)
    assert not (followed and situation in CURING)
