"""Ranking orders and converting between modes."""

import itertools

import numpy as np
import pytest
import rigs
from hypothesis import given, settings
from hypothesis import strategies as st
from judge import channels, degrees_apart, key_times, played, rotation
from rigs import reset
from support import (
    BLENDS,
    MODES,
    ORDERS,
    WRAP,
    api,
    close,
    drive,
    fails_on_call,
    key_degrees,
    keyed,
    link,
    load,
    module,
    owners,
    poses_kept,
    push_down,
    sample,
    set_aside,
    share_action,
    unchanged,
)

TOLERANCE = 0.5


def hand_keyed(seed, mode="XYZ", keys=21, frames=240, interpolation="BEZIER", owner=None):
    times, angles = rigs.hand_keyed(seed, keys, frames)
    values = angles
    if mode == "QUATERNION":
        values = rotation(angles, "XYZ").as_quat()[:, [3, 0, 1, 2]]
    elif mode == "AXIS_ANGLE":
        values = np.column_stack([2 * angles[:, 0], angles[:, 1:] / 2, np.ones(keys)])
    return rigs.animate(owner or rigs.empty(mode=mode), values, times, interpolation)


def convert_within(obj, mode, frames, tolerance=TOLERANCE, **options):
    before, times = played(obj, frames), key_times(obj)
    report = api.convert([obj], mode, tolerance=np.radians(tolerance), **options)
    assert not report.skips and obj.rotation_mode == mode
    error = degrees_apart(before, played(obj, frames)).max()
    assert error <= tolerance
    assert error <= np.degrees(report.changes[0].error) + 0.1 * tolerance
    assert np.isin(times, key_times(obj)).all()
    return report


def between(first, last, count=1500):
    return np.random.default_rng(7).uniform(first, last, count)


@pytest.mark.parametrize(("old", "new"), list(itertools.permutations(MODES, 2)))
@settings(max_examples=max(2, settings.default.max_examples // 20))
@given(seed=st.integers(0, 2**32), interpolation=st.sampled_from(["BEZIER", "LINEAR"]))
def test_every_pair_of_modes(old, new, seed, interpolation):
    reset()
    obj = hand_keyed(seed + MODES.index(old) * 8 + MODES.index(new), old, 8, 70, interpolation)
    convert_within(obj, new, between(-5, 75, 600))
    assert {fcurve.data_path for fcurve in rigs.fcurves_in(obj.animation_data.action)} == {rigs.property_of(new)}
    assert not api.check([obj]).flips


@given(st.integers(0, 2**32), st.sampled_from(MODES[1:]))
def test_round_angles_through_the_poles(seed, mode):
    reset()
    degrees = np.cumsum(np.random.default_rng(seed).choice([0, 0, 45, 90, -90], (5, 3)), axis=0)
    convert_within(keyed(degrees, [1, 13, 25, 37, 49], "BEZIER"), mode, between(0, 50))


def test_few_keys_on_whole_frames():
    counts, whole = [], []
    for seed in range(21):
        obj = hand_keyed(seed)
        report = convert_within(obj, "ZXY", between(1, 241))
        counts.append(len(key_times(obj)))
        whole += list(key_times(obj) % 1 == 0)
        assert (report.changes[0].keys_before, report.changes[0].keys_after) == (21, counts[-1])
    assert np.median(counts) <= 45 and np.mean(whole) > 0.9


def test_updating_the_curves_keeps_the_result():
    obj = hand_keyed(3)
    frames = between(1, 241)
    before = played(obj, frames)
    api.convert([obj], "YZX")
    for fcurve in rigs.curves(obj).values():
        fcurve.update()
        assert {key.handle_left_type for key in fcurve.keyframe_points} == {"ALIGNED"}
    assert degrees_apart(before, played(obj, frames)).max() <= TOLERANCE


def test_original_keys_only():
    obj, frames = hand_keyed(2), between(1, 241, 5000)
    before = played(obj, frames)
    change = api.convert([obj], "ZXY", keep_keys=True).changes[0]
    assert len(key_times(obj)) == 21
    assert np.degrees(change.error) == pytest.approx(degrees_apart(before, played(obj, frames)).max(), rel=0.05)


@pytest.mark.parametrize("mode", MODES[1:])
def test_spins_keep_their_turns(mode):
    obj = keyed([(0, 0, 0), (0, 0, 1080)], [1, 48], "BEZIER")
    convert_within(obj, mode, between(1, 48))
    if mode in ORDERS:
        close(key_degrees(obj), [(0, 0, 0), (0, 0, 1080)])


@pytest.mark.parametrize("mode", ["ZXY", "QUATERNION", "AXIS_ANGLE"])
def test_holds_steps_key_types_and_odd_frames(mode):
    degrees = [(10, 20, 30), (50, 60, -20), (50, 60, -20), (0, 40, 90), (70, 0, 10), (20, 20, 20)]
    frames = [-20, -7.25, 4, 15.5, 30, 40]
    obj = keyed(degrees, frames, "BEZIER")
    for fcurve in rigs.curves(obj).values():
        fcurve.keyframe_points[3].interpolation, fcurve.keyframe_points[1].type = "CONSTANT", "MOVING_HOLD"
    convert_within(obj, mode, between(-30, 50))
    assert np.ptp(channels(obj, between(-7.25, 4, 50)), axis=0).max() == 0
    for fcurve in rigs.curves(obj).values():
        keys = {key.co[0]: key for key in fcurve.keyframe_points}
        assert not [frame for frame in keys if 15.5 < frame < 30 or -7.25 < frame < 4]
        assert (keys[15.5].interpolation, keys[-7.25].type, keys[4].type) == ("CONSTANT", "MOVING_HOLD", "KEYFRAME")
        assert fcurve.group.name == obj.name


@pytest.mark.parametrize("easing", ["SINE", "QUINT", "EXPO", "CIRC", "BACK", "BOUNCE", "ELASTIC"])
def test_easings(easing):
    convert_within(hand_keyed(4, keys=4, frames=60, interpolation=easing), "ZXY", between(0, 62, 4000))
    single = rigs.empty()
    rigs.key_channel(single, 2, [1, 20], [0, 1], easing)
    convert_within(single, "ZXY", between(0, 21))
    assert list(rigs.curves(single)) == [2]
    assert [key.interpolation for key in rigs.curves(single)[2].keyframe_points] == [easing] * 2


@pytest.mark.parametrize("mode", ["YZX", "QUATERNION"])
def test_unaligned_unkeyed_and_partly_stepped_channels(mode):
    obj = rigs.empty()
    obj.rotation_euler.y = 0.6
    rigs.key_channel(obj, 0, [1, 12, 30], [0, 1, 0.3], "CONSTANT")
    rigs.key_channel(obj, 2, [5, 20, 40], [0.2, -1, 1])
    convert_within(obj, mode, np.append(between(-5, 45), [11.99, 12, 29.99]))


@pytest.mark.slow(quick_cases=2)
@pytest.mark.parametrize("mode", ["ZXY", "QUATERNION"])
@pytest.mark.parametrize("cycle", ["REPEAT", "MIRROR", "REPEAT_OFFSET"])
def test_cycles(mode, cycle):
    obj = keyed([(10, 20, 0), (30, 5, 170), (10, 20, 360)], [1, 12, 25], "BEZIER")
    for fcurve in rigs.curves(obj).values():
        modifier = fcurve.modifiers.new("CYCLES")
        modifier.mode_after, modifier.cycles_before = cycle, 2
    convert_within(obj, mode, between(-80, 150))
    assert all(fcurve.modifiers[0].cycles_before == 2 for fcurve in rigs.curves(obj).values())


@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER"])
@pytest.mark.parametrize(
    ("end", "mode", "noted"), [((0, 0, 90), "ZXY", 0), ((0, 0, 90), "QUATERNION", 2), ((20, 30, 40), "ZXY", 2)]
)
def test_extrapolation(end, mode, noted, interpolation):
    obj = keyed([(0, 0, 0), end], [20, 50], interpolation)
    for fcurve in rigs.curves(obj).values():
        fcurve.extrapolation = "LINEAR"
        fcurve.update()
    report = convert_within(obj, mode, between(1, 250) if noted else between(-500, 900))
    assert {fcurve.extrapolation for fcurve in rigs.curves(obj).values()} == {"LINEAR"}
    assert len(report.notes) == noted


@pytest.mark.parametrize("mode", ["ZYX", "QUATERNION"])
def test_delta_rotation_static_poses_and_keyed_mode(mode):
    obj, still = hand_keyed(1, keys=3, frames=20), rigs.empty("Still")
    rigs.animate(obj, [(0, 0, 0), (0.5, 0.4, 0.3)], [1, 21], name="delta_rotation_euler")
    obj.keyframe_insert("rotation_mode", frame=1)
    still.rotation_euler, still.delta_rotation_euler = (1, 2, 3), (0.1, 0.2, 0.3)
    with poses_kept(np.arange(0, 22, 0.7), np.radians(2 * TOLERANCE)):
        assert len(api.convert([obj, still], mode).changes) == 2
    assert obj.rotation_mode == still.rotation_mode == mode


@pytest.mark.parametrize("start", [-900_000, 86_400, 900_000])
@pytest.mark.parametrize("seed", range(4))
def test_timecode_frames(start, seed):
    frames, angles = rigs.hand_keyed(seed)
    convert_within(rigs.animate(rigs.empty(), angles, frames + start, "BEZIER"), "ZXY", start + between(1, 241))


def test_a_flip_is_converted_as_it_plays_and_noted():
    report = convert_within(keyed(WRAP), "QUATERNION", between(1, 4))
    assert [finding.kind for finding in report.findings] == ["CONVERTED_FLIP"]


def test_all_of_a_bones_actions_are_converted_together():
    rig = rigs.armature(['a"b'])
    bone, actions = rig.pose.bones[0], []
    for seed, put_away in enumerate((set_aside, set_aside, push_down, id)):
        hand_keyed(seed, keys=4, frames=30, owner=bone)
        actions.append(rig.animation_data.action)
        put_away(rig)
    bone.constraints.new("ACTION").action = actions[0]
    frames = between(1, 31, 200)
    before = [played(bone, frames, action) for action in actions]
    assert api.convert([bone], "QUATERNION").changes[0].actions == sorted(action.name for action in actions)
    for old, action in zip(before, actions):
        assert degrees_apart(old, played(bone, frames, action)).max() <= TOLERANCE


def test_a_user_in_the_new_mode_must_not_start_to_play():
    first, second = hand_keyed(1, keys=4, frames=30), rigs.empty("Second", "QUATERNION")
    share_action(first, second)
    with unchanged():
        assert 'shared with "Second"' in api.convert([first], "QUATERNION").skips[0].reason


def test_shared_actions():
    first, second = hand_keyed(1, keys=4, frames=30), rigs.empty("Second")
    share_action(first, second)
    with unchanged():
        assert 'shared with "Second"' in api.convert([first], "ZXY", force=True).skips[0].reason
    with poses_kept(range(30), np.radians(TOLERANCE)):
        assert len(api.convert([first, second], "ZXY").changes) == 2


@pytest.mark.parametrize(
    ("cause", "forceable"),
    [
        ("driver", True),
        ("driven", True),
        ("constraint", True),
        ("NLA", True),
        ("start to play", True),
        ("Noise", False),
        ("locked", False),
        ("linked", False),
        ("offset", False),
        ("cycle or step", False),
    ],
)
def test_skips(cause, forceable, tmp_path):
    obj = hand_keyed(1, keys=4, frames=30)
    fcurve = rigs.curves(obj)[0]
    if cause == "driver":
        drive(obj, transform="ROT_X")
    elif cause == "driven":
        obj.driver_add("rotation_euler", 0)
    elif cause == "constraint":
        obj.rotation_mode = "YXZ"
        obj.constraints.new("LIMIT_ROTATION").use_limit_x = True
    elif cause == "NLA":
        push_down(obj, blend_in=5)
    elif cause == "start to play":
        push_down(obj)
        obj.keyframe_insert("rotation_quaternion")
    elif cause == "offset":
        for fcurve in rigs.curves(obj).values():
            fcurve.modifiers.new("CYCLES").mode_after = "REPEAT_OFFSET"
    elif cause == "locked":
        fcurve.lock = True
    elif cause == "linked":
        obj = link(tmp_path, obj)
    else:
        fcurve.modifiers.new("NOISE" if cause == "Noise" else "CYCLES")
    with unchanged():
        assert cause in api.convert([obj], "QUATERNION").skips[0].reason
    assert bool(api.convert([obj], "QUATERNION", force=True).changes) == forceable


@pytest.mark.parametrize("mode", ["ZXY", "QUATERNION"])
@pytest.mark.parametrize("call", [1, 3, 5, 9])
def test_an_error_midway_leaves_the_data_as_it_was(mode, call, monkeypatch):
    objects = [hand_keyed(seed) for seed in range(3)]
    with unchanged(), fails_on_call(monkeypatch, module("scene.animation.bindings").Binding, "writable", call):
        api.convert(objects, mode)


@given(st.integers(0, 2**32))
def test_ranks_agree_with_dense_sampling(seed):
    reset()
    obj, frames = hand_keyed(seed, keys=6, frames=40), np.linspace(1, 41, 4001)
    matrices = played(obj, frames).as_matrix()
    ranks = api.rank_orders(obj)
    assert sorted(rank.order for rank in ranks) == sorted(ORDERS) and ranks[0].best
    for rank in ranks:
        distance = np.degrees(np.arccos(np.abs(matrices[:, "XYZ".index(rank.order[2]), "XYZ".index(rank.order[0])])))
        assert np.degrees(rank.closest) == pytest.approx(distance.min(), abs=0.1)
        assert np.interp(rank.frame, frames, distance) == pytest.approx(distance.min(), abs=0.2)
        assert rank.frames_near == pytest.approx((distance < 15).mean() * 40, abs=0.7)
        assert rank.current == (rank.order == "XYZ")


def test_auto_converts_only_what_is_clearly_better():
    through = keyed([(5, 0, 0), (5, 170, 10)], [1, 30], name="Through")
    calm, still = keyed([(0, 0, 0), (5, 25, 5)], [1, 30]), rigs.empty("Still", "QUATERNION")
    (change,) = api.convert([through, calm, still]).changes
    assert change.object == "Through" and through.rotation_mode[1] != "Y"
    assert np.degrees(change.lock_before) < 0.1 and np.degrees(change.lock_after) > 70


@pytest.mark.long(quick_cases=3)
@pytest.mark.parametrize("mode", ["AUTO", "ZXY", "QUATERNION"])
@pytest.mark.parametrize(
    "name", [*BLENDS, "Fox.glb", "ufbx_transform_animation.fbx", *(f"{c}.bvh" for c in rigs.CLIPS)]
)
def test_samples(name, mode):
    objects = [rigs.rig_from(rigs.raw_channels(sample(name)))] if name.endswith(".bvh") else load(name)
    tracks = []
    for owner in owners(objects):
        animation = owner.id_data.animation_data
        strips = [strip for track in animation.nla_tracks for strip in track.strips] if animation else []
        for action in {holder.action for holder in (animation, *strips) if holder and holder.action}:
            if len(times := key_times(owner, action)):
                frames = between(times[0], times[-1], min(4 * len(times) + 200, 2000))
                tracks.append((owner, action, frames, played(owner, frames, action)))
    report = api.convert(objects, mode)
    assert (
        max(degrees_apart(old, played(owner, frames, action)).max() for owner, action, frames, old in tracks)
        <= TOLERANCE
    )
    two_modes = (name, mode) == ("xplane_testcase1.blend", "QUATERNION")
    assert name.startswith("bfu") or ["two modes" in skip.reason for skip in report.skips] == [True, True] * two_modes
    if name == "Fox.glb" and mode != "QUATERNION":
        assert len({action for change in report.changes for action in change.actions}) == 3
