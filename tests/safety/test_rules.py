"""Fix skips where other numbers would play differently, and only there. Blender is the judge of both."""

import bpy
import numpy as np
import pytest
import rigs
from support import (
    FLIP,
    WRAP,
    api,
    close,
    drive,
    keyed,
    link,
    poses_kept,
    push_down,
    scene_poses,
    set_aside,
    share_action,
    unchanged,
)

FRAMES = range(-3, 16)


def skips_exactly_when_it_matters(obj, cause):
    """With a `cause`, fix must skip and forcing it must move something; without, nothing may move."""
    before = scene_poses(FRAMES)
    if cause:
        with unchanged():
            report = api.fix([obj])
        assert cause in report.skips[0].reason
        assert api.check([obj]).skips == report.skips
        assert api.fix([obj], force=True).changes
        assert np.abs(scene_poses(FRAMES) - before).max() > 1e-3
    else:
        report = api.fix([obj])
        assert report.changes and not report.skips
        close(scene_poses(FRAMES), before, 1e-4)


@pytest.mark.parametrize(
    ("reader", "cause"),
    [
        ({"path": "rotation_euler[2]"}, "driver"),
        ({"path": "rotation_euler.z"}, "driver"),
        ({"path": "rotation_euler[0]"}, None),
        ({"path": "location[2]"}, None),
        ({"transform": "ROT_Z"}, "driver"),
        ({"transform": "ROT_X"}, None),
        ({"transform": "ROT_Z", "rotation_mode": "XYZ"}, None),
    ],
)
def test_drivers(reader, cause):
    obj = keyed(WRAP)
    drive(obj, **reader)
    skips_exactly_when_it_matters(obj, cause)


def test_drivers_in_other_data_and_muted_ones():
    rig = rigs.armature(['a"b'])
    rigs.animate(rig.pose.bones[0], np.radians(WRAP))
    tree = bpy.data.node_groups.new("Tree", "ShaderNodeTree")
    fcurve = tree.nodes.new("ShaderNodeValue").outputs[0].driver_add("default_value")
    fcurve.driver.type = "SUM"
    target = fcurve.driver.variables.new().targets[0]
    target.id, target.data_path = rig, rig.pose.bones[0].path_from_id("rotation_euler") + "[2]"
    assert "Tree" in api.fix([rig]).skips[0].reason
    fcurve.mute = True
    assert api.fix([rig]).changes


@pytest.mark.parametrize("kind", ["COPY_ROTATION", "TRANSFORM", "LIMIT_ROTATION"])
def test_constraints_see_only_matrices(kind):
    obj = keyed(FLIP)
    if kind == "LIMIT_ROTATION":
        constraint = obj.constraints.new(kind)
        constraint.use_limit_z, constraint.max_z = True, 0.4
    else:
        constraint = rigs.empty("Follower").constraints.new(kind)
        constraint.target, constraint.target_space = obj, "LOCAL"
    if kind == "COPY_ROTATION":
        constraint.use_x = False
    elif kind == "TRANSFORM":
        constraint.map_from, constraint.from_max_z_rot, constraint.to_max_z = "ROTATION", 1, 1
    skips_exactly_when_it_matters(obj, None)


@pytest.mark.parametrize(
    ("degrees", "own", "above", "cause"),
    [
        (FLIP, {}, None, None),
        (FLIP, {"blend_type": "COMBINE"}, None, None),
        (WRAP, {"blend_in": 3}, None, "NLA"),
        (WRAP, {"blend_in": 1}, None, None),
        (WRAP, {"blend_out": 2}, None, "NLA"),
        (WRAP, {}, {"blend_type": "ADD"}, None),
        (FLIP, {}, {"blend_type": "ADD"}, "NLA"),
        (FLIP, {}, {"blend_type": "ADD", "mute": True}, None),
        (WRAP, {}, {"blend_type": "MULTIPLY"}, "NLA"),
        (WRAP, {}, {"blend_in": 2, "blend_type": "MULTIPLY"}, "NLA"),
        (FLIP, {}, {}, None),
        (WRAP, {"extrapolation": "NOTHING"}, {"blend_in": 2, "start": 8, "extrapolation": "NOTHING"}, None),
    ],
)
def test_strips(degrees, own, above, cause):
    obj = keyed(degrees)
    push_down(obj, **own)
    if above is not None:
        rigs.animate(obj, np.radians([(5, 20, 10), (10, 30, 15)]), [1, 5])
        push_down(obj, **({"start": 2, "extrapolation": "HOLD_FORWARD"} | above))
    skips_exactly_when_it_matters(obj, cause)


@pytest.mark.parametrize(("blend", "cause"), [("COMBINE", None), ("ADD", "NLA")])
def test_quaternion_under_a_layer(blend, cause):
    obj = rigs.animate(rigs.empty(mode="QUATERNION"), [(0.8, 0.6, 0, 0), (-0.6, -0.8, 0, 0)])
    push_down(obj)
    rigs.animate(obj, [(0.6, 0, 0.8, 0)])
    obj.animation_data.action_blend_type = blend
    skips_exactly_when_it_matters(obj, cause)


@pytest.mark.parametrize(
    ("degrees", "channels", "kind", "settings", "cause"),
    [
        (WRAP, [2], "NOISE", {}, None),
        (WRAP, [2], "NOISE", {"blend_type": "MULTIPLY"}, "Noise"),
        (FLIP, [1], "NOISE", {}, "Noise"),
        (FLIP, [0], "NOISE", {}, None),
        (FLIP, [1], "NOISE", {"mute": True}, None),
        (FLIP, [0, 1, 2], "CYCLES", {}, None),
        (FLIP, [0], "CYCLES", {}, "Cycles"),
        (FLIP, [0, 1, 2], "CYCLES", {"mode_after": "REPEAT_OFFSET"}, "Cycles"),
        (WRAP, [2], "CYCLES", {"mode_after": "REPEAT_OFFSET"}, None),
        (WRAP, [2], "LIMITS", {"use_max_y": True, "max_y": 3.2}, "Limits"),
        (WRAP, [2], "LIMITS", {"use_max_y": True, "max_y": 9}, None),
    ],
)
def test_modifiers(degrees, channels, kind, settings, cause):
    obj = keyed(degrees)
    for channel in channels:
        modifier = rigs.curves(obj)[channel].modifiers.new(kind)
        for name, value in settings.items():
            setattr(modifier, name, value)
    skips_exactly_when_it_matters(obj, cause)


@pytest.mark.parametrize("cause", ["locked", "muted", "linked", "non-finite", "mode is animated", "samples", "doubled"])
def test_skips_that_force_does_not_lift(cause, tmp_path):
    obj = keyed(FLIP)
    fcurve = rigs.curves(obj)[1]
    if cause in ("locked", "muted"):
        fcurve.lock, fcurve.mute = cause == "locked", cause == "muted"
    elif cause == "linked":
        obj = link(tmp_path, obj)
    elif cause == "non-finite":
        fcurve.keyframe_points[1].co = 2, np.nan
    elif cause == "doubled":
        fcurve.keyframe_points[1].co = 1, 0.7
    elif cause == "samples":
        fcurve.convert_to_samples(1, 5)
    else:
        for frame, mode in ((9, "ZYX"), (1, "XYZ")):
            obj.rotation_mode = mode
            obj.keyframe_insert("rotation_mode", frame=frame)
    with unchanged():
        assert cause in api.fix([obj], force=True).skips[0].reason


@pytest.mark.parametrize("function", ["fix", "convert"])
def test_an_infinity_that_blender_clamped(function):
    obj = keyed(WRAP)
    rigs.curves(obj)[0].keyframe_points[0].co = 1, np.inf
    with unchanged():
        assert "non-finite" in getattr(api, function)([obj]).skips[0].reason


def test_what_is_not_in_the_way():
    obj = keyed(WRAP)
    rigs.curves(obj)[0].lock = True
    obj.keyframe_insert("rotation_mode", frame=1)
    bpy.context.scene.frame_set(3, subframe=0.5)
    assert api.fix([obj]).changes
    assert (bpy.context.scene.frame_float, obj.select_get(), obj.mode) == (3.5, True, "OBJECT")


@pytest.mark.parametrize(
    ("degrees", "order", "fixed"), [(FLIP, "XYZ", True), (WRAP, "ZXY", True), (FLIP, "ZXY", False)]
)
def test_a_shared_action_is_fixed_once_if_right_for_all(degrees, order, fixed):
    first, second = keyed(degrees), rigs.empty("Second", order)
    share_action(first, second)
    with poses_kept(range(1, 5)):
        report = api.fix([first, second])
    assert (len(report.changes), len(report.skips), len(report.flips)) == (fixed, not fixed, 1)


def test_a_new_curve_must_not_reach_into_other_actions():
    obj = rigs.empty()
    obj.rotation_euler.y = np.radians(85)
    rigs.key_channel(obj, 0, [1, 2], [0, 0.1])
    spare = set_aside(obj)
    for channel in (0, 2):
        rigs.key_channel(obj, channel, [1, 2], [0, np.pi])
    with unchanged():
        assert spare.name in api.fix([obj]).skips[0].reason


def test_a_driver_on_another_user_counts():
    first, second = keyed(WRAP), rigs.empty("Second")
    share_action(first, second)
    drive(second, "rotation_euler[2]")
    assert 'shared with "Second"' in api.fix([first]).skips[0].reason
