"""An artist's first session, in a real window. test_window.py runs it.

With EULER_UNFLIP_SCREENSHOTS set to a folder, it also takes the manual's pictures.
"""

import importlib
import os
import tempfile
from pathlib import Path

import addon_utils
import bpy
import extension
import numpy as np
import rigs
from mathutils import Euler
from window import area, click, crop, find, hover, inside, open_tab, pixels, play, press, region, save, search, settle

FOLDER = os.environ.get("EULER_UNFLIP_SCREENSHOTS")


def close(actual, degrees):
    np.testing.assert_allclose(np.degrees(actual), degrees, atol=1e-2)


def picture(name, part=None, height=None):
    yield from hover((5, 5))
    yield from settle()
    if FOLDER:
        whole = pixels()
        save((whole if part is None else crop(whole, part))[-(height or 0) :], Path(FOLDER, f"{name}.png"))


def undo():
    yield from press("Z", ctrl=True)


def checkpoint():
    with inside():
        bpy.context.view_layer.update()
        bpy.ops.ed.undo_push(message="Set-up")
    yield from settle()


def cube():
    return bpy.data.objects["Cube"]


def arm():
    return bpy.data.objects["Rig"].pose.bones["forearm"]


def keys_of(owner):
    return [[key.co[1] for key in fcurve.keyframe_points] for fcurve in rigs.curves(owner).values()]


def the_two_buttons():
    rigs.animate(cube(), np.radians([(10, 70, 20)]))
    bpy.context.scene.frame_set(24)
    cube().rotation_euler = np.radians((-160, 75, -150))
    yield from checkpoint()
    yield from open_tab("Euler")
    yield from picture("solutions", region("UI"), 346)
    pose = np.array(cube().matrix_world)

    yield from click("apply_alternate")
    close(cube().rotation_euler, (20, 105, 30))
    np.testing.assert_allclose(cube().matrix_world, pose, atol=1e-5)
    yield from undo()
    assert len(keys_of(cube())[0]) == 1 and abs(np.degrees(cube().rotation_euler.y) - 105) > 1
    cube().rotation_euler = np.radians((-160, 75, -150))
    yield from checkpoint()
    yield from click("key_safe")
    close(np.array(keys_of(cube()))[:, 1], (20, 105, 30))
    yield from undo()
    assert len(keys_of(cube())[0]) == 1

    cube().animation_data_clear()
    cube().rotation_euler = np.radians((50, 90, 30))
    yield from checkpoint()
    yield from picture("lock", region("UI"), 375)
    yield from click("slide_lock", 0.75)
    close(cube().rotation_euler, (65, 90, 45))
    yield from undo()
    close(cube().rotation_euler, (50, 90, 30))


def flipping_rig():
    cube().hide_set(True)
    cube().select_set(False)
    rig = rigs.armature(["upper_arm", "forearm", "hand"])
    rig.scale, rig.location.z = (3, 3, 3), -2
    frames = np.arange(120)[:, None]
    for bone, speed in zip(rig.pose.bones, ((0.1, 0.1, 0.2), (0.4, 1.02, 0.3), (0.3, 0.1, 3.5))):
        angles = frames * speed  # Stored as a solver would: Y within ±90°, the others within ±180°.
        angles = np.where(angles[:, 1:2] > 90, angles * (1, -1, 1) + 180, angles)
        rigs.animate(bone, np.radians((angles + 180) % 360 - 180))
    bpy.context.scene.frame_end = 120
    with inside():
        bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.pose.select_all(action="SELECT")
        view = bpy.context.region_data
        view.view_distance, view.view_rotation = 9, Euler(np.radians((65, 0, 20))).to_quaternion()
    with inside("WINDOW", "DOPESHEET_EDITOR"):
        bpy.ops.action.view_all()
    yield from checkpoint()


def check_fix_convert(state):
    x, y = yield from find("setting", below=(yield from find("key_safe")))
    yield from press("LEFTMOUSE", (x, y - 32))  # The header of Flips.
    yield from settle(30)
    raw = keys_of(arm())
    yield from click("euler_unflip.check")
    assert [(f.bone, f.frame) for f in state.checked.flips] == [("hand", 53), ("forearm", 90)]
    assert keys_of(arm()) == raw and not state.checked.stale
    yield from click("go_to_finding(index=1)")
    assert (bpy.context.scene.frame_current, bpy.context.active_object.data.bones.active.name) == (90, "forearm")
    assert not state.checked.stale

    for switch, above, place in (
        ("show_gimbal", "key_safe", region("WINDOW")),
        ("show_strip", "go_to_finding(index=1)", region("WINDOW", "DOPESHEET_EDITOR")),
    ):
        before = crop(pixels(), place)[:, : region("UI").x - place.x]
        yield from click("setting", below=(yield from find(above)))
        assert getattr(bpy.context.window_manager.euler_unflip, switch)
        assert (np.abs(crop(pixels(), place)[:, : region("UI").x - place.x] - before).max(axis=2) > 0.1).sum() > 1000
    yield from click("previous_flip", 0.76)
    assert bpy.context.scene.frame_current == 53
    yield from click("next_flip", 0.84)
    assert bpy.context.scene.frame_current == 90
    bpy.context.scene.frame_set(60)
    yield from picture("overview")
    bpy.context.scene.frame_set(86)
    yield from picture("near-lock", area())

    yield from click("fix_finding(index=1)", 0.79)
    assert [f.bone for f in state.checked.flips] == ["hand"] and keys_of(arm()) != raw
    yield from undo()
    assert keys_of(arm()) == raw and state.checked.stale
    yield from click("check(listed=True")
    yield from click("euler_unflip.fix(", 0.7)
    close(np.array(keys_of(arm()))[:, -1], (47.6, 121.38, 35.7))
    assert not state.checked.flips and not state.checked.stale
    yield from undo()
    assert keys_of(arm()) == raw
    yield from search("fix euler")
    yield from press("RET")
    assert keys_of(arm()) != raw

    yield from press("LEFTMOUSE", (x, y - 32))
    yield from settle(30)
    yield from press("LEFTMOUSE", (x, y - 58))  # The header of Rotation Order.
    yield from settle(30)
    yield from click("rank_orders")
    yield from picture("orders", region("UI"), 740)
    best, fixed = state.ranked.ranks[0].order, keys_of(arm())
    yield from click(f"convert(mode='{best}'")
    assert arm().rotation_mode == best != "XYZ" and state.ranked.ranks[0].current
    yield from undo()
    assert arm().rotation_mode == "XYZ" and keys_of(arm()) == fixed


def menu_search(state):
    yield from search("euler")
    yield from picture("search", area())
    yield from press("ESC")
    for text, name in (
        ("alternate", "apply_alternate"),
        ("gimbal", "key_safe"),
        ("check", "check"),
        ("convert", "convert"),
    ):
        yield from search(f"euler {text}")
        yield from press("RET")
        assert bpy.context.window_manager.operators[-1].bl_idname == f"EULER_UNFLIP_OT_{name}"
        yield from undo()


def graph_editor(state):
    rigs.animate(arm(), np.radians([(0, 0, (170 + 3 * n + 180) % 360 - 180) for n in range(120)]))
    yield from checkpoint()
    assert state.checked.stale
    yield from search("euler check")
    yield from press("RET")
    editor = area()
    editor.type = "GRAPH_EDITOR"
    yield from settle()
    with inside("WINDOW", "GRAPH_EDITOR"):
        bpy.ops.graph.view_all()
    yield from picture("graph-editor", editor)
    with inside("WINDOW", "GRAPH_EDITOR"):
        bpy.ops.graph.select_all(action="SELECT")
        bpy.ops.transform.translate(value=(2, 0, 0))
        bpy.ops.graph.select_all(action="DESELECT")
        raw = keys_of(arm())
        bpy.ops.euler_unflip.fix("INVOKE_DEFAULT", selected_keys=True)
        assert keys_of(arm()) == raw
        bpy.ops.graph.select_all(action="SELECT")
        bpy.ops.euler_unflip.fix("INVOKE_DEFAULT", selected_keys=True)
    close(keys_of(arm())[2][-1], 527)
    editor.type = "VIEW_3D"
    yield from settle(10)


def redo(**options):
    """What a change in Adjust Last Operation does."""
    for name, value in options.items():
        setattr(bpy.context.window_manager.operators[-1], name, value)
    with inside():
        bpy.ops.ed.undo_redo()
    yield from settle()


def adjust_last_operation(state):
    def ends():
        return [keys_of(bone)[2][-1] for bone in bpy.data.objects["Rig"].pose.bones]

    rig = bpy.data.objects["Rig"]
    rig.animation_data_clear()
    for bone, degrees in zip(rig.pose.bones, ((0, 10, 730), (170, 179, -179), (-170, -179, 179))):
        rigs.animate(bone, np.radians([(0, 0, z) for z in degrees]), [1, 11, 21])
    with inside():
        bpy.ops.pose.select_all(action="SELECT")
    yield from checkpoint()
    yield from search("euler check")
    yield from press("RET")
    for _ in range(2):
        with inside():
            bpy.ops.euler_unflip.fix_finding("INVOKE_DEFAULT", True, index=0)
        yield from settle()
    yield from redo(force=True)
    yield from picture("wrench-redo", area())
    close(ends(), (730, 181, -181))
    yield from press("R", shift=True)
    close(ends(), (730, 181, -181))

    for options in ({"unwind": True}, {"use_frame_range": True, "frame_start": 100}):
        yield from search("fix euler")
        yield from press("RET")
        yield from redo(**options)
        close(ends()[0], 10 if "unwind" in options else 730)
        yield from undo()
        yield from search("fix euler")
        yield from press("RET")
        last = bpy.context.window_manager.operators[-1]
        assert not (last.unwind or last.use_frame_range)
        close(ends()[0], 730)

    rigs.animate(arm(), np.radians([(0, 0, 170), (0, 0, 179), (0, 0, -179)]), [1, 11, 21])
    yield from checkpoint()
    bpy.data.objects["Rig"].pose.bones["hand"].rotation_euler.x = 1
    for command in ("euler check", "fix euler"):
        yield from search(command)
        yield from press("RET")
        assert bpy.data.objects["Rig"].pose.bones["hand"].rotation_euler.x == 1
    close(ends()[1], 181)
    yield from checkpoint()


def overlays_survive():
    ui = importlib.import_module(f"{extension.MODULE}.ui.solutions_panel")
    shown, original = set(), ui.tables
    ui.tables = lambda *arguments: (shown.add(bpy.context.scene.frame_current), original(*arguments))[1]
    yield from press("SPACE")
    yield from settle(40)
    yield from press("SPACE")
    ui.tables = original
    assert len(shown) > 5, "the panel follows playback"

    bpy.context.preferences.view.ui_scale = 1.5
    yield from settle(10)
    yield from picture("scaled")
    bpy.context.preferences.view.ui_scale = 1
    bpy.data.objects["Rig"].scale = (0, 0, 0)
    yield from picture("degenerate", region("UI"), 200)
    bpy.data.objects.remove(bpy.data.objects["Rig"])
    yield from settle()
    with inside():
        bpy.ops.wm.read_homefile(use_factory_startup=True)
    yield from settle(10)
    assert bpy.context.window_manager.euler_unflip.show_gimbal
    with_rings = crop(pixels(), region("WINDOW"))
    for _ in range(2):
        addon_utils.disable(extension.MODULE)
        yield from settle()
        assert (np.abs(crop(pixels(), region("WINDOW")) - with_rings).max(axis=2) > 0.1).sum() > 1000
        addon_utils.enable(extension.MODULE)
        yield from settle()
        assert not bpy.context.window_manager.euler_unflip.show_gimbal


def session():
    with tempfile.TemporaryDirectory() as folder, inside():
        extension.install(extension.build(Path(folder)))
    state = importlib.import_module(f"{extension.MODULE}.state")
    yield from settle(10)
    yield from the_two_buttons()
    yield from flipping_rig()
    yield from check_fix_convert(state)
    yield from menu_search(state)
    yield from graph_editor(state)
    yield from adjust_last_operation(state)
    yield from overlays_survive()
    print("The session is complete")


play(session())
