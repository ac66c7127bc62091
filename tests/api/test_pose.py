"""Solutions of a target, Apply Alternate, sliding along lock, and Key Gimbal-Safe."""

import bpy
import numpy as np
import pytest
import rigs
from hypothesis import given
from hypothesis import strategies as st
from judge import channels, degrees_apart, rotation
from rigs import reset
from support import (
    ORDERS,
    about_z,
    api,
    close,
    drive,
    fails_on_call,
    key_degrees,
    keyed,
    link,
    load,
    module,
    owners,
    poses_kept,
    push_down,
    unchanged,
    world,
)

AWKWARD = ['a"b', "x[0].y", "back\\slash", "骨 ü"]


@pytest.fixture
def preferences():
    edit = bpy.context.preferences.edit
    names = ("use_keyframe_insert_needed", "use_keyframe_insert_available", "keyframe_new_interpolation_type")
    before = {name: getattr(edit, name) for name in names}
    yield edit
    for name, value in before.items():
        setattr(edit, name, value)


def pose(owner, frame, degrees):
    bpy.context.scene.frame_set(frame)
    owner.rotation_euler = np.radians(degrees)


angles = st.one_of(st.floats(-1500, 1500), st.sampled_from([0, 90, -90, 180, -180, 360, -360, 540]))


@given(st.sampled_from(ORDERS), st.tuples(angles, angles, angles))
def test_alternate_keeps_pose_and_turns_and_is_its_own_inverse(order, degrees):
    reset()
    obj = rigs.empty(mode=order)
    obj.parent = rigs.empty("Parent")
    obj.parent.scale, obj.parent.rotation_euler = (1, -2, 3), (1, 2, 3)
    obj.rotation_euler, obj.delta_rotation_euler, obj.scale = np.radians(degrees), (0.3, 0.2, 0.1), (-1, 1, 2)
    obj.constraints.new("COPY_ROTATION").target = obj.parent
    obj.constraints[0].mix_mode = "BEFORE"
    start = np.array(obj.rotation_euler)
    with poses_kept():
        api.apply_alternate([obj])
    outer = [n for n in range(3) if "XYZ"[n] != order[1]]
    close(np.abs(obj.rotation_euler - start)[outer], np.pi, 1e-5)
    assert np.abs(obj.rotation_euler - start).max() < np.pi + 1e-3
    api.apply_alternate([obj])
    close(obj.rotation_euler, start, 4e-6)
    assert obj.scale[:] == (-1, 1, 2)


def test_alternate_returns_to_exact_zero():
    obj = rigs.empty()
    api.apply_alternate([obj])
    close(np.degrees(obj.rotation_euler), [180, 180, 180])
    api.apply_alternate([obj])
    assert obj.rotation_euler[:] == (0, 0, 0)


@pytest.mark.parametrize(
    ("auto", "mode", "count"),
    [(False, "ADD_REPLACE_KEYS", 2), (True, "ADD_REPLACE_KEYS", 3), (True, "REPLACE_KEYS", 2)],
)
def test_alternate_follows_auto_keying(auto, mode, count):
    obj = keyed([(0, 0, 0), (20, 20, 20)], [1, 11])
    settings = bpy.context.scene.tool_settings
    settings.use_keyframe_insert_auto, settings.auto_keying_mode = auto, mode
    bpy.context.scene.frame_set(6)
    with poses_kept():
        api.apply_alternate([obj])
    close(np.degrees(obj.rotation_euler), [-170, 170, -170])
    assert len(key_degrees(obj)) == count


def test_alternate_never_moves_other_frames_of_a_partly_keyed_target(preferences):
    obj = rigs.empty()
    rigs.key_channel(obj, 2, [1, 10, 20], [0.1, 0.5, 0.9])
    bpy.context.scene.frame_set(10)
    with unchanged():
        assert "only some" in api.apply_alternate([obj]).skips[0].reason.lower()
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    preferences.use_keyframe_insert_available = False
    with poses_kept([1, 20, 10]):
        assert api.apply_alternate([obj]).changes
    close(np.abs(channels(obj, [10])[0, 0]), np.pi)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("pole", [90, -90, 270])
def test_slide_keeps_the_pose(order, pole):
    obj = rigs.empty(mode=order)
    obj.rotation_euler = np.radians([pole if axis == order[1] else 25 for axis in "XYZ"])
    with poses_kept():
        api.slide_lock([obj], np.radians(40))
    close(np.degrees(obj.rotation_euler["XYZ".index(order[2])]), 65)
    assert "not at gimbal lock" in api.slide_lock([rigs.empty()], 1).skips[0].reason


@pytest.mark.parametrize(
    ("order", "previous", "posed", "expected"),
    [
        ("XYZ", (0, 70, 0), (180, 75, 180), (0, 105, 0)),
        ("XYZ", (25, 85, 60), (-35, 90, 0), (25, 90, 60)),
        ("XYZ", (5, -80, 30), (35, -90, 0), (5, -90, 30)),
        ("XYZ", (0, 0, 530), (0, 0, -175), (0, 0, 545)),
        ("ZXY", (12, 24, 36), (168, 204, 216), (12, 24, 36)),
    ],
)
@pytest.mark.parametrize("neighbour", [1, 20])
def test_key_safe_table(order, previous, posed, expected, neighbour):
    obj = keyed([previous], [neighbour], mode=order)
    pose(obj, 10, posed)
    obj.location.x = 3
    with poses_kept():
        api.key_safe([obj])
    close(np.degrees(channels(obj, [10])[0]), expected)


def test_key_safe_says_what_it_changed_and_keys_a_true_zero():
    obj = keyed([(0, 70, 0)])
    pose(obj, 10, (180, 75, -180))
    assert api.key_safe([obj]).changes[0].description == "Keyed as (0°, 105°, 0°) instead of (180°, 75°, -180°)"
    assert list(key_degrees(obj)[1, ::2]) == [0, 0]


def test_key_safe_keeps_unkeyed_changes_to_other_channels():
    obj = keyed([(0, 70, 0)])
    obj.keyframe_insert("location", frame=1)
    pose(obj, 10, (180, 75, 180))
    obj.location.x = 3
    with poses_kept():
        api.key_safe([obj])
    assert obj.location.x == 3


def test_key_safe_first_key_and_awkward_names():
    rig = rigs.armature(AWKWARD)
    for bone in rig.pose.bones:
        pose(bone, 1, (0, 70, 400))
    assert len(api.key_safe([rig]).changes) == 5
    bpy.context.scene.frame_set(5)
    for bone in rig.pose.bones:
        bone.rotation_euler = np.radians((180, 75, 220))
    api.key_safe(rig.pose.bones)
    for bone in rig.pose.bones:
        close(key_degrees(bone), [(0, 70, 400), (0, 105, 400)])
        assert rigs.curves(bone)[0].group.name == bone.name


def test_key_safe_over_a_flipped_key_mirrors_its_handles(key_access):
    obj = keyed([(5, 30, 10), (190, 130, 200), (20, 60, 35)], [1, 10, 20], "BEZIER")
    key = rigs.curves(obj)[1].keyframe_points[1]
    key.handle_left_type = key.handle_right_type = "FREE"
    key.handle_right = 13, np.radians(125)
    bpy.context.scene.frame_set(10)
    api.key_safe([obj])
    close(key_degrees(obj)[1], (10, 50, 20))
    close(np.degrees(rigs.curves(obj)[1].keyframe_points[1].handle_right[1]), 55)


@pytest.mark.parametrize("frame", [3, 12, 30, 46])
def test_key_safe_inside_a_spin_keeps_its_turn(frame):
    obj = keyed([(0, 0, 0), (0, 0, 3600)], [1, 48], "BEZIER")
    played = channels(obj, [frame])[0]
    pose(obj, frame, (0, 0, np.degrees(played[2]) % 360 - 360))
    api.key_safe([obj])
    close(channels(obj, [frame])[0], played)


def test_key_safe_with_unaligned_and_missing_channels():
    obj = rigs.empty()
    rigs.key_channel(obj, 1, [1, 30], np.radians([70, 110]))
    rigs.key_channel(obj, 2, [4], [0])
    pose(obj, 10, (0, 100, 360))
    api.key_safe([obj])
    close(np.degrees(channels(obj, [1, 10, 30])), [(0, 70, 0), (0, 100, 0), (0, 110, 0)])


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE"])
def test_key_safe_takes_the_nearer_sign(mode):
    obj = rigs.animate(rigs.empty(mode=mode), [(0.8, 0.6, 0, 0)])
    bpy.context.scene.frame_set(5)
    setattr(obj, rigs.property_of(mode), (-0.6, -0.8, 0, 0))
    api.key_safe([obj])
    close(channels(obj, [5])[0], (0.6, 0.8, 0, 0))


@pytest.mark.parametrize(
    ("previous", "posed", "expected"),
    [
        ((350, 0, 0, 1), (10, 0, 0, 1), (370, 0, 0, 1)),
        ((170, 0, 0, 1), (170, 0, 0, -1), (190, 0, 0, 1)),
        ((20, 0, 0, 1), (15, 0, 0, -1), (-15, 0, 0, 1)),
        ((340, 0, 0, 1), (0, 0, 1, 0), (360, 0, 0, 1)),
    ],
)
def test_key_safe_on_axis_angle(previous, posed, expected):
    units = np.array([np.radians(1), 1, 1, 1])
    obj = rigs.animate(rigs.empty(mode="AXIS_ANGLE"), [previous * units])
    bpy.context.scene.frame_set(5)
    obj.rotation_axis_angle = posed * units
    with poses_kept():
        api.key_safe([obj])
    close(channels(obj, [5])[0] / units, expected)


def test_key_safe_in_tweak_mode():
    obj = keyed([(0, 0, 0), (0, 0, 530), (0, 0, 560), (0, 0, 1500)], [1, 10, 20, 200])
    strip = push_down(obj, 101)
    strip.select, obj.animation_data.nla_tracks.active = True, obj.animation_data.nla_tracks[0]
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "NLA_EDITOR"
    with bpy.context.temp_override(window=window, area=area):
        obj.animation_data.use_tweak_mode = True
    assert obj.animation_data.action == strip.action
    pose(obj, 115, (0, 0, -175))
    api.key_safe([obj])
    close(key_degrees(obj)[:, 2], [0, 530, 545, 560, 1500])
    assert rigs.curves(obj)[2].keyframe_points[2].co[0] == 15


@pytest.mark.parametrize(("function", "expected"), [("key_safe", (0, 0, 370)), ("apply_alternate", (180, 180, -170))])
@pytest.mark.parametrize("subframe", [0, 0.5])
def test_under_time_stretching_the_key_goes_on_the_frame_that_plays(function, expected, subframe):
    """Blender's own keying takes the playhead's number, and so the pose that was keyed leaves the screen."""
    obj, scene = keyed(about_z(350, 380), [1, 30]), bpy.context.scene
    scene.render.frame_map_new = 200
    scene.tool_settings.use_keyframe_insert_auto = True
    scene.frame_set(20, subframe=subframe)
    obj.rotation_euler.z = np.radians(10)
    with poses_kept():
        getattr(api, function)([obj])
    assert rigs.curves(obj)[2].keyframe_points[1].co.x == (20 + subframe) / 2
    close(key_degrees(obj)[1], expected)


def test_key_safe_on_an_additive_layer():
    obj = keyed([(0, 0, 700)])
    push_down(obj)
    rigs.animate(obj, np.radians([(0, 0, 10)]))
    obj.animation_data.action_blend_type = "ADD"
    pose(obj, 5, (0, 0, 0))
    with poses_kept():
        api.key_safe([obj])
    close(key_degrees(obj)[:, 2], [10, 20])


def test_key_safe_follows_preferences(preferences):
    obj = keyed([(0, 0, 0)])
    preferences.use_keyframe_insert_needed = True
    bpy.context.scene.tool_settings.keyframe_type = "EXTREME"
    pose(obj, 5, (0, 0, 370))
    api.key_safe([obj])
    found = rigs.curves(obj)
    assert [len(found[n].keyframe_points) for n in range(3)] == [1, 1, 2]
    assert found[2].keyframe_points[1].type == "EXTREME"


def test_key_safe_is_cycle_aware():
    obj = keyed([(0, 0, 0), (0, 0, 360), (0, 0, 720)], [0, 10, 20])
    for fcurve in rigs.curves(obj).values():
        fcurve.modifiers.new("CYCLES")
    bpy.context.scene.tool_settings.use_keyframe_cycle_aware = True
    pose(obj, 42, (0, 0, 80))
    api.key_safe([obj])
    close(key_degrees(obj)[:, 2], [0, 80, 360, 720])


@pytest.mark.parametrize("function", ["apply_alternate", "key_safe"])
@pytest.mark.parametrize("cause", ["locked", "driven", "linked", "reads the raw", "non-finite"])
def test_skips(function, cause, tmp_path):
    obj = keyed([(0, 70, 0)])
    pose(obj, 10, (180, 75, 180))
    if cause == "locked":
        obj.lock_rotation[0] = True
    elif cause == "driven":
        obj.driver_add("rotation_euler", 1)
    elif cause == "linked":
        obj = link(tmp_path, obj)
    elif cause == "non-finite":
        obj = rigs.empty()
        obj.rotation_euler.x = np.nan
    else:
        drive(obj, "rotation_euler.x")
    with unchanged():
        report = getattr(api, function)([obj])
    assert cause in report.skips[0].reason and not report.changes


def test_an_error_midway_leaves_no_key(monkeypatch):
    objects = [keyed([(0, 70, 0)]), rigs.empty(), rigs.empty(), rigs.empty()]
    objects[1].keyframe_insert("location")
    pose(objects[0], 10, (180, 75, 180))
    with unchanged(), fails_on_call(monkeypatch, module("jobs.pose"), "least_travel", 4):
        api.key_safe(objects)


def test_bad_arguments():
    with pytest.raises(TypeError, match="object or a pose bone"):
        api.key_safe(["Cube"])
    with pytest.raises(ValueError, match="space"):
        api.solutions(rigs.empty(), "POSE")


@pytest.mark.long(quick_cases=1)
@pytest.mark.parametrize("name", ["cmu_88_01.bvh", "bfu_car_scene.blend", "gltfio_parent_inverse_anim.blend"])
def test_samples(name):
    objects = load(name)
    for frame in (1, 12, 77):
        bpy.context.scene.frame_set(frame)
        for owner in owners(objects):
            found, truth = api.solutions(owner), rotation(world(owner).decompose()[1], "QUATERNION")
            assert max(degrees_apart(rotation(s, "XYZ"), truth) for s in (found.first, found.second)) < 1e-3
        for function in (api.apply_alternate, api.key_safe):
            with poses_kept():
                assert function(objects).changes
