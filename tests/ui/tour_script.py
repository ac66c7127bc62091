"""Reviewing a camera, a capture and a Rigify rig in a real window. test_window.py runs it."""

import json
import tempfile
from pathlib import Path

import bpy
import extension
import numpy as np
import rigs
from mathutils import Euler
from window import click, crop, inside, open_tab, pixels, play, region, save, settle
from window_helpers import FOLDER, caught_up, checkpoint, close, cube, keys_of, now, picture, until


def look_at(location, distance, degrees=(65, 0, 20)):
    with inside():
        view = bpy.context.region_data
        view.view_location, view.view_distance = location, distance
        view.view_rotation = Euler(np.radians(degrees)).to_quaternion()


def check_and_choose():
    yield from checkpoint()
    yield from click("euler_unflip.check", 0.5)
    yield from until(lambda: not now().progress)
    if len(now().checked.report.findings) > 6:
        with inside():
            bpy.ops.euler_unflip.go_to_finding(index=0)
    else:
        yield from click("go_to_finding(index=0)")
    assert now().chosen.paths is not None


def fix_all():
    yield from click("euler_unflip.fix(", 0.75)
    yield from until(lambda: not now().progress)
    yield from caught_up()
    assert not now().checked.report.flips, now().messages[:5]


def stills(obj, frames):
    """A copy of the object for each frame, side by side, as Blender plays it."""
    copies = []
    for place, frame in enumerate(frames):
        bpy.context.scene.frame_set(frame)
        copies.append(bpy.data.objects.new("Still", obj.data))
        copies[-1].matrix_world = obj.matrix_world
        copies[-1].location = 3 * place, 0, 30
        bpy.context.scene.collection.objects.link(copies[-1])
    return copies


def before_and_after():
    """The README's picture."""
    with inside():
        bpy.ops.mesh.primitive_monkey_add()
    head, frames = bpy.context.view_layer.objects.active, range(1, 26, 4)
    rigs.animate(head, np.radians([(0, -10, -20), (180, 170, -160)]), [1, 25])
    rows = stills(head, frames)
    with inside():
        bpy.ops.euler_unflip.fix()
        bpy.context.space_data.overlay.show_overlays = bpy.context.space_data.show_gizmo = False
        bpy.context.space_data.shading.color_type = "OBJECT"
        bpy.context.region_data.view_perspective = "ORTHO"
    close(np.array(keys_of(head))[:, 1], (0, 10, 20))
    rows += stills(head, frames)
    for number, still in enumerate(rows):
        fixed = number >= len(frames)
        still.location.z -= 4 * fixed
        still.color = (0.3, 0.9, 0.4, 1) if fixed else (1, 0.3, 0.2, 1)
    for text, height in (("Before", 31.6), ("After", 27.4)):
        rows.append(bpy.data.objects.new(text, bpy.data.curves.new(text, "FONT")))
        rows[-1].data.body, rows[-1].data.size = text, 0.8
        rows[-1].location, rows[-1].rotation_euler = (-1.3, 0, height), (np.pi / 2, 0, 0)
        bpy.context.scene.collection.objects.link(rows[-1])
    look_at((8.2, 0, 28.5), 17.5, (90, 0, 0))
    yield from settle()
    if FOLDER:
        whole = crop(pixels(), region("WINDOW"))
        save(whole[len(whole) // 2 - 190 : len(whole) // 2 + 190, 70:-8], Path(FOLDER, "before-after.png"))
    for obj in (*rows, head):
        bpy.data.objects.remove(obj)
    with inside():
        bpy.context.space_data.overlay.show_overlays = bpy.context.space_data.show_gizmo = True
        bpy.context.region_data.view_perspective = "PERSP"


def a_camera():
    camera = bpy.data.objects["Camera"]
    camera.location = 0, 0, 0
    rigs.animate(camera, np.radians([(80, 0, z) for z in (120, 160, -160, -120)]), [1, 21, 41, 61], "BEZIER")
    camera.select_set(True)
    bpy.context.view_layer.objects.active = camera
    look_at((0.8, 0.3, 0), 6)
    yield from check_and_choose()
    np.testing.assert_allclose(now().chosen.paths[:, -1], [-camera.matrix_world.col[2].xyz] * 2, atol=1e-5)
    yield from picture("camera")
    yield from click("fix_finding(index=0)", 0.8)
    close(keys_of(camera)[2], (120, 160, 200, 240))
    bpy.data.objects.remove(camera)


def a_capture():
    path = rigs.SAMPLES / "cmu_85_02.bvh"
    if not path.exists():
        print("The capture is skipped: the sample is absent")
        return
    with inside():
        bpy.ops.import_anim.bvh(filepath=str(path), global_scale=0.1, update_scene_duration=True)
    rig = bpy.context.view_layer.objects.active
    for bone in (bone for bone in rig.pose.bones if keys_of(bone)):  # As a script that calls to_euler() keys them.
        order = bone.rotation_mode
        values = np.array([Euler(key, order).to_matrix().to_euler(order) for key in zip(*keys_of(bone))])
        for channel, fcurve in rigs.curves(bone).items():
            rigs.fill(fcurve, 1 + np.arange(len(values)), values[:, channel], "LINEAR")
    bpy.context.window_manager.euler_unflip.show_strip = True
    yield from check_and_choose()
    look_at(rig.matrix_world @ rig.pose.bones[0].head, 30)
    yield from picture("capture")
    yield from fix_all()
    with inside():
        bpy.ops.object.mode_set(mode="OBJECT")
    bpy.data.objects.remove(rig)


def a_rigify_rig():
    with inside():
        rig = rigs.animated_rigify(60, wrapping=True)
    look_at((0.5, 0, 1), 3.5)
    yield from check_and_choose()
    yield from picture("rigify")
    yield from fix_all()
    yield from picture("rigify-fixed")
    assert rig.mode == "POSE"
    yield from snapping(rig)


def snapping(rig):
    """Rigify's FK to IK snap keys a quaternion of whichever sign its matrix gives."""
    bpy.context.preferences.addons[extension.MODULE].preferences.guard = "FIX"
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    rig.animation_data.action = None
    chain = "upper_arm", "forearm", "hand"
    for bone in (rig.pose.bones[f"{name}_fk.L"] for name in chain):
        rigs.animate(bone, np.array([(-1.0, 0, 0, 0)]))
    bpy.context.scene.frame_set(20)
    yield from checkpoint()
    with inside():
        getattr(bpy.ops.pose, f"rigify_generic_snap_{rig.data['rig_id']}")(
            "INVOKE_DEFAULT",
            True,
            output_bones=json.dumps([f"{name}_fk.L" for name in chain]),
            input_bones=json.dumps(["upper_arm_ik.L", "MCH-forearm_ik.L", "MCH-upper_arm_ik_target.L"]),
            ctrl_bones="[]",
        )
    yield from settle()
    yield from picture("rigify-snap")
    assert all(keys_of(rig.pose.bones[f"{name}_fk.L"])[0][1] < -0.9 for name in chain), now().alert


def session():
    with tempfile.TemporaryDirectory() as folder, inside():
        extension.install(extension.build(Path(folder)))
    for obj in (cube(), bpy.data.objects["Light"]):
        bpy.data.objects.remove(obj)
    yield from settle(10)
    yield from before_and_after()
    yield from open_tab("Euler")
    yield from a_camera()
    yield from a_capture()
    yield from a_rigify_rig()
    print("The session is complete")


play(session())
