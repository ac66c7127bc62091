"""Renders, bakes and a second window beside our work, in a real window. test_window.py runs it under --debug-memory."""

import importlib
import json
import sys
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

import addon_utils
import bpy
import extension
import numpy as np
import rigs
from window import inside, open_second_window, play, settle, tap
from window_helpers import checkpoint, cube, keys_of, now, prepare_bake, prepare_render, start_bake, until


@contextmanager
def handling(event, handler):
    getattr(bpy.app.handlers, event).insert(0, handler)
    yield
    getattr(bpy.app.handlers, event).remove(handler)


def assert_refused(reason):
    api = importlib.import_module(f"{extension.MODULE}.api")
    for call in (bpy.ops.euler_unflip.check, bpy.ops.euler_unflip.fix, lambda: api.check([cube()], playback=True)):
        try:
            with inside():
                call()
        except (RuntimeError, api.UnflipError) as error:
            assert reason in str(error), error
        else:
            raise AssertionError("It went ahead")


class JobWatcher:
    """A frame handler that holds the job on its first frame, and lists our functions that run on its thread."""

    def __init__(self):
        self.frames, self.called = set(), set()
        self.started, self.may_go_on = threading.Event(), threading.Event()

    def __call__(self, scene, *_):
        if threading.current_thread() is not threading.main_thread():
            self.frames.add(scene.frame_current)
            sys.setprofile(self._note)
            self.started.set()
            self.may_go_on.wait(60)

    def _note(self, frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith(extension.MODULE):
            self.called.add(frame.f_code.co_name)


def beside_a_job(start, is_running, reason):
    watcher = JobWatcher()
    with handling("frame_change_post", watcher):
        start()
        yield from until(watcher.started.is_set)
        assert_refused(reason)
        watcher.may_go_on.set()
        yield from until(lambda: not is_running())
    assert watcher.frames >= {1, 2, 3}, watcher.frames
    assert "on_main_thread" in watcher.called
    assert watcher.called <= {"handler", "on_main_thread", "_on_render_end"}, watcher.called


def start_render():
    with inside():
        bpy.ops.render.render("INVOKE_DEFAULT", animation=True)


def is_rendering():
    return bpy.app.is_job_running("RENDER")


def rendering_and_baking(folder):
    rigs.animate(cube(), np.radians([(0, 0, 170), (0, 0, 179), (0, 0, -179)]))
    with inside():
        bpy.ops.euler_unflip.check()
        prepare_render(folder)
        cloth = prepare_bake()
    yield from beside_a_job(start_render, is_rendering, "render")
    yield from beside_a_job(lambda: start_bake(cloth), lambda: bpy.context.window_manager.is_interface_locked, "bake")
    bpy.data.objects.remove(cloth)


def rig():
    return bpy.data.objects["Rig"]


def start_long_work():
    names = json.dumps([("Rig", bone.name) for bone in rig().pose.bones])
    with inside():
        result = bpy.ops.euler_unflip.convert("INVOKE_DEFAULT", True, mode="ZYX", fix_first=True, names=names)
    assert result == {"RUNNING_MODAL"}
    yield from until(lambda: now().progress[1] > 0.2)


def assert_stopped():
    yield from until(lambda: not now().progress)
    assert {bone.rotation_mode for bone in rig().pose.bones} == {"XYZ"}


def long_work_beside_a_second_window(folder):
    cube().select_set(False)
    with inside():
        rigs.rig_from(rigs.wrapping_tracks(100, 2000))
        bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.pose.select_all(action="SELECT")
    bpy.context.scene.frame_end = 3
    bpy.context.scene.frame_set(2010)
    second = open_second_window()
    yield from checkpoint()
    before = keys_of(rig().pose.bones[0])

    yield from start_long_work()
    yield from tap(second, "I")
    yield from assert_stopped()
    keyed = keys_of(rig().pose.bones[0])
    assert len(keyed[0]) == len(before[0]) + 1 and [channel[:-1] for channel in keyed] == before

    yield from start_long_work()
    yield from tap(second, "Z", ctrl=True)
    yield from assert_stopped()
    assert keys_of(rig().pose.bones[0]) == before

    yield from start_long_work()
    watcher = JobWatcher()
    with handling("frame_change_post", watcher):
        start_render()
        yield from until(lambda: watcher.started.is_set() and "Waiting" in now().progress[0])
        done = now().progress[1]
        yield from settle(10)
        assert now().progress[1] == done
        watcher.may_go_on.set()
        yield from until(lambda: now().progress[1] > done)

    addon_utils.disable(extension.MODULE)
    yield from settle()
    addon_utils.enable(extension.MODULE)
    yield from assert_stopped()
    assert not any(each.modal_operators for each in bpy.context.window_manager.windows)

    path = str(Path(folder, "shot.blend"))
    bpy.ops.wm.save_as_mainfile(filepath=path)
    yield from start_long_work()
    bpy.ops.wm.open_mainfile(filepath=path)
    yield from settle()
    yield from assert_stopped()
    assert keys_of(rig().pose.bones[0]) == before


def session():
    with tempfile.TemporaryDirectory() as folder:
        with inside():
            extension.install(extension.build(Path(folder)))
        yield from settle(10)
        yield from rendering_and_baking(folder)
        yield from long_work_beside_a_second_window(folder)
    print("The session is complete")


play(session())
