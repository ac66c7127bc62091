"""What scripts do in a windowed Blender, and must not crash it. test_window.py runs it under --debug-memory."""

import tempfile
from contextlib import suppress
from pathlib import Path

import bpy
import extension
import numpy as np
import rigs
from window import inside, play, settle, window
from window_helpers import checkpoint, cube, keys_of, undo


def replacing_an_action():
    rigs.animate(cube(), np.radians([(0, 0, 0), (0, 0, 90)]), [1, 10])
    yield from settle()
    for frame in range(20, 30):
        old = cube().animation_data.action
        cube().animation_data.action = old.copy()
        bpy.data.actions.remove(old)
        cube().keyframe_insert("rotation_euler", frame=frame)
        yield from settle(2)
    assert len(keys_of(cube())[2]) == 12


def returning_to_a_scene():
    """While a scene is away, its evaluated action keeps pointing at the one that an undo has replaced."""
    bpy.data.scenes.new("Other").collection.objects.link(cube())
    yield from checkpoint()
    window().scene = bpy.data.scenes["Other"]
    yield from checkpoint()
    old = cube().animation_data.action
    cube().animation_data.action = old.copy()
    bpy.data.actions.remove(old)
    yield from checkpoint()
    yield from undo()
    window().scene = bpy.data.scenes["Scene"]
    yield from settle(2)
    assert len(keys_of(cube())[2]) == 12


def reloading_a_library(folder):
    path, name = str(Path(folder, "library.blend")), cube().animation_data.action.name
    bpy.data.libraries.write(path, {cube().animation_data.action}, fake_user=True)
    with bpy.data.libraries.load(path, link=True) as (_, linked):
        linked.actions = [name]
    cube().animation_data.action = linked.actions[0]
    for _ in range(5):
        yield from settle(2)
        bpy.data.libraries[0].reload()
        cube().location.x += 1
    yield from settle(2)
    assert cube().animation_data.action.library


def operators_after_opening_a_file(folder):
    """Until the script returns, the context has no window and no screen."""
    path = str(Path(folder, "shot.blend"))
    cube().animation_data_clear()
    rigs.animate(cube(), np.radians([(0, 0, 170), (0, 0, 179), (0, 0, -179), (0, 0, -170)]))
    bpy.ops.wm.save_as_mainfile(filepath=path)
    for name in dir(bpy.ops.euler_unflip):
        for how in ("EXEC_DEFAULT", "INVOKE_DEFAULT"):
            bpy.ops.wm.open_mainfile(filepath=path)
            assert bpy.ops.euler_unflip.rank_orders() == bpy.ops.euler_unflip.check() == {"FINISHED"}
            bpy.ops.euler_unflip.go_to_finding()
            with suppress(RuntimeError):  # Its poll may refuse. Any other error prints a traceback.
                getattr(bpy.ops.euler_unflip, name)(how)
        yield from settle(2)


def session():
    with tempfile.TemporaryDirectory() as folder:
        with inside():
            extension.install(extension.build(Path(folder)))
        yield from settle(10)
        yield from replacing_an_action()
        yield from returning_to_a_scene()
        yield from reloading_a_library(folder)
        yield from operators_after_opening_a_file(folder)
    print("The session is complete")


play(session())
