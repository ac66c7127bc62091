"""Registering, what the panel says and the overlays' geometry: all that needs no window."""

import zipfile

import bpy
import extension
import numpy as np
import pytest
import rigs
from hypothesis import given
from hypothesis import strategies as st
from judge import rotation
from mathutils import Vector
from rigs import reset
from support import (
    ARCHIVE,
    FLIP,
    MODES,
    ORDERS,
    WRAP,
    addon_utils,
    api,
    close,
    keyed,
    module,
    poses_kept,
    push_down,
    world,
)

ops = bpy.ops.euler_unflip


def target_of(owner):
    bpy.context.view_layer.update()
    return module("scene.rig.targets").Target.of(owner)


def tables(owner, order="XYZ"):
    return module("ui.readout").tables(target_of(owner), order)


def rings(owner):
    colours = [(1, 0, 0), (0, 1, 0), (0, 0, 1)]
    return module("ui.gimbal").rings(target_of(owner), "XYZ", Vector((1, 2, 3)), 2, colours)


def test_the_zip_holds_the_extension_only():
    names = zipfile.ZipFile(ARCHIVE).namelist()
    assert {"blender_manifest.toml", "LICENSE", "api/__init__.py", "batch/boot.py"} <= set(names)
    assert not [name for name in names if name.startswith(("tests", "tools", "docs", "dist", "."))]


def test_disabling_leaves_nothing_behind():
    def traces():
        handlers = [h for kind in bpy.app.handlers if isinstance(kind, list) for h in kind]
        menus = [f for name, _ in module("ui.menus")._ENTRIES for f in getattr(bpy.types, name)._dyn_ui_initialize()]
        return (
            sum("euler_unflip" in function.__module__ for function in handlers + menus),
            [
                name
                for name in dir(bpy.types) + dir(bpy.types.WindowManager) + dir(ops)
                if "euler_unflip" in name.lower()
            ],
            dir(ops),
            list(bpy.context.window_manager.keys()),
        )

    enabled = traces()[:3]
    for _ in range(2):
        keyed(WRAP)
        ops.check()
        bpy.context.window_manager.euler_unflip.show_gimbal = True
        addon_utils.disable(extension.MODULE, default_set=True)
        assert traces() == (0, [], [], [])
        addon_utils.enable(extension.MODULE, default_set=True)
        assert traces()[:3] == enabled and not bpy.context.window_manager.euler_unflip.show_gimbal


def test_the_panel_marks_the_solution_in_use():
    obj = rigs.empty()
    obj.rotation_euler = np.radians((10, 120, 30))
    table, local = tables(obj)
    close(np.degrees(table.columns), [(-170, 60, -150), (10, 120, 30)])
    assert (table.in_use, local, table.lock_text("DEGREES")) == (1, None, "30.0° from gimbal lock")
    table, local = tables(obj, "ZXY")
    assert (table.in_use, local.order, local.in_use) == (None, "XYZ", 1)


@pytest.mark.parametrize(
    ("order", "degrees", "text"),
    [("XYZ", (50, 90, 30), "X − Z = 20°"), ("XYZ", (50, -90, 30), "X + Z = 80°"), ("YXZ", (90, 50, 30), "Y + Z = 80°")],
)
def test_the_panel_gives_the_relation_at_lock(order, degrees, text):
    obj = rigs.empty(mode=order)
    obj.rotation_euler = np.radians(degrees)
    assert tables(obj, order)[0].lock_text("DEGREES") == f"At lock: {text}"
    close(np.degrees(tables(obj, order)[0].columns[0]), degrees)


@given(st.integers(0, 2**32), st.sampled_from(MODES), st.sampled_from(ORDERS))
def test_the_panel_agrees_with_the_api(seed, mode, order):
    reset()
    random, obj = np.random.default_rng(seed), rigs.empty(mode=mode)
    obj.parent = rigs.empty("Parent")
    obj.parent.scale, obj.parent.rotation_euler = random.choice([-2, 0.5, 1, 30], 3), random.normal(size=3)
    setattr(obj, rigs.property_of(mode), random.normal(size=3 if mode in ORDERS else 4))
    (table, local), found = tables(obj, order), api.solutions(obj, order=order)
    close(table.columns, [found.first, found.second], 1e-4)
    own = rotation(getattr(obj, rigs.property_of(mode)), mode)
    assert all((rotation(column, local.order).inv() * own).magnitude() < 1e-5 for column in local.columns)


def test_a_degenerate_matrix_is_named():
    obj = rigs.empty()
    obj.scale.y = 0
    with pytest.raises(api.UnflipError, match="scale is zero"):
        tables(obj)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", ["object", "bone", "on a bone"])
def test_each_ring_lies_about_the_axis_that_its_channel_turns(order, kind):
    rig = rigs.armature(["a", "b"], mode=order)
    rig.rotation_euler, rig.pose.bones["a"].rotation_euler = (0.3, 0.2, 1), (1, 0.4, 0.2)
    owner = rig.pose.bones["b"]
    if kind != "bone":
        owner = rigs.empty(mode=order)
        owner.parent, owner.delta_rotation_euler = rig, (0.5, 0.1, 0.7)
    if kind == "on a bone":
        owner.parent_type, owner.parent_bone = "BONE", "a"
    owner.rotation_euler = (0.4, 0.9, -0.6)
    for ghost in (False, True):
        shown = [ring for ring in rings(owner) if ring.ghost == ghost]
        for _ in range(ghost):
            api.apply_alternate([owner])
        for ring in shown:
            bpy.context.view_layer.update()
            before = world(owner).to_quaternion()
            owner.rotation_euler[ring.channel] += 0.5
            bpy.context.view_layer.update()
            turned = rotation(world(owner).to_quaternion() @ before.inverted(), "QUATERNION").as_rotvec()
            owner.rotation_euler[ring.channel] -= 0.5
            close(ring.matrix.col[2].xyz.normalized() * 0.5, turned, 1e-4)
            assert ring.matrix.translation[:] == (1, 2, 3)
        bpy.context.view_layer.update()


def test_the_two_rings_that_line_up_change_colour():
    obj = rigs.empty()
    assert all(ring.colour[ring.channel] == 1 and sum(ring.colour) == 1 for ring in rings(obj))
    obj.rotation_euler.y = np.radians(88)
    colours = {ring.channel: ring.colour[:] for ring in rings(obj)}
    assert colours[0] == colours[2] != (1, 0, 0) and colours[1] == (0, 1, 0)


def test_the_strip_shows_a_brief_pass_through_lock_at_any_zoom():
    obj = keyed([(0, 0, 0), (0, 0, 0), (0, 170, 0), (0, 170, 0)], [1, 5000, 5001, 9000])
    push_down(obj, 1001)
    ops.check(playback=False)
    checked, strip = module("state").now.checked, module("ui.strip")
    for first, last in ((0, 10_000), (5900, 6100)):
        view = strip.View(first, last, 1000, 16, 2)
        frames = np.array([first + (last - first) / 4, 1e6])
        corners, colours = strip.triangles(view, checked.edges, checked.nearest, frames, np.array([False, True]))
        bars, marks = corners[:-6], corners[-6:]
        close(bars[bars[:, 1].argmax()], (view.x(6000.5), 16 + 10), 16)
        assert bars[:, 1].max() == 16 + 10 and len(corners) == len(colours) < 1000
        assert set(marks[:, 0]) == {247, 253} and colours[-1, 1] > 0.5
    assert not len(strip.triangles(view, np.zeros(1), np.zeros(0), np.zeros(0), np.zeros(0, bool))[0])


@pytest.mark.slow
def test_a_generated_rigify_rig():
    addon_utils.enable("rigify", default_set=True)
    try:
        bpy.ops.object.armature_basic_human_metarig_add()
        bpy.ops.pose.rigify_generate()
        rig = bpy.data.objects["rig"]
        controls = [bone for bone in rig.pose.bones if bone.custom_shape and not all(bone.lock_rotation)]
        assert len(controls) > 40 and not api.key_safe(controls).skips
        for bone in controls:
            euler = bone.rotation_mode in ORDERS
            rigs.animate(bone, np.radians(FLIP) if euler else [(0.96, 0.2, 0.1, 0.1), (-0.9, -0.3, -0.2, -0.1)])
        with poses_kept(range(1, 5), 1e-3):
            report = api.fix([rig])
        assert not report.skips and len(report.changes) == len(controls)
        with poses_kept(range(1, 5), 1e-3):
            report = api.convert(controls, "ZXY")
        assert not report.skips and {bone.rotation_mode for bone in controls} == {"ZXY"}
    finally:
        addon_utils.disable("rigify", default_set=True)
