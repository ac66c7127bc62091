"""The guard tells a key that a hand posed from one that a tool posed, wherever Blender puts the key.

Without a window its handlers and timers rest, so these tests call it in the order that they would.
tests/ui/guard_script.py presses the keys in a real window.
"""

import bpy
import pytest
import rigs
from support import about_z, close, key_degrees, keyed, module, push_down

guard, edits = module("state.guard"), module("state.edits")
BY_HAND, BY_A_TOOL = "TRANSFORM_OT_rotate", "OBJECT_OT_rotation_clear"


@pytest.fixture(autouse=True)
def guard_on_fix():
    preferences = module("state.preferences").preferences()
    before, preferences.guard = preferences.guard, "FIX"
    yield
    module("state.preferences").preferences().guard = before


def tweak_a_slowed_strip(obj):
    strip = push_down(obj, 5, scale=2)
    strip.select = True
    obj.animation_data.nla_tracks.active = obj.animation_data.nla_tracks[0]
    obj.animation_data.use_tweak_mode = True


def press_i(_obj):
    window = bpy.context.window_manager.windows[0]
    viewport = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    with bpy.context.temp_override(window=window, area=viewport):
        bpy.ops.anim.keyframe_insert()


def call_keyframe_insert(obj):
    obj.keyframe_insert("rotation_euler")


def turn_and_key(obj, operator, insert_key):
    """Turn `obj` to 0° as if `operator` had, key it, and let the guard look after each of the two."""
    bpy.context.view_layer.update()
    keys = edits.EditTracker()
    keys.keep([obj])
    guard.note_evaluated([obj])

    obj.rotation_euler.z = 0
    guard.note_poses([obj])
    bpy.context.view_layer.update()
    guard.look_at([], operator)

    insert_key(obj)
    bpy.context.view_layer.update()
    guard.look_at(keys.compare_keys([obj]).edits, "")


@pytest.mark.parametrize(("operator", "expected"), [(BY_HAND, 0), (BY_A_TOOL, 360)])
@pytest.mark.parametrize("insert_key", [press_i, call_keyframe_insert])
@pytest.mark.parametrize("in_tweak_mode", [False, True])
@pytest.mark.parametrize("subframe", [0, 0.5])
@pytest.mark.parametrize("stretched_to", [100, 200, 50])
def test_only_a_tools_key_is_rewritten(stretched_to, subframe, in_tweak_mode, insert_key, operator, expected):
    obj = keyed(about_z(340, 340), [1, 100])
    if in_tweak_mode:
        tweak_a_slowed_strip(obj)
    bpy.context.scene.render.frame_map_new = stretched_to
    bpy.context.scene.frame_set(20, subframe=subframe)
    turn_and_key(obj, operator, insert_key)
    close(key_degrees(obj)[:, 2], [340, expected, 340])


@pytest.mark.parametrize(("operator", "expected"), [(BY_HAND, 0), (BY_A_TOOL, 360)])
def test_keying_over_a_key_under_time_stretching(operator, expected):
    obj = keyed(about_z(340, 345, 340), [1, 20, 100])
    bpy.context.scene.render.frame_map_new = 200
    bpy.context.scene.frame_set(20)
    turn_and_key(obj, operator, press_i)
    close(key_degrees(obj)[:, 2], [340, expected, 340])


@pytest.mark.parametrize(("operator", "expected"), [(BY_HAND, 0), (BY_A_TOOL, 360)])
def test_cycle_aware_keying_puts_the_key_in_the_first_cycle(operator, expected):
    obj = keyed(about_z(340, 340), [0, 30])
    for fcurve in rigs.curves(obj).values():
        fcurve.modifiers.new("CYCLES")
    bpy.context.scene.tool_settings.use_keyframe_cycle_aware = True
    bpy.context.scene.frame_set(70)
    turn_and_key(obj, operator, press_i)
    assert rigs.curves(obj)[2].keyframe_points[1].co.x == 10
    close(key_degrees(obj)[:, 2], [340, expected, 340])


def test_a_key_away_from_the_playhead_is_a_tools():
    obj = keyed(about_z(340, 340), [1, 100])
    bpy.context.scene.render.frame_map_new = 200
    bpy.context.scene.frame_set(20)
    turn_and_key(obj, BY_HAND, lambda obj: obj.keyframe_insert("rotation_euler", frame=50))
    close(key_degrees(obj)[:, 2], [340, 360, 340])
