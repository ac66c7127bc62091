"""What check finds and fix repairs, and what they leave alone."""

import json

import bpy
import numpy as np
import pytest
import rigs
from hypothesis import given
from hypothesis import strategies as st
from judge import channels, degrees_apart, key_times, played, rotation, strays
from rigs import reset
from support import (
    BLENDS,
    FLIP,
    ORDERS,
    WRAP,
    about_z,
    api,
    close,
    fails_on_call,
    key_data,
    key_degrees,
    keyed,
    load,
    module,
    poses_kept,
    push_down,
    sample,
    set_aside,
    unchanged,
)


def smooth(random, count=60):
    time = np.arange(count)[:, None]
    waves = sum(
        random.uniform(10, 70, 3) * np.sin(time * random.uniform(0.02, 0.1, 3) + random.uniform(0, 7, 3)) for _ in "ab"
    )
    return waves + time * random.uniform(-8, 8, 3) + random.uniform(-180, 180, 3)


def scrambled(random, degrees, order, turns=2):
    other = degrees + 180
    other[:, "XYZ".index(order[1])] = 180 - degrees[:, "XYZ".index(order[1])]
    result = np.where(random.random((len(degrees), 1)) < 0.5, other, degrees)
    result += 360 * random.integers(-turns, turns + 1, degrees.shape)
    result[0] = degrees[0]
    return result


@pytest.mark.parametrize(
    ("before", "frames", "after", "kinds"),
    [
        (WRAP, None, about_z(170, 179, 181, 190), ["WRAP"]),
        ([(0, 80, 0), (0, 90, 0), (180, 80, 180)], None, [(0, 80, 0), (0, 90, 0), (0, 100, 0)], ["SOLUTION"]),
        (
            [(5, 30, 10), (190, 130, 200), (20, 40, 35)],
            [1, 10, 20],
            [(5, 30, 10), (10, 50, 20), (20, 40, 35)],
            ["SOLUTION"] * 2,
        ),
        ([(20, 80, 50), (-30, 90, 0), (20, 100, 50)], None, [(20, 80, 50), (20, 90, 50), (20, 100, 50)], ["LOCK"]),
        (
            [(20, -60, 50), (70, -90, 0), (20, -60, 50)],
            [1, 9, 20],
            [(20, -60, 50), (20, -90, 50), (20, -60, 50)],
            ["LOCK"],
        ),
        (about_z(150, 170, -170, -150), [1, 10, 20, 30], about_z(150, 170, 190, 210), ["WRAP"]),
        (about_z(340, 355, 10, 25), [1, 3, 5, 7], about_z(340, 355, 370, 385), ["WRAP"]),
        (about_z(0, 120, -120, 0, 120), None, about_z(0, 120, 240, 360, 480), ["WRAP"]),
    ],
)
def test_repairs(before, frames, after, kinds, key_access):
    obj = keyed(before, frames, "BEZIER")
    with unchanged():
        assert [finding.kind for finding in api.check([obj]).flips] == kinds
    with poses_kept(key_times(obj)):
        report = api.fix([obj])
    close(key_degrees(obj), after)
    assert all(finding.fixed for finding in report.flips) and len(report.changes) == 1
    assert json.loads(json.dumps(report.to_dict()))["findings"][0]["kind"] == kinds[0]


@pytest.mark.parametrize(
    ("degrees", "frames", "notes"),
    [
        (about_z(0, 720), [1, 48], 1),
        (about_z(350, 110), [1, 24], 1),
        (about_z(-170, 170, -170), [1, 24, 48], 2),
        (about_z(0, 0, 360, 360), [1, 10, 12, 20], 1),
        (about_z(0, 220, 440, 660), None, 0),
        (about_z(0, 0, 0, 220, 440, 660, 660, 660), None, 0),
        (about_z(*range(0, 4000, 365)), None, 0),
        (about_z(*np.cumsum(range(0, 500, 20))), None, 0),
        ([(90, 0, 0)] * 10 + [(90, 0, 175)], None, 0),
        ([(90, 0, 120)] * 10 + [(90, 0, -120)] * 5, None, 0),
        ([(0, 90, 0), (720, 90, 0)], [1, 48], 1),
        ([(0, 0, 0), (0, 90, 0), (45, 90, 0), (45, 0, 0)], [1, 10, 20, 30], 0),
        ([(30 * np.sin(n / 5), 90, 40 * np.cos(n / 7)) for n in range(40)], None, 0),
        ([(0, 0, 0), (80, 60, 70)], [1, 24], 1),
        ([(0, 0, 0), (60, 90, 60)], [1, 24], 1),
        *(([(90, 20, 10), (90, 20, 10 + turn)], None, 0) for turn in (180, -180)),
        ([(5, -90, 10), (5, 90, 10), (5, 270, 10)], None, 0),
    ],
)
@pytest.mark.parametrize("tolerance", [None, np.radians(0.5)])
def test_left_alone(degrees, frames, notes, tolerance):
    obj = keyed(degrees, frames, "BEZIER")
    with unchanged():
        report = api.fix([obj], tolerance=tolerance)
    assert (len(report.flips), len(report.notes), len(report.changes)) == (0, notes, 0)


def test_unwind_and_single_findings():
    obj = keyed(about_z(350, 110, 830), [1, 24, 48])
    first, second = sorted(api.check([obj]).notes, key=lambda finding: finding.frame)
    api.fix_findings([first])
    close(key_degrees(obj)[:, 2], [350, 470, 1190])
    with unchanged():
        assert "changed since" in api.fix_findings([second]).skips[0].reason
    api.fix([obj], unwind=True)
    close(key_degrees(obj)[:, 2], [350, 470, 470])


@pytest.mark.parametrize("missing", [False, True])
def test_stepped_keys_play_the_same_and_get_no_keys(missing):
    obj = keyed([(0, 85, 0), (180, 85, 180), (170, 85, -170), (100, 85, 30)], interpolation="CONSTANT")
    if missing:
        obj.keyframe_delete("rotation_euler", index=1, frame=2)
    counts = [len(fcurve.keyframe_points) for fcurve in rigs.curves(obj).values()]
    with poses_kept(np.arange(0, 5, 0.25)):
        api.fix([obj], tolerance=np.radians(0.5))
    assert counts == [len(fcurve.keyframe_points) for fcurve in rigs.curves(obj).values()]


@given(st.integers(0, 2**32), st.sampled_from(ORDERS), st.sampled_from(["LINEAR", "BEZIER"]))
def test_scrambled_motion_is_restored(seed, order, interpolation):
    reset()
    random = np.random.default_rng(seed)
    degrees = smooth(random)
    truth = keyed(degrees, None, interpolation, order, "Truth")
    obj = keyed(scrambled(random, degrees, order), None, interpolation, order)
    with unchanged():
        api.fix([truth])
    api.fix([obj])
    frames = np.arange(1, len(degrees), 0.3)
    close(channels(obj, frames), channels(truth, frames), 1e-4)
    assert not api.check([obj]).findings
    with unchanged():
        api.fix([obj])


@given(st.integers(0, 2**32), st.sampled_from(ORDERS), st.booleans(), st.booleans())
def test_any_track_keeps_its_keyed_poses_and_needs_one_fix(seed, order, aligned, dense):
    reset()
    random = np.random.default_rng(seed)
    degrees = np.cumsum(random.normal(0, random.choice([5, 25, 60]), (14, 3)), axis=0)
    degrees[random.random(14) < 0.25, "XYZ".index(order[1])] = random.choice([90, -90])
    degrees = scrambled(random, degrees, order, turns=random.integers(2))
    frames = np.arange(14) if dense else np.cumsum(random.integers(1, 9, 14))
    obj = rigs.empty(mode=order)
    for channel in range(3):
        kept = np.full(14, True) if aligned else random.random(14) < random.choice([0, 0.8, 1])
        if kept.any() or channel == 0:
            kept[0] |= not kept.any()
            rigs.key_channel(obj, channel, frames[kept], np.radians(degrees[kept, channel]))
    times = key_times(obj)
    before, first = played(obj, times), channels(obj, times[:1])
    assert not api.fix([obj]).skips
    assert degrees_apart(before, played(obj, times)).max() < 1e-3
    assert (channels(obj, times[:1]) == first).all()
    assert not api.check([obj]).flips
    with unchanged():
        api.fix([obj])
    shared = [t for t in times if all(t in [k.co[0] for k in f.keyframe_points] for f in rigs.curves(obj).values())]
    before = played(obj, shared or times[:1])
    api.fix([obj], unwind=True)
    assert degrees_apart(before, played(obj, shared or times[:1])).max() < 1e-3


@pytest.mark.parametrize("order", ORDERS)
def test_baked_through_lock(order):
    from mathutils import Euler

    truth = np.array([(20 + n, 20 + n, -30 + 2 * n) for n in range(21)], float)
    truth[:, "XYZ".index(order[1])] = np.concatenate([np.linspace(50, 90, 9), [90] * 3, np.linspace(90, 130, 9)])
    baked = [Euler(row, order).to_matrix().to_euler(order) for row in np.radians(truth)]
    obj = keyed(np.degrees(baked), mode=order)
    with poses_kept(range(1, 22)):
        api.fix([obj])
    close(key_degrees(obj), truth, 0.01)


@given(st.integers(0, 2**32))
def test_quaternion_signs(seed):
    reset()
    random = np.random.default_rng(seed)
    truth = rotation(np.radians(smooth(random, 30)), "XYZ").as_quat()[:, [3, 0, 1, 2]]
    signs = np.append(1, random.choice([-1, 1], 29))
    obj = rigs.animate(rigs.empty(mode="QUATERNION"), truth * signs[:, None])
    assert len(api.fix([obj]).flips) == np.count_nonzero(np.diff(signs))
    close(channels(obj, range(1, 31)), truth, 1e-6)


def test_delta_rotation_and_bones_with_awkward_names():
    rig = rigs.armature(['a"b', "x[0].y", "back\\slash", "骨 ü"])
    for bone in rig.pose.bones:
        rigs.animate(bone, np.radians(FLIP))
    rigs.animate(rig, np.radians(WRAP), name="delta_rotation_euler")
    with poses_kept(range(1, 5)):
        assert len(api.fix([rig]).changes) == 5
    close(key_degrees(rig, name="delta_rotation_euler")[:, 2], [170, 179, 181, 190])


def test_handles_follow_and_key_settings_stay(key_access):
    obj = keyed([(5, 30, 10), (190, 130, 200), (20, 40, 35)], [1, 10, 20], "BEZIER")
    for fcurve in rigs.curves(obj).values():
        key = fcurve.keyframe_points[1]
        key.handle_left_type = key.handle_right_type = "FREE"
        key.handle_left, key.handle_right = (8, key.co[1] - 0.1), (14, key.co[1] + 0.3)
        key.type, key.easing, key.interpolation, key.select_left_handle = "EXTREME", "EASE_OUT", "SINE", False
    before = [[row[3:] for row in key_data(fcurve)] for fcurve in rigs.curves(obj).values()]
    api.fix([obj])
    assert before == [[row[3:] for row in key_data(fcurve)] for fcurve in rigs.curves(obj).values()]
    for channel, sign in enumerate((1, -1, 1)):
        key = rigs.curves(obj)[channel].keyframe_points[1]
        close([key.handle_left - key.co, key.handle_right - key.co], [(-2, -0.1 * sign), (4, 0.3 * sign)], 1e-5)


def test_keys_are_added_only_where_a_repair_needs_them(key_access):
    obj = rigs.empty()
    for channel in (0, 2):
        rigs.key_channel(obj, channel, np.arange(1, 21), np.radians([0] * 10 + [180] * 10))
    middle = rigs.key_channel(obj, 1, [1, 20], np.radians([60, 88]))
    before, after = np.arange(0, 10, 0.25), np.arange(11, 22, 0.25)
    with poses_kept(np.concatenate([before, after]), 1e-4):
        assert api.fix([obj]).changes[0].keys_added == 2
    assert [key.co[0] for key in middle.keyframe_points] == [1, 10, 11, 20]


def test_missing_channels():
    obj = rigs.empty()
    obj.rotation_euler.y = np.radians(85)
    rigs.key_channel(obj, 2, [1, 2, 3, 4], np.radians([170, 179, -179, -170]))
    api.fix([obj])
    assert list(rigs.curves(obj)) == [2]
    rigs.key_channel(obj, 0, [1, 2, 3, 4], np.radians([0, 0, 180, 180]))
    rigs.key_channel(obj, 2, [1, 2, 3, 4], np.radians([0, 0, 180, 180]))
    with poses_kept(range(6)):
        api.fix([obj])
    close(np.degrees(channels(obj, [1, 4])), [(0, 85, 0), (0, 95, 0)])


def test_a_wrap_around_another_channels_key_waits_for_unwind():
    obj = rigs.empty()
    rigs.key_channel(obj, 0, [1, 15, 30], [0, 0.1, 0.2])
    rigs.key_channel(obj, 2, [1, 10, 20, 30], np.radians([150, 170, -170, -150]))
    with unchanged():
        assert [finding.kind for finding in api.fix([obj]).findings] == ["COVERED"]
    api.fix([obj], unwind=True)
    close(np.degrees(channels(obj, [10, 20, 30])[:, 2]), [170, 190, 210])


def test_a_flip_around_another_channels_key_waits_for_unwind():
    obj = keyed([(5, 30, 10), (190, 130, 200), (200, 140, 215)], [1, 10, 20])
    rigs.curves(obj)[1].keyframe_points.insert(5, np.radians(40))
    with unchanged():
        (note,) = api.fix([obj]).findings
    assert (note.kind, note.frame) == ("COVERED", 10) and np.degrees(note.stray) > 20
    api.fix_findings([note])
    close(np.degrees(channels(obj, [1, 10, 20])), [(5, 30, 10), (10, 50, 20), (20, 40, 35)])
    close(np.degrees(channels(obj, [5])[0, 1]), 40)


def test_a_range_leaves_no_new_jump():
    obj = keyed(about_z(170, 175, -179, -175, -170, 195, 200, -155))
    api.fix([obj], frame_range=(2, 4))
    close(key_degrees(obj)[:, 2], [170, 175, 181, 185, 190, 555, 560, 205])


def test_selected_keys(key_access):
    obj = keyed(about_z(0, 361, 2, 3, 364))
    for fcurve in rigs.curves(obj).values():
        fcurve.keyframe_points.foreach_set("select_control_point", [False, True, False, False, False])
    api.fix([obj], selected_keys=True)
    close(key_degrees(obj)[:, 2], [0, 1, 2, 3, 364])


@pytest.mark.parametrize(("scope", "count"), [("ACTIVE", 1), ("USED", 2), ("ALL", 3)])
def test_action_scopes(scope, count):
    stranger, rig = rigs.armature(["tail"], "Stranger"), rigs.armature(["arm"])
    for owner, put_away in ((stranger, set_aside), (rig, set_aside), (rig, lambda o: push_down(o, 101)), (rig, id)):
        rigs.animate(owner.pose.bones[0], np.radians(WRAP))
        put_away(owner)
    assert sorted(f.scene_frame for f in api.check([rig], actions="USED").findings) == [3, 103]
    assert [f.frame for f in api.check([rig], frame_range=(100, 110)).findings] == [3]
    assert len({change.action for change in api.fix([rig], actions=scope).changes}) == count
    assert len(api.check([rig, stranger], actions="ALL").flips) == 4 - count


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="slots need Blender 4.4")
def test_slots_are_fixed_apart():
    first, second = keyed(WRAP), rigs.empty("Second")
    animation = second.animation_data_create()
    animation.action = first.animation_data.action
    animation.action_slot = animation.action.slots.new("OBJECT", "Second")
    rigs.animate(second, np.radians(WRAP))
    api.fix([second])
    assert [finding.object for finding in api.check([first, second]).flips] == [first.name]


@given(st.integers(1, 9))
def test_an_error_midway_leaves_the_data_as_it_was(monkeypatch, call):
    reset()
    objects = [keyed(FLIP * 10, interpolation="BEZIER"), keyed(FLIP), rigs.empty()]
    objects[2].rotation_euler.y = np.radians(85)
    for channel in (0, 2):
        rigs.key_channel(objects[2], channel, [1, 2], [0, np.pi])
    with unchanged(), fails_on_call(monkeypatch, module("scene.animation.bindings"), "write_repaired", call):
        api.fix(objects)


@pytest.mark.parametrize(
    "options",
    [{"actions": "all"}, {"frame_range": (5, 1)}, {"frame_range": 3}, {"tolerance": 0}, {"tolerance": np.nan}],
)
def test_bad_options(options):
    with pytest.raises(api.UnflipError, match=next(iter(options)).replace("_", " ")):
        api.fix([keyed(WRAP)], **options)


@pytest.mark.long(quick_cases=1)
@pytest.mark.parametrize(("clip", "raw", "best"), [("cmu_88_01", 18, 1), ("cmu_88_08", 1, 0), ("cmu_85_02", 7, 1)])
@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER"])
def test_motion_capture(clip, raw, best, interpolation):
    rig = rigs.rig_from(rigs.raw_channels(sample(f"{clip}.bvh")), interpolation)
    frames = key_times(rig.pose.bones[0])
    before = {bone.name: played(bone, frames) for bone in rig.pose.bones}

    def measure(samples=5):
        assert max(degrees_apart(before[b.name], played(b, frames)).max() for b in rig.pose.bones) < 1e-3
        return np.concatenate([strays(bone, samples, interpolation == "LINEAR") for bone in rig.pose.bones])

    if interpolation == "LINEAR":
        assert (measure() > 5).sum() == raw
        report = api.fix([rig])
        assert (measure() > 5).sum() == sum(finding.kind == "STRAY" for finding in report.notes) <= best
    assert not api.fix([rig], tolerance=np.radians(0.5)).skips
    assert measure(9).max() <= 0.5
    assert not api.check([rig], tolerance=np.radians(0.5)).findings


@pytest.mark.long(quick_cases=3)
@pytest.mark.parametrize("name", [*BLENDS, "Fox.glb", "ufbx_transform_animation.fbx", "cmu_88_01.bvh"])
def test_other_samples(name):
    objects = load(name)
    with poses_kept(range(0, 140, 1 if name.endswith(".blend") else 3)):
        api.fix(objects, actions="ALL")
    if name.startswith(("bfu", "ender")):
        objects = load(name)
        with unchanged():
            report = api.fix(objects, actions="ALL")
        assert report.notes and not report.flips
