"""What the scripts that drive a real window share. With EULER_UNFLIP_SCREENSHOTS set, they save pictures there."""

import importlib
import os
import time
from pathlib import Path

import bpy
import extension
import numpy as np
import rigs
from window import crop, hover, inside, open_tab, pixels, press, save, settle

FOLDER = os.environ.get("EULER_UNFLIP_SCREENSHOTS")


def install_and_open(folder):
    with inside():
        extension.install(extension.build(Path(folder)))
    yield from settle(10)
    yield from open_tab("Euler")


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


def keys_of(owner):
    return [[key.co[1] for key in fcurve.keyframe_points] for fcurve in rigs.curves(owner).values()]


def state():
    return importlib.import_module(f"{extension.MODULE}.state")


def now():
    return state().now


def until(condition, seconds=600):
    """Wait for the condition. The limit only ends a hang, and leaves room for a busy machine."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        yield


def caught_up():
    yield from settle()
    yield from until(lambda: not state().watcher.is_behind())


def prepare_render(folder):
    """Three tiny frames, shown nowhere.

    Workbench runs no Python on the job's thread. After a Cycles job, Blender 4.3 once refused every write.
    """
    scene = bpy.context.scene
    scene.camera = scene.camera or rigs.empty("Camera", data=bpy.data.cameras.new("Camera"))
    scene.render.engine, scene.render.filepath = "BLENDER_WORKBENCH", f"{folder}/"
    scene.render.resolution_x = scene.render.resolution_y = 4
    scene.display.render_aa = "OFF"
    scene.frame_end = 3
    bpy.context.preferences.view.render_display_type = "NONE"


def prepare_bake():
    """A new triangle of cloth."""
    mesh = bpy.data.meshes.new("Cloth")
    mesh.from_pydata([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [], [(0, 1, 2)])
    cloth = bpy.data.objects.new("Cloth", mesh)
    bpy.context.scene.collection.objects.link(cloth)
    cloth.modifiers.new("Cloth", "CLOTH").point_cache.frame_end = 5
    return cloth


def start_bake(cloth, how="INVOKE_DEFAULT"):
    with inside(), bpy.context.temp_override(point_cache=cloth.modifiers["Cloth"].point_cache, object=cloth):
        bpy.ops.ptcache.bake(how, bake=True)
