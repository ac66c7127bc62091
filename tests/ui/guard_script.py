"""Keying with the guard on, verdicts, and long work, in a real window. test_window.py runs it."""

import importlib
import tempfile
from pathlib import Path

import addon_utils
import bpy
import extension
import numpy as np
import rigs
from window import area, click, hover, inside, pixels, play, press, region, save, search, settle, window
from window_helpers import (
    FOLDER,
    caught_up,
    checkpoint,
    close,
    cube,
    install_and_open,
    keys_of,
    now,
    picture,
    state,
    undo,
    until,
)


def guard(mode):
    bpy.context.preferences.addons[extension.MODULE].preferences.guard = mode


def keep_messages():
    """The guard's message expires after some seconds, which a busy machine can spend on a few redraws."""
    watcher = state().watcher
    assert watcher._TOLD > 0
    watcher._TOLD = 3600


def turns():
    return keys_of(cube())[2]


def start_at(degrees):
    """One key on frame 1, and the playhead on frame 20."""
    cube().animation_data_clear()
    rigs.animate(cube(), np.radians([(0, 0, degrees)]), interpolation="BEZIER")
    bpy.context.scene.frame_set(20)
    yield from checkpoint()
    yield from caught_up()
    now().told = None


def rotate(degrees):
    yield from press("R")
    names = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")
    yield from press("Z")
    for digit in str(degrees):
        window().event_simulate(names[int(digit)], "PRESS", unicode=digit, x=300, y=600)
        yield
    yield from press("RET")


def banner_button(number):
    with inside():
        alert = importlib.import_module(f"{extension.MODULE}.ui.alert")
        placed, viewport = alert.banner(alert.free_width(bpy.context), 1), region("WINDOW")
    yield from press("LEFTMOUSE", (viewport.x + int(placed.buttons[number]), viewport.y + int(placed.middle)))


def clear_and_key():
    yield from start_at(350)
    yield from press("R", alt=True)
    yield from press("I")
    yield from caught_up()


def each_mode():
    guard("OFF")
    yield from clear_and_key()
    close(turns(), (350, 0))
    assert now().alert is None

    guard("WARN")
    yield from clear_and_key()
    close(turns(), (350, 0))
    assert now().alert.text == "1 flip"
    yield from picture("guard")
    yield from banner_button(1)
    close(turns(), (350, 360))
    yield from undo()
    yield from caught_up()
    assert now().alert.text == "1 flip"
    yield from undo()
    yield from caught_up()
    close(turns(), [350])
    assert now().alert is None

    guard("FIX")
    yield from clear_and_key()
    close(turns(), (350, 360))
    assert now().told == "Cube keyed as (0°, 0°, 360°) instead of (0°, 0°, 0°)"
    yield from picture("guard-fixed", area())
    yield from undo()
    close(turns(), [350])
    yield from press("Z", ctrl=True, shift=True)
    close(turns(), (350, 360))

    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    yield from start_at(350)
    yield from press("R", alt=True)
    close(turns(), (350, 360))
    yield from undo()
    close(turns(), [350])


def real_turns():
    for auto in (True, False):
        bpy.context.scene.tool_settings.use_keyframe_insert_auto = auto
        yield from start_at(-175)
        yield from rotate(350)
        for key in () if auto else ("R", "ESC", "I"):  # A second turn that is called off changes nothing.
            yield from press(key)
            yield from hover((400, 500))
        close(turns(), (-175, 175))
        assert now().told is None

    yield from start_at(-175)
    yield from press("I")
    rigs.curves(cube())[2].keyframe_points[1].co.y = np.radians(175)  # As the Graph Editor's sidebar does.
    yield from settle()
    close(turns(), (-175, 175))


def time_stretching():
    """Blender keys on the playhead's number, 20, while frame 10 plays. A hand's turn stays, and a tool's is fitted."""
    scene = bpy.context.scene
    scene.render.frame_map_new = 200
    for auto in (True, False):
        scene.tool_settings.use_keyframe_insert_auto = auto
        yield from start_at(0)
        yield from rotate(340)
        if not auto:
            yield from press("I")
        yield from caught_up()
        assert rigs.curves(cube())[2].keyframe_points[1].co.x == 20
        close(turns(), (0, 340))
        assert now().told is None

        yield from start_at(350)
        yield from press("R", alt=True)
        if not auto:
            yield from press("I")
        yield from caught_up()
        close(turns(), (350, 360))
    scene.render.frame_map_new = 100


def pasting_and_add_ons():
    yield from start_at(0)
    rigs.animate(cube(), np.radians([(0, 0, z) for z in (0, 120, 240, 350)]), [1, 5, 10, 15], "BEZIER")
    for fcurve in rigs.curves(cube()).values():
        for name in ("select_control_point", "select_left_handle", "select_right_handle"):
            fcurve.keyframe_points.foreach_set(name, [True, False, False, False])
    yield from checkpoint()
    timeline = region("WINDOW", "DOPESHEET_EDITOR")
    for key in "CV":
        yield from press(key, (timeline.x + 400, timeline.y + 20), ctrl=True)
    close(turns(), (0, 120, 240, 350, 360))

    yield from start_at(0)
    cube().rotation_euler = np.radians((170, 170, 170))
    cube().keyframe_insert("rotation_euler")
    yield from settle()
    close(np.array(keys_of(cube()))[:, 1], (-10, 10, -10))


def copying_a_global_transform():
    addon_utils.enable("copy_global_transform")
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    yield from start_at(350)
    for operator in (bpy.ops.object.copy_global_transform, bpy.ops.object.paste_transform):
        with inside():
            operator("INVOKE_DEFAULT", True)
        yield from settle()
    close(turns(), (350, 350))
    assert "instead of (0°, 0°, -10°)" in now().told


def pasting_a_pose_flipped():
    cube().select_set(False)
    with inside():
        rig = rigs.armature(["arm.L", "arm.R"], "Arms", chain=False)
        bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.pose.select_all(action="SELECT")
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    for mode, left, right, fitted in (
        ("XYZ", np.radians((0, 0, 170)), np.radians((0, 0, 170)), np.radians((0, 0, 190))),
        ("QUATERNION", (0.1, 0, 0, 0.995), (0.1, 0, 0, 0.995), (-0.1, 0, 0, 0.995)),
    ):
        rig = bpy.data.objects["Arms"]
        rig.animation_data_clear()
        for bone, values in zip(rig.pose.bones, (left, right)):
            bone.rotation_mode = mode
            rigs.animate(bone, np.array([values]))
        bpy.context.scene.frame_set(20)
        yield from checkpoint()
        yield from press("C", ctrl=True)
        yield from press("V", ctrl=True, shift=True)
        for bone in rig.pose.bones:
            np.testing.assert_allclose(np.array(keys_of(bone))[:, 1], fitted, atol=1e-3)
        assert now().told.endswith("and 1 more")
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = False
    with inside():
        bpy.ops.object.mode_set(mode="OBJECT")
    bpy.data.objects.remove(rig)
    cube().select_set(True)
    bpy.context.view_layer.objects.active = cube()


def verdicts_outlast_the_file(folder):
    guard("OFF")
    yield from start_at(0)
    rigs.animate(cube(), np.radians([(0, 0, 0), (0, 0, 720)]), [1, 30])
    yield from checkpoint()
    yield from click("euler_unflip.check", 0.5)
    yield from click("toggle_group")
    yield from click("go_to_finding(index=0)")
    yield from click("accept_finding(index=0)")
    assert not now().checked.report.findings
    with inside():
        bpy.ops.wm.save_as_mainfile(filepath=str(Path(folder, "shot.blend")))
        bpy.ops.wm.open_mainfile(filepath=str(Path(folder, "shot.blend")), load_ui=False)
    yield from settle(20)
    assert now().checked is None
    yield from click("euler_unflip.check", 0.5)
    assert now().checked.summary == "No flips in Cube, frames 1–250" and len(now().checked.report.meant) == 1


def long_work():
    def keys():
        curves = rigs.fcurves_in(bpy.data.objects["Rig"].animation_data.action)
        return [(f.data_path, len(f.keyframe_points), f.evaluate(2999)) for f in curves]

    cube().select_set(False)
    with inside():
        rig = rigs.rig_from(rigs.wrapping_tracks(150, 3000))
    yield from checkpoint()
    before = keys()
    yield from search("euler convert")
    for _ in range(2):
        yield from press("RET")
    yield from until(lambda: now().progress and now().progress[1] > 0.1)
    if FOLDER:
        save(pixels(), Path(FOLDER, "progress.png"))
    window().event_simulate("ESC", "PRESS", x=300, y=600)
    yield from until(lambda: not now().progress)
    assert keys() == before and {bone.rotation_mode for bone in rig.pose.bones} == {"XYZ"}

    yield from search("euler check")
    window().event_simulate("RET", "PRESS", x=300, y=600)
    yield from until(lambda: now().progress or len(now().checked.groups) > 100)
    yield from until(lambda: not now().progress)
    assert now().checked.counts[0] > 5000
    yield from click("euler_unflip.fix(", 0.75)
    yield from until(lambda: not now().progress)
    yield from caught_up()
    assert now().checked.counts[0] == 0


def session():
    with tempfile.TemporaryDirectory() as folder:
        yield from install_and_open(folder)
        keep_messages()
        yield from each_mode()
        yield from real_turns()
        yield from time_stretching()
        yield from pasting_and_add_ons()
        yield from copying_a_global_transform()
        yield from pasting_a_pose_flipped()
        yield from verdicts_outlast_the_file(folder)
    yield from long_work()
    print("The session is complete")


play(session())
