"""An artist's first session, in a real window. test_window.py runs it.

With EULER_UNFLIP_SCREENSHOTS set to a folder, it also takes the manual's pictures.
"""

import importlib
import tempfile
from pathlib import Path

import addon_utils
import bpy
import extension
import numpy as np
import rigs
from mathutils import Euler
from window import area, click, crop, find, inside, open_tab, pixels, play, press, region, save, search, settle
from window_helpers import FOLDER, caught_up, checkpoint, close, cube, keys_of, now, picture, undo


def arm():
    return bpy.data.objects["Rig"].pose.bones["forearm"]


def the_two_buttons():
    rigs.animate(cube(), np.radians([(10, 70, 20)]))
    bpy.context.scene.frame_set(24)
    cube().rotation_euler = np.radians((-160, 75, -150))
    yield from checkpoint()
    yield from open_tab("Euler")
    yield from picture("solutions", region("UI"), 238)
    pose = np.array(cube().matrix_world)

    yield from click("apply_alternate(only_active=True", 0.6)
    close(cube().rotation_euler, (20, 105, 30))
    yield from click("apply_alternate(only_active=True")
    yield from checkpoint()
    yield from click("apply_alternate()")
    close(cube().rotation_euler, (20, 105, 30))
    np.testing.assert_allclose(cube().matrix_world, pose, atol=1e-5)
    yield from undo()
    assert len(keys_of(cube())[0]) == 1 and abs(np.degrees(cube().rotation_euler.y) - 105) > 1
    cube().rotation_euler = np.radians((-160, 75, -150))
    yield from checkpoint()
    yield from click("key_safe", 0.7)
    close(np.array(keys_of(cube()))[:, 1], (20, 105, 30))
    yield from undo()
    assert len(keys_of(cube())[0]) == 1

    cube().animation_data_clear()
    cube().rotation_euler = np.radians((50, 90, 30))
    yield from checkpoint()
    yield from picture("lock", region("UI"), 238)
    yield from click("slide_lock(angle=0.26", 0.74)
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


def toggle_flips():
    x, y = yield from find("key_safe", 0.7)
    yield from press("LEFTMOUSE", (x, y - 38))
    yield from settle(30)
    return x, y - 38


def listed():
    return [(finding.bone or finding.object, finding.kind) for finding in now().checked.report.findings]


def changed_pixels(before, place):
    return (np.abs(crop(pixels(), place)[:, : before.shape[1]] - before).max(axis=2) > 0.1).sum()


def reviewing():
    raw = keys_of(arm())
    yield from click("euler_unflip.check", 0.5)
    assert listed() == [("hand", "WRAP"), ("forearm", "SOLUTION")] and keys_of(arm()) == raw
    viewport, timeline = region("WINDOW"), region("WINDOW", "DOPESHEET_EDITOR")
    row, button = (yield from find("go_to_finding(index=1)")), (yield from find("euler_unflip.fix(", 0.75))
    yield from press("LEFTMOUSE", row)
    assert (bpy.context.scene.frame_current, bpy.context.active_object.data.bones.active.name) == (90, "forearm")
    assert (yield from find("go_to_finding(index=1)")) == row and (yield from find("euler_unflip.fix(", 0.75)) == button

    settings, controls = bpy.context.window_manager.euler_unflip, (yield from find("loop_finding", 0.4))
    before = crop(pixels(), timeline)
    yield from press("LEFTMOUSE", (button[0] + 10, controls[1]))
    assert settings.show_strip and changed_pixels(before, timeline) > 1000
    before = crop(pixels(), viewport)[:, : region("UI").x - viewport.x]
    settings.show_gimbal = True
    yield from settle()
    assert changed_pixels(before, viewport) > 1000
    yield from picture("overview")
    yield from click("previous_flip", 0.12)
    assert bpy.context.scene.frame_current == 53

    yield from press("LEFTMOUSE", controls)
    yield from settle(40)
    assert bpy.context.screen.is_animation_playing and 46 <= bpy.context.scene.frame_current <= 59
    yield from press("LEFTMOUSE", controls)
    assert not bpy.context.screen.is_animation_playing and not bpy.context.scene.use_preview_range
    yield from press("SPACE")
    yield from settle(20)
    yield from press("SPACE")
    yield from caught_up()
    assert len(listed()) == 2, "playing keeps the list"

    yield from click("fix_finding(index=1)", 0.8)
    assert listed() == [("hand", "WRAP")] and keys_of(arm()) != raw
    yield from undo()
    yield from caught_up()
    assert keys_of(arm()) == raw and len(listed()) == 2
    yield from press("LEFTMOUSE", row)
    yield from click("euler_unflip.check", 0.5)
    assert len(listed()) == 2, "a row's selection does not narrow the check"
    yield from press("LEFTMOUSE", button)
    close(np.array(keys_of(arm()))[:, -1], (47.6, 121.38, 35.7))
    assert now().checked.summary == "No flips in Rig, frames 1–120"
    yield from undo()
    assert keys_of(arm()) == raw
    with inside():
        bpy.ops.pose.select_all(action="SELECT")
    yield from search("fix euler")
    yield from press("RET")
    assert keys_of(arm()) != raw


def converting():
    x, y = yield from toggle_flips()
    yield from press("LEFTMOUSE", (x, y - 3 * 25))  # The header of Rotation Order.
    yield from settle(30)
    bpy.context.object.data.bones.active = arm().bone
    yield from click("rank_orders")
    yield from click("rank_rig", 0.7)
    yield from picture("orders", region("UI"), 745)
    best, fixed = now().ranked.ranks["Rig", "forearm"][0].order, keys_of(arm())
    yield from click(f"convert(mode='{best}'")
    assert arm().rotation_mode == best != "XYZ" and now().ranked.ranks["Rig", "forearm"][0].current
    yield from undo()
    assert arm().rotation_mode == "XYZ" and keys_of(arm()) == fixed
    yield from search("euler convert")
    yield from press("RET")
    yield from settle(10)
    assert arm().rotation_mode == "XYZ", "it asks first"
    if FOLDER:
        save(crop(pixels(), area()), Path(FOLDER, "convert.png"))
    yield from press("RET")
    assert arm().rotation_mode == best
    assert bpy.context.window_manager.operators[-1].mode == "AUTO", "one bone's order is not offered for all"
    yield from undo()
    yield from press("LEFTMOUSE", (x, y - 2 * 25))  # The undo has taken Last Run away.
    yield from toggle_flips()


def menu_search():
    yield from search("euler")
    yield from picture("search", area())
    yield from press("ESC")
    for text, name in (
        ("alternate", "apply_alternate"),
        ("gimbal", "key_safe"),
        ("check", "check"),
    ):
        yield from search(f"euler {text}")
        yield from press("RET")
        assert bpy.context.window_manager.operators[-1].bl_idname == f"EULER_UNFLIP_OT_{name}"
        yield from () if name == "check" else undo()


def graph_editor():
    rigs.animate(arm(), np.radians([(0, 0, (170 + 3 * n + 180) % 360 - 180) for n in range(120)]))
    yield from checkpoint()
    yield from search("euler check")
    yield from press("RET")
    editor = area()
    editor.type = "GRAPH_EDITOR"
    yield from settle()
    with inside("WINDOW", "GRAPH_EDITOR"):
        bpy.ops.graph.view_all()
    editor.spaces.active.show_region_ui = True
    yield from open_tab("Euler", "GRAPH_EDITOR")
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


def adjust_last_operation():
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
    yield from settle(10)
    yield from the_two_buttons()
    yield from flipping_rig()
    yield from reviewing()
    yield from converting()
    yield from menu_search()
    yield from graph_editor()
    yield from adjust_last_operation()
    yield from overlays_survive()
    print("The session is complete")


play(session())
