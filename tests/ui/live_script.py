"""The live list, and the panel around it, with real input. test_window.py runs it.

EULER_UNFLIP_REPEATS is how often a key is pasted and duplicated in each editor.
"""

import os
import tempfile
from pathlib import Path

import bpy
import extension
import numpy as np
import rigs
from legs import leg, place
from window import area, click, find, hover, inside, play, press, region, settle, window
from window_helpers import caught_up, checkpoint, close, cube, install_and_open, keys_of, now, picture, undo

REPEATS = int(os.environ.get("EULER_UNFLIP_REPEATS", 2))
DIGITS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")


def guard(mode):
    bpy.context.preferences.addons[extension.MODULE].preferences.guard = mode


def active():
    return bpy.context.view_layer.objects.active


def turns():
    return keys_of(active())[2]


def count():
    yield from caught_up()
    return now().alert and now().alert.text


def keyed(degrees, frames, playhead, selected=0):
    active().animation_data_clear()
    rigs.animate(active(), np.radians([(0, 0, angle) for angle in degrees]), frames, "BEZIER")
    select_key(selected)
    bpy.context.scene.frame_set(playhead)
    yield from checkpoint()


def select_key(number):
    for fcurve in rigs.curves(active()).values():
        for place_, key in enumerate(fcurve.keyframe_points):
            key.select_control_point = key.select_left_handle = key.select_right_handle = place_ == number


def in_editor(kind):
    editor = region("WINDOW", kind)
    return editor.x + editor.width // 2, editor.y + 20


def move_by(frames, point, is_graph=False):
    """Type it into a transform that has begun."""
    keys = [("X", "x")] * is_graph + [(DIGITS[int(digit)], digit) for digit in str(frames)]
    for key, letter in keys:
        window().event_simulate(key, "PRESS", unicode=letter, x=point[0], y=point[1])
        yield
    yield from press("RET", point)


def closing_a_cycle():
    guard("FIX")
    editor = area("DOPESHEET_EDITOR")
    for kind in ("DOPESHEET", "FCURVES", "TIMELINE"):
        editor.ui_type = kind
        yield from settle()
        point = in_editor(editor.type)
        for _ in range(REPEATS):
            yield from keyed((0, 170, 340), [1, 10, 20], 30)
            yield from press("C", point, ctrl=True)
            yield from press("V", point, ctrl=True)
            close(turns(), (0, 170, 340, 360))
            yield from keyed((0, 170, 340), [1, 10, 20], 30)
            yield from press("D", point, shift=True)
            yield from move_by(29, point, kind == "FCURVES")
            close(turns(), (0, 170, 340, 360))
        yield from undo()
        close(turns(), (0, 170, 340))


def a_warning():
    guard("WARN")
    yield from keyed([350], [1], 20)
    yield from press("R", alt=True)
    yield from press("I")
    assert (yield from count()) == "1 flip"


def a_warning_follows_its_key():
    yield from a_warning()
    select_key(1)
    yield from press("G", in_editor("DOPESHEET_EDITOR"))
    yield from move_by(5, in_editor("DOPESHEET_EDITOR"))
    active().name = "Renamed"
    bpy.context.scene.frame_set(40)
    yield from press("I")
    assert (yield from count()) == "1 flip"
    assert [(flip.object, flip.frame) for flip in now().alert.findings] == [("Renamed", 25)]
    yield from picture("live")
    yield from click("fix_finding(index=0", 0.83)
    close(turns(), (350, 360, 360))
    assert not (yield from count())
    yield from undo()
    assert (yield from count()) == "1 flip"

    yield from press("DEL")
    assert not (yield from count())
    yield from undo()
    assert (yield from count()) == "1 flip"

    first = window().scene
    window().scene = bpy.data.scenes.new("Other")
    assert not (yield from count()) and now().checked is None
    window().scene = first
    assert (yield from count()) == "1 flip"
    yield from click("euler_unflip.fix(", 0.75)
    assert not (yield from count())
    close(turns(), (350, 360, 360))


def the_watcher_rests_while_two_windows_show_two_scenes():
    yield from a_warning()
    with inside():
        bpy.ops.wm.window_new_main()
    second = bpy.context.window_manager.windows[-1]
    second.scene = bpy.data.scenes["Other"]
    yield from settle()
    active().location.x += 1
    assert (yield from count()) == "1 flip"  # It waits for the watcher to finish.
    assert second.scene != window().scene
    with bpy.context.temp_override(window=second):
        bpy.ops.wm.window_close()
    yield from settle()


def a_turntable_is_no_alarm():
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    for mode, degrees in (("WARN", 270), ("FIX", 360), ("FIX", 720)):
        guard(mode)
        yield from keyed([0], [1], 20)
        active().rotation_euler.z = np.radians(degrees)
        active().keyframe_insert("rotation_euler")  # As the field does.
        assert not (yield from count())
        close(turns(), (0, degrees))
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = False


def looking_changes_nothing(folder):
    yield from a_warning()
    bpy.context.scene.frame_set(40)
    yield from press("I")
    yield from undo()
    with inside():
        bpy.ops.wm.save_as_mainfile(filepath=str(Path(folder, "shot.blend")))
    yield from settle()
    yield from click("euler_unflip.check", 0.5)
    yield from click("go_to_finding(index=0)")
    yield from click("loop_finding", 0.4)
    assert bpy.context.screen.is_animation_playing and not bpy.context.scene.use_preview_range
    yield from press("SPACE")
    assert not bpy.data.is_dirty and not now().loop and (yield from count()) == "1 flip"
    yield from press("Z", ctrl=True, shift=True)
    assert len(turns()) == 3


def clicks_in_one_place_call_nothing_meant():
    yield from keyed([(170 + 20 * n + 180) % 360 - 180 for n in range(220)], range(1, 221), 1)
    yield from click("euler_unflip.check", 0.5)
    listed = len(now().checked.report.flips)
    yield from picture("long-list")
    wrench = yield from find("fix_finding(index=0", 0.74)
    for _ in range(listed):
        yield from press("LEFTMOUSE", wrench)
    assert len(now().checked.report.flips) < listed and not now().checked.report.meant


def a_new_key_turns_a_knee_over():
    guard("WARN")
    with inside():
        bpy.data.objects.remove(active())
        rig = leg()
        place(rig.pose.bones["foot"], [(0.02, 0, 0.1)], [1])
        bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.pose.select_all(action="SELECT")
    bpy.context.scene.frame_set(30)
    yield from checkpoint()
    foot = rig.pose.bones["foot"]
    foot.location = foot.bone.matrix_local.inverted() @ type(foot.location)((0.02, -0.8, 1.3))
    yield from hover((300, 600))
    yield from press("I")
    assert (yield from count()) == "1 pop"
    yield from picture("knee")
    yield from undo()
    assert not (yield from count())


def session():
    with tempfile.TemporaryDirectory() as folder:
        yield from install_and_open(folder)
        assert active() == cube()
        yield from picture("empty-panel")
        yield from closing_a_cycle()
        yield from a_warning_follows_its_key()
        yield from the_watcher_rests_while_two_windows_show_two_scenes()
        yield from a_turntable_is_no_alarm()
        yield from looking_changes_nothing(folder)
        yield from clicks_in_one_place_call_nothing_meant()
        yield from a_new_key_turns_a_knee_over()
    print("The session is complete")


play(session())
