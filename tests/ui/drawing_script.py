"""Runs every drawing function on a bpy wheel, which has no window. test_drawing.py starts it.

Panels and menus draw into the real layout of a popup that is never shown. Overlays draw off-screen, where Blender can.
"""

import os
import sys
from types import SimpleNamespace

import bpy
import gpu
import numpy as np
from mathutils import Matrix
from support import FLIP, WRAP, about_z, keyed, module, rigs

ui, state, ops = module("ui"), module("state"), bpy.ops.euler_unflip
now = state.now
rigs.reset()
manager = bpy.context.window_manager
window = manager.windows[0]
area = next(area for area in window.screen.areas if area.type == "VIEW_3D")


def inside(kind):
    return bpy.context.temp_override(window=window, area=area, region=next(r for r in area.regions if r.type == kind))


def words(function):
    """All the text that a draw function lays out."""
    with inside("UI"):
        layout = bpy.context.window_manager.popmenu_begin__internal("Test").layout
        function(SimpleNamespace(layout=layout), bpy.context)
        return str(layout.introspect())


def everything():
    shown = [cls for cls in ui.CLASSES if not hasattr(cls, "poll") or cls.poll(bpy.context)]
    drawn = [getattr(cls, name) for cls in shown for name in ("draw", "draw_header_preset") if name in dir(cls)]
    drawn = [function for function in drawn if hasattr(function, "__code__")]
    drawn += [entry for _, entry in ui.menus._ENTRIES]
    return " ".join(map(words, drawn))


def panels():
    assert "Check" in everything() and "Loop" not in everything()
    assert "Solution 1" not in everything() and "Select an object" in everything()
    cube = rigs.empty()
    assert "Solution 1" in everything() and "'Channels'" not in everything()
    cube.rotation_euler.z = 7
    bpy.context.view_layer.update()
    assert "'Channels'" in everything()
    bpy.data.objects.remove(cube)
    rig = rigs.armature(["arm", "leg", "wheel", "locked"])
    for bone, degrees in zip(rig.pose.bones, (FLIP, WRAP, about_z(0, 720), WRAP)):
        rigs.animate(bone, np.radians(degrees), [1, 24] if len(degrees) == 2 else None)
    rigs.curves(rig.pose.bones["locked"])[2].lock = True
    keyed([(0, 0, 0), (0, 170, 0)], [1, 30])
    ops.rank_rig(), ops.rank_orders(), ops.check()
    manager.euler_unflip.show_flips = False  # The list draws only its first rows.
    assert "1 turn looks meant" in everything() and "Spin? wheel" not in everything()
    ops.toggle_group(index=len(state.listing.rows) - 1)
    assert "Frame 24: Spin? wheel" in everything()
    manager.euler_unflip.show_flips = True
    ops.accept_finding(index=[f.bone for f in now.checked.report.findings].index("wheel"))
    ops.fix(names='[["Rig", "locked"]]')
    ops.go_to_finding(index=[f.bone for f in now.checked.report.findings].index("leg"))
    now.progress = "Check", 0.5
    text = everything()
    for expected in (
        "Frame 3: Flip (Wrap)",
        "leg (1)",
        "wheel, frame 24",
        "1 skipped",
        "3 flips",
        "I Meant This",
        "Check: 50%",
        "Near gimbal lock",
    ):
        assert expected in text, expected
    now.progress = None

    for name in ("check", "fix"):
        properties = manager.operator_properties_last(f"euler_unflip.{name}")
        assert "Unwind" in words(lambda own, _, p=properties: module("state.options").draw_options(own.layout, p))
    assert "Guard" in words(lambda own, _: own.layout.prop(module("state.preferences").preferences(), "guard"))
    return rig


def painted(paint, projection):
    """How many pixels a function colours."""
    screen = gpu.types.GPUOffScreen(400, 300)
    with screen.bind(), gpu.matrix.push_pop(), gpu.matrix.push_pop_projection():
        buffer = gpu.state.active_framebuffer_get()
        buffer.clear(color=(0, 0, 0, 0))
        gpu.matrix.load_matrix(Matrix())
        gpu.matrix.load_projection_matrix(projection)
        paint()
        pixels = np.array(buffer.read_color(0, 0, 400, 300, 4, 0, "UBYTE").to_list())
    screen.free()
    return int(pixels[..., :3].any(axis=-1).sum())


def overlays(rig):
    target = module("scene.rig.targets").Target(rig, "leg")
    bpy.context.view_layer.update()
    centre = rig.pose.bones["leg"].head
    rings = module("ui.gimbal").rings(target, "XYZ", centre, 0.5, [(1, 0, 0), (0, 1, 0), (0, 0, 1)])
    view = module("ui.strip").View(0, 30, 400, 16, 1)
    assert len(module("ui.path_overlay").world_paths()[1]) == 2 and ui.alert.banner(400, 1).buttons
    if not hasattr(gpu, "init"):
        return
    gpu.init()
    space = Matrix.Rotation(1, 4, "X") @ Matrix.Translation(-centre)
    flat = Matrix.Translation((-1, -1, 0)) @ Matrix.Diagonal((2 / 400, 2 / 300, 1, 1))
    assert painted(lambda: module("ui.gimbal_overlay").paint(rings, Matrix(), 400, 300, 1), space) > 1000
    assert painted(lambda: module("ui.path_overlay").paint(400, 300, 1), space) > 300
    assert painted(lambda: module("ui.timeline_strip").paint(None, view), flat) > 300
    assert painted(lambda: ui.alert.paint(400, 1), flat) > 3000
    print("The overlays drew")


overlays(panels())
print("The panels drew")
sys.stdout.flush()
os._exit(0)  # The popups were never ended.
