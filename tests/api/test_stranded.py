"""Convert and what surrounds the keys: stranded modes, libraries, locks, keying sets and very long spins."""

import bpy
import numpy as np
import pytest
import rigs
from judge import channels, degrees_apart, key_times, played, rotation
from support import MODES, ORDERS, api, close, fails_on_call, keyed, load_shot, module, poses_kept, set_aside, unchanged

TURN = [(0, 0, 0), (50, 40, 70), (20, -30, 100)]
FRAMES = np.arange(0, 22, 0.5)


def in_mode(mode, owner=None):
    owner = owner or rigs.empty()
    owner.rotation_mode = mode
    poses = rotation(np.radians(TURN), "XYZ")
    values = {
        "QUATERNION": poses.as_quat()[:, [3, 0, 1, 2]],
        "AXIS_ANGLE": [(0.2, 0, 0, 1), (1, 0, 0.6, 0.8), (2, 0.6, 0, 0.8)],
    }.get(mode, np.radians(TURN))
    return rigs.animate(owner, values, [1, 10, 20], "BEZIER")


def paths(obj):
    return {fcurve.data_path for fcurve in rigs.fcurves_in(obj.animation_data.action)}


@pytest.mark.parametrize(
    ("keys", "switched", "wanted"),
    [
        ("QUATERNION", "XYZ", "XYZ"),
        ("QUATERNION", "XYZ", "QUATERNION"),
        ("QUATERNION", "XYZ", "ZXY"),
        ("QUATERNION", "XYZ", "AUTO"),
        ("XYZ", "QUATERNION", "QUATERNION"),
        ("ZXY", "QUATERNION", "QUATERNION"),
        ("ZXY", "AXIS_ANGLE", "YZX"),
        ("AXIS_ANGLE", "YXZ", "QUATERNION"),
    ],
)
def test_stranded_keys_are_listed_and_brought_back(keys, switched, wanted):
    obj = in_mode(keys)
    rigs.empty("Follower").constraints.new("COPY_ROTATION").target = obj
    before = played(obj, FRAMES)
    bpy.context.scene.frame_set(7)
    obj.rotation_mode = switched
    with unchanged():
        (note,) = api.fix([obj]).findings
        assert "Convert" in api.fix_findings([note]).skips[0].reason
    assert (note.kind, note.channel, note.is_flip) == ("STRANDED", rigs.property_of(keys), False)
    (change,) = api.convert([obj], wanted).changes
    assert "3 stranded keys" in change.description and change.keys_before == 3
    assert wanted in ("AUTO", obj.rotation_mode) and paths(obj) == {rigs.property_of(obj.rotation_mode)}
    assert degrees_apart(before, played(obj, FRAMES)).max() <= 0.5
    assert not api.check([obj]).findings


def test_a_stranded_spare_beside_a_live_action():
    rig = rigs.armature(["a"])
    bone = in_mode("QUATERNION", rig.pose.bones[0])
    before, spare = played(bone, FRAMES), set_aside(rig)
    in_mode("XYZ", bone)
    live = channels(bone, FRAMES)
    assert api.convert([rig], "XYZ").changes[0].actions == [spare.name]
    assert (channels(bone, FRAMES) == live).all() and degrees_apart(before, played(bone, FRAMES, spare)).max() <= 0.5


@pytest.mark.parametrize("wanted", ["QUATERNION", "XYZ", "ZXY"])
def test_keys_in_both_modes_are_not_deleted_without_force(wanted):
    obj = in_mode("QUATERNION")
    obj.rotation_mode = "XYZ"
    obj.keyframe_insert("rotation_euler", frame=5)
    stranded = channels(obj, FRAMES, name="rotation_quaternion")
    report = api.convert([obj], wanted)
    assert (channels(obj, FRAMES, name="rotation_quaternion") == stranded).all()
    if wanted == "ZXY":
        assert report.changes and [note.kind for note in report.notes] == ["STRANDED"]
    else:
        assert "two modes" in report.skips[0].reason
        with poses_kept(range(1, 21)):
            assert "3 stranded keys" in api.convert([obj], wanted, force=True).changes[0].description
        assert paths(obj) == {rigs.property_of(wanted)} and len(key_times(obj)) == 1


def test_keys_that_only_repeat_what_plays_are_not_listed():
    obj = in_mode("XYZ")
    rigs.animate(obj, played(obj, [1, 10, 20]).as_quat()[:, [3, 0, 1, 2]], [1, 10, 20], name="rotation_quaternion")
    with unchanged():
        assert not api.check([obj]).findings and not api.convert([obj], "XYZ").skips


@pytest.mark.slow
def test_an_override_with_a_spare_action():
    load_shot("victory")
    (rig,) = (obj for obj in bpy.data.objects if obj.pose and not obj.library)
    spare = rig.animation_data.action.copy()
    spare.use_fake_user = True
    with poses_kept(range(1, 40, 3), np.radians(2)):
        report = api.convert([rig], "XYZ")
    assert not [skip for skip in report.skips if "shared" in skip.reason or "linked" in skip.reason]
    assert sum(spare.name in change.actions for change in report.changes) > 10


def test_a_linked_action_that_nothing_uses_is_no_reason(tmp_path):
    rig = rigs.armature(["a"])
    in_mode("XYZ", rig.pose.bones[0])
    bpy.data.libraries.write(str(tmp_path / "actions.blend"), {set_aside(rig)})
    with bpy.data.libraries.load(str(tmp_path / "actions.blend"), link=True) as (source, linked):
        linked.actions = source.actions
    assert linked.actions[0].library and len(api.convert(rig.pose.bones, "ZYX").changes) == 1


@pytest.mark.parametrize(
    ("locks", "held", "kept"),
    [
        ("Y", 0, {"XZY", "YXZ"}),
        ("Y", 25, set()),
        ("XY", 0, {*MODES} - {"XYZ"}),
        ("XYZ", 0, {*MODES} - {"XYZ"}),
    ],
)
def test_locks_keep_their_meaning(locks, held, kept):
    for mode in MODES[1:]:
        obj = keyed(
            [[held if axis in locks else angle for axis, angle in zip("XYZ", row)] for row in TURN], [1, 10, 20]
        )
        obj.lock_rotation = [axis in locks for axis in "XYZ"]
        report = api.convert([obj], mode)
        assert bool(report.changes) == (mode in kept) and all("locks" in skip.reason for skip in report.skips)
        if report.changes and mode in ORDERS:
            close(channels(obj, FRAMES)[:, list(obj.lock_rotation)], 0, 1e-5)
        assert report.changes or api.convert([obj], mode, force=True).changes


def test_auto_picks_only_among_orders_that_keep_the_locks():
    for seed in range(8):
        frames, angles = rigs.hand_keyed(seed, 6, 40)
        obj = rigs.animate(rigs.empty(), 3 * angles * (0, 1, 1), frames)
        obj.lock_rotation[0] = True
        assert not api.convert([obj]).skips and obj.rotation_mode in ("XYZ", "YXZ", "YZX")
        close(channels(obj, FRAMES)[:, 0], 0, 1e-4)


@pytest.mark.parametrize("whole", [True, False])
def test_keying_sets_follow(whole):
    rig = rigs.armature(['a"b'])
    bone, keying_set = in_mode("XYZ", rig.pose.bones[0]), bpy.context.scene.keying_sets.new()
    keying_set.paths.add(rig, "rotation_euler")
    for index in [-1] if whole else range(3):
        keying_set.paths.add(rig, bone.path_from_id("rotation_euler"), index=index)
    api.convert([bone], "QUATERNION")
    expected = [("rotation_euler", True), (bone.path_from_id("rotation_quaternion"), True)]
    assert [(path.data_path, path.use_entire_array) for path in keying_set.paths] == expected


def test_an_error_in_key_safe_keeps_an_action_that_blender_reused(monkeypatch):
    camera = rigs.empty("Camera", data=bpy.data.cameras.new("Camera"))
    camera.data.keyframe_insert("lens")
    second = rigs.empty("Second")
    with unchanged(), fails_on_call(monkeypatch, module("jobs.pose"), "least_travel", 2):
        api.key_safe([camera, second])
    assert camera.animation_data is None and len(getattr(camera.data.animation_data.action, "slots", [0])) == 1


@pytest.mark.parametrize("mode", ["ZYX", "QUATERNION"])
def test_a_tilted_propeller_of_many_turns(mode):
    obj = keyed([(20, 30, 0), (20, 30, 360 * 1200)], [1, 4001])
    frames = np.random.default_rng(0).uniform(1, 4001, 3000).astype("f4")
    before = played(obj, frames)
    assert api.convert([obj], mode).changes
    assert degrees_apart(before, played(obj, frames)).max() <= 0.5


def test_too_many_turns_are_refused_by_name():
    obj = keyed([(20, 30, 36_000 * n) for n in range(2000)], 10 * np.arange(2000))
    with unchanged():
        assert "the limit is 20,000" in api.convert([obj], "ZYX").skips[0].reason
    with pytest.raises(api.UnflipError, match=f"{obj.animation_data.action.name}.*199,900 turns"):
        api.rank_orders(obj)
