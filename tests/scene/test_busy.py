"""A render is left alone, and nothing works off the main thread."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import bpy
import pytest
import rigs
from support import WRAP, api, keyed, unchanged

FRAMES = 3


@pytest.fixture
def scene(tmp_path):
    scene = bpy.context.scene
    scene.camera = rigs.empty("Camera", data=bpy.data.cameras.new("Camera"))
    scene.cycles.samples, scene.cycles.use_denoising = 1, False
    scene.render.resolution_x = scene.render.resolution_y = 4
    scene.render.engine, scene.render.filepath, scene.frame_end = "CYCLES", f"{tmp_path}/", FRAMES
    return scene


@contextmanager
def handling(event, handler):
    getattr(bpy.app.handlers, event).append(handler)
    try:
        yield
    finally:
        getattr(bpy.app.handlers, event).remove(handler)


def calls_that_write_or_play(obj):
    findings = api.check([obj]).findings
    paused = api.Work(api.steps_of(api.fix, [obj]))
    assert not paused.advance(0)
    return [
        lambda: api.check([obj], playback=True),
        lambda: api.fix([obj]),
        lambda: api.fix_findings(findings),
        lambda: api.straighten([obj]),
        lambda: api.convert([obj], "ZYX"),
        lambda: api.settle_keys({obj: [3]}),
        lambda: api.accept(findings),
        lambda: api.withdraw(findings),
        lambda: api.apply_alternate([obj]),
        lambda: api.slide_lock([obj], 1),
        lambda: api.key_safe([obj]),
        paused.finish,
    ]


def refusal(call):
    try:
        call()
    except (api.UnflipError, RuntimeError) as error:
        return str(error)
    return "It went ahead"


@pytest.mark.parametrize("event", ["render_pre", "frame_change_post", "render_post"])
def test_a_render_that_blocks_is_left_alone(scene, event):
    obj, answers = keyed(WRAP), []
    calls = calls_that_write_or_play(obj)
    operators = [bpy.ops.euler_unflip.check, bpy.ops.euler_unflip.convert, bpy.ops.euler_unflip.key_safe]

    def handler(*_):
        if len(answers) < FRAMES:  # After the render, Blender goes back to the frame that it was on.
            answers.append([refusal(call) for call in calls + operators])

    with unchanged(), handling(event, handler):
        bpy.ops.render.render(animation=True)
    assert len(answers) == FRAMES
    assert all("until the render has finished" in answer for frame in answers for answer in frame), answers
    assert calls[-1]().changes, "paused work goes on afterwards"


def test_keys_can_still_be_checked_from_a_render_handler(scene):
    obj, found = keyed(WRAP), []
    with handling("render_pre", lambda *_: found.extend(api.check([obj]).flips)):
        bpy.ops.render.render()
    assert len(found) == 1


def test_a_render_that_fails_to_start_blocks_nothing(scene):
    obj = keyed(WRAP)
    scene.render.resolution_percentage = 1
    with pytest.raises(RuntimeError, match="too small"):
        bpy.ops.render.render(animation=True)
    assert api.fix([obj]).changes


def test_no_call_works_on_another_thread():
    obj = keyed(WRAP)
    calls = calls_that_write_or_play(obj)
    calls += [lambda: api.check([obj]), lambda: api.rank_orders(obj), lambda: api.solutions(obj)]
    with unchanged(), ThreadPoolExecutor(1) as pool:
        answers = list(pool.map(refusal, calls))
    assert all("main thread" in answer for answer in answers), answers
