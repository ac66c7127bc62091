"""Long calls that are stopped midway, or whose file changes during a pause."""

import tracemalloc

import bpy
import numpy as np
import pytest
import rigs
import stall_scenes
from rigs import reset
from situations import overhead_camera
from support import BLENDS, FLIP, WRAP, all_data, api, keyed, load, push_down, share_action, unchanged

CALLS = {
    "check": {"playback": True},
    "fix": {},
    "straighten": {},
    "convert": {"mode": "QUATERNION", "fix_first": True},
}


def shot():
    return [keyed(WRAP, name="Wrap"), keyed([(0, 0, 0), (80, 60, 70)], [1, 21]), overhead_camera()]


def work_on(objects, name):
    return api.Work(api.steps_of(getattr(api, name), objects, **CALLS[name]))


@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_is_stopped_at_any_pause_changes_nothing(name):
    objects = shot()
    blocks = set(bpy.data.user_map())
    for pauses in range(1, 99):
        bpy.context.view_layer.update()
        before, work = all_data(), work_on(objects, name)
        if any(work.advance(0) for _ in range(pauses)):
            break
        assert set(bpy.data.user_map()) == blocks and all_data() == before
        work.cancel()
        bpy.context.view_layer.update()
        assert all_data() == before
    assert pauses > 3 and (work.result.changes or name == "check")
    assert name != "convert" or [f.kind for f in work.result.findings] == ["WRAP"]
    assert name != "check" or [f.kind for f in work.result.findings].count("POP") == 1


def wrap():
    return bpy.data.objects["Wrap"]


def insert_a_key():
    wrap().keyframe_insert("rotation_euler", frame=9)


def move_a_handle_unannounced():
    rigs.curves(wrap())[2].keyframe_points.foreach_set("handle_left", np.arange(8, dtype=np.float32))


def replace_the_action():
    old = wrap().animation_data.action
    wrap().animation_data.action = old.copy()
    bpy.data.actions.remove(old)


def undo():
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()


EDITS = {
    "key": insert_a_key,
    "handle": move_a_handle_unannounced,
    "action": replace_the_action,
    "undo": undo,
    "file": reset,
    "delete": lambda: bpy.data.objects.remove(wrap()),
    "rename": lambda: setattr(wrap(), "name", "Other"),
    "mode": lambda: setattr(wrap(), "rotation_mode", "ZYX"),
    "strip": lambda: push_down(wrap()),
    "modifier": lambda: rigs.curves(wrap())[2].modifiers.new("CYCLES"),
    "constraint": lambda: wrap().constraints.new("LIMIT_ROTATION"),
    "driver": lambda: wrap().driver_add("rotation_euler", 0),
}


@pytest.mark.slow(quick_cases=7)
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("name", CALLS)
def test_an_edit_at_any_pause_stops_the_work_and_stays(name, edit):
    for pauses in range(1, 99):
        reset()
        work = work_on(shot(), name)
        bpy.ops.ed.undo_push()
        if any(work.advance(0) for _ in range(pauses)):
            break
        EDITS[edit]()
        edited = all_data()
        for _ in range(2):
            with pytest.raises(api.UnflipError, match="Stopped, because"):
                work.finish()
        work.cancel()
        assert all_data() == edited
    assert pauses > 3


def test_a_bone_that_is_deleted_stops_the_work():
    rig = rigs.rig_from(rigs.wrapping_tracks(3, 200))
    work = work_on([rig], "convert")
    assert not work.advance(0)
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.remove(rig.data.edit_bones[1])
    bpy.ops.object.mode_set(mode="OBJECT")
    with unchanged(), pytest.raises(api.UnflipError, match="the scene was edited"):
        work.finish()


@pytest.mark.long(quick_cases=1)
@pytest.mark.parametrize("source", [None, *BLENDS])
@pytest.mark.parametrize("name", ["check", "convert"])
def test_the_scene_may_play_meanwhile(name, source):
    def build():
        reset()
        return load(source) if source else shot()

    expected = work_on(build(), name).finish()
    work = work_on(build(), name)
    while not work.advance(0):
        bpy.context.scene.frame_set(bpy.context.scene.frame_current + 1)
    assert work.result.summary() == expected.summary()


def shared():
    objects = [*shot(), rigs.empty("Twin")]
    share_action(objects[0], objects[-1])
    return objects


def with_a_channel_unkeyed():
    obj = rigs.empty()
    rigs.key_channel(obj, 0, [1, 2, 3, 4], np.radians([10, 12, 194, 196]))
    rigs.key_channel(obj, 2, [1, 2, 3, 4], np.radians([20, 22, 204, 206]))
    obj.rotation_euler.y = np.radians(88)
    return [obj, keyed(WRAP)]


def with_a_repair_that_the_proof_refuses():
    objects = [keyed(WRAP), keyed(FLIP)]
    follower = rigs.empty("Follower").constraints.new("COPY_ROTATION")
    follower.target, follower.use_x = objects[1], False
    return objects


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize(
    "build", [shared, with_a_channel_unkeyed, with_a_repair_that_the_proof_refuses, lambda: load("cmu_88_01.bvh")]
)
def test_fixing_first_is_fixing_and_then_converting(build):
    objects = build()
    api.fix(objects, actions="ALL")
    expected = api.convert(objects, "QUATERNION").changes, all_data()
    reset()
    assert (work_on(build(), "convert").finish().changes, all_data()) == expected


def test_an_unkeyed_pose_outlasts_a_conversion_that_is_stopped():
    objects = [keyed(WRAP, interpolation="BEZIER"), keyed(FLIP)]
    bpy.context.view_layer.update()
    objects[0].rotation_euler.x = 1
    for pauses in range(1, 7):
        work = work_on(objects, "convert")
        assert not any(work.advance(0) for _ in range(pauses))
        work.cancel()
        bpy.context.view_layer.update()
        assert objects[0].rotation_euler.x == 1


def test_a_check_goes_on_after_an_edit_of_what_it_has_not_read():
    objects, other = shot(), keyed(WRAP, name="Other")
    work = work_on(objects, "check")
    while not work.advance(0):
        rigs.curves(other)[2].keyframe_points[0].co.y += 0.1
        bpy.context.view_layer.update()
    assert "POP" in [finding.kind for finding in work.result.findings]


@pytest.mark.parametrize("is_disabled", [False, True])
@pytest.mark.parametrize("is_updated", [False, True])
def test_a_check_stops_after_an_edit_of_what_its_target_follows(is_disabled, is_updated):
    camera = overhead_camera()
    subject = camera.constraints[0].target
    subject.hide_viewport = is_disabled
    work = work_on([camera], "check")
    assert not work.advance(0)
    subject.location.x = 3
    if is_updated:
        bpy.context.view_layer.update()
    with pytest.raises(api.UnflipError, match="the scene was edited"):
        work.finish()


@pytest.mark.slow
def test_a_long_check_keeps_no_more_frames_than_a_shorter_one_and_loses_no_pop():
    peaks = []
    for kicks in (25, 100):
        rig, done = stall_scenes.kicks(kicks), []
        tracemalloc.start()
        found = api.check([rig], playback=True, progress=done.append).findings
        peaks.append(tracemalloc.get_traced_memory()[1] - 3000 * len(found))  # Less what the rows take.
        tracemalloc.stop()
        assert len(found) == 2 * kicks and len({finding.span[0] % 60 for finding in found}) == 2
        assert done == sorted(done) and len(set(done)) > kicks
    assert peaks[1] < 1.3 * peaks[0]
