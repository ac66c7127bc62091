"""Fix on keys set apart: what is meant stays, what is a flip goes, and the rest is left as it was."""

import ctypes

import bpy
import numpy as np
import pytest
import rigs
import thinned
from hypothesis import given
from hypothesis import strategies as st
from judge import channels, degrees_apart, key_times, played, rotation, strays
from rigs import reset
from support import (
    FLIP,
    ORDERS,
    SHOTS,
    about_z,
    api,
    close,
    key_degrees,
    keyed,
    load,
    load_shot,
    module,
    poses_kept,
    push_down,
    sample,
    unchanged,
)

seeds = st.integers(0, 2**32)


def apart(count, seed=0):
    return np.cumsum(np.random.default_rng(seed).integers(8, 25, count))


def quaternions(degrees, order="XYZ"):
    """With the signs that a continuous turn through these angles has."""
    return rotation(np.radians(degrees), order).as_quat()[:, [3, 0, 1, 2]]


def hand_keys(degrees, mode="XYZ", seed=0, signs=1):
    values = np.radians(degrees) if mode in ORDERS else quaternions(degrees) * np.reshape(signs, (-1, 1))
    return rigs.animate(rigs.empty(mode=mode), values, apart(len(degrees), seed), "BEZIER")


def turned(obj):
    times = key_times(obj)
    poses = played(obj, np.linspace(times[0], times[-1], 1999))
    return degrees_apart(poses[:-1], poses[1:]).sum()


@pytest.mark.parametrize("swing", [(0, 100, -100), (0, -70, 130), (0, 95, -95, 95, 0), (0, 90, 190, 0)])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_swings_stay(swing, mode):
    for seed in range(6):
        unround = np.random.default_rng(seed).uniform(-3, 3, len(swing)) * (seed > 0)
        obj = hand_keys(about_z(*(swing + unround)), mode, seed)
        with unchanged():
            assert not api.fix([obj]).flips


@pytest.mark.parametrize(
    "spin", [(-180, 180), (0, 270, 0), (0, 340, 330), (0, -15, 340, 330), (0, 120, 240, 360, 0), (0, 340, 345, 0)]
)
def test_spins_stay(spin):
    obj = hand_keys(about_z(*spin))
    with unchanged():
        report = api.fix([obj])
    assert report.notes and not report.flips


@pytest.mark.parametrize("spacing", [2, 3])
@pytest.mark.parametrize("angles", [(0, 0, 360, 360), (0, 100, -100, 100, -100, 100, -100, 0)])
def test_hand_keys_on_twos_and_threes_stay(spacing, angles):
    obj = keyed(about_z(*angles), spacing * np.arange(len(angles)), "BEZIER")
    with unchanged():
        api.fix([obj])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ((90, 170, -170, 120), (90, 170, 190, 120)),
        ((0, -15, 120, 250, 345, 0), (0, -15, 120, 250, 345, 360)),
        ((0, -90, -180, -270, 0, 0), (0, -90, -180, -270, -360, -360)),
        ((330, 350, 10, 30), (330, 350, 370, 390)),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_wraps_go_and_leave_the_curve_that_was_meant(before, after, seed, key_access):
    obj, meant = hand_keys(about_z(*before), seed=seed), hand_keys(about_z(*after), seed=seed)
    assert not api.fix([obj]).notes
    close(channels(obj, range(150)), channels(meant, range(150)), 1e-5)


@pytest.mark.parametrize(
    ("angles", "signs", "total"), [((0, 90, 180, 270, 0), 1, 360), ((0, 30, 60, 160, 190), (1, -1, 1, -1, -1), 190)]
)
def test_quaternion_turns(angles, signs, total):
    obj = hand_keys(about_z(*angles), "QUATERNION", signs=signs)
    assert turned(obj) > total + 100
    api.fix([obj])
    close(turned(obj), total, 1)


@pytest.mark.parametrize(
    ("angles", "axes"), [((330, 350, 10, 30), (1, 1, 1, 1)), ((150, 170, 170, 150), (1, 1, -1, -1))]
)
@pytest.mark.parametrize("spacing", [1, 12])
def test_axis_angle(angles, axes, spacing):
    values = [(np.radians(angle), 0, 0, axis) for angle, axis in zip(angles, axes)]
    obj = rigs.animate(rigs.empty(mode="AXIS_ANGLE"), values, 1 + spacing * np.arange(4), "BEZIER")
    assert len(api.check([obj]).flips) == 1
    with poses_kept(key_times(obj)):
        api.fix([obj])
    close(key_degrees(obj)[:, 0], angles[0] + np.array([0, 20, 40, 60]))
    close(turned(obj), 60, 0.1)


@given(seeds, st.sampled_from([None, np.radians(0.5)]))
def test_decomposed_axis_angle_is_restored(seed, tolerance):
    reset()
    random, time = np.random.default_rng(seed), np.arange(40)[:, None]
    axis = random.normal(size=3) + 0.3 * np.sin(time / 9 + random.uniform(0, 6, 3))
    truth = np.hstack([0.3 + time * random.uniform(0.1, 0.4), axis / np.linalg.norm(axis, axis=1, keepdims=True)])
    vectors = rotation(truth, "AXIS_ANGLE").as_rotvec()
    angles = np.linalg.norm(vectors, axis=1, keepdims=True)
    obj = rigs.animate(rigs.empty(mode="AXIS_ANGLE"), np.hstack([angles, vectors / angles]))
    assert not api.fix([obj], tolerance=tolerance).skips
    assert degrees_apart(played(obj, range(1, 41)), rotation(truth, "AXIS_ANGLE")).max() < 1e-3
    if tolerance:  # The arc may lead around the rest pose, and so end on the opposite axis.
        assert strays(obj).max() <= 0.5
    else:
        close(channels(obj, range(1, 41)), truth, 1e-4)


@given(seeds, st.sampled_from([*ORDERS, "QUATERNION"]), st.booleans())
def test_continuous_swings_are_never_changed(seed, mode, from_rest):
    reset()
    random = np.random.default_rng(seed)
    for _ in range(10):
        count = random.integers(2, 10)
        degrees = random.uniform(-10, 10, (count, 3)) + (0 if from_rest else random.uniform(-90, 90, 3))
        swing = random.uniform(-130, 130, count) if from_rest else np.cumsum(random.uniform(-260, 260, count))
        degrees[:, random.integers(3)] = swing
        hand_keys(degrees, mode, random.integers(1000))
    with unchanged():
        api.fix(bpy.data.objects)


@given(seeds, st.sampled_from(ORDERS))
def test_smooth_motion_decomposed_key_by_key_is_restored(seed, order):
    from mathutils import Euler

    reset()
    random = np.random.default_rng(seed)
    for _ in range(5):
        time = np.arange(random.integers(5, 16))[:, None]
        waves = np.sin(time * random.uniform(0.2, 0.7, 3) + random.uniform(0, 7, 3))
        degrees = random.uniform(-180, 180, 3) + time * random.uniform(-45, 45, 3) + random.uniform(0, 48, 3) * waves
        degrees[:, "XYZ".index(order[1])] = 60 * waves[:, 0]
        keys = np.degrees([Euler(row, order).to_matrix().to_euler(order) for row in np.radians(degrees)])
        obj, meant = hand_keys(keys, order), hand_keys(degrees, order)
        api.fix([obj])
        frames = np.arange(key_times(obj)[-1])
        assert degrees_apart(played(obj, frames), played(meant, frames)).max() < 0.01


def test_a_thinned_capture_loses_its_whips():
    counts = []
    for take in thinned.takes(rigs.raw_channels(sample("cmu_88_01.bvh")), orientations=2, spacings=(5, 10)):
        reset()
        rig = rigs.rig_from(take.tracks, "BEZIER", spacing=take.spacing)
        before = (thinned.excess(rig, take) > thinned.WHIP).sum()
        api.fix([rig])
        counts.append((before, (thinned.excess(rig, take) > thinned.WHIP).sum()))
    before, after = np.sum(counts, axis=0)
    assert before > 50 and after <= 0.03 * before


@pytest.mark.parametrize("name", ["lasercrabs_claws.blend", *SHOTS])
def test_artists_swings_stay_bit_for_bit(name):
    objects = load_shot(name) if name in SHOTS else load(name)
    with unchanged():
        report = api.fix(objects, actions="ALL")
    assert not report.flips and not report.skips


def test_no_longer_step_for_a_small_gain():
    (rig,) = load("cmu_88_01.bvh")
    frames = key_times(rig.pose.bones[0])
    before = [channels(bone, frames) for bone in rig.pose.bones]
    api.fix([rig])
    for old, bone in zip(before, rig.pose.bones):
        old_steps, steps = (np.linalg.norm(np.diff(v, axis=0), axis=1) for v in (old, channels(bone, frames)))
        assert (steps <= old_steps + 1e-5).all()
    assert np.abs(np.degrees(channels(rig.pose.bones["rThigh"], frames[-1:]))).max() < 90


@pytest.mark.slow(quick_cases=9)
@pytest.mark.parametrize("spacing", [1, 6])
@pytest.mark.parametrize("start", [175, 140, 0, -150, -175])
@pytest.mark.parametrize("cycle", ["REPEAT", "REPEAT_OFFSET"])
def test_a_repaired_loop_plays_like_one_that_never_flipped(start, spacing, cycle, key_access):
    angles = start + 10.0 * np.arange(37)
    obj, meant = (keyed(about_z(*a), spacing * np.arange(37), "BEZIER") for a in ((angles + 180) % 360 - 180, angles))
    for fcurve in (*rigs.curves(obj).values(), *rigs.curves(meant).values()):
        modifier = fcurve.modifiers.new("CYCLES")
        modifier.mode_before = modifier.mode_after = cycle
        fcurve.update()
    assert api.fix([obj]).changes
    frames = spacing * np.arange(-5, 45, 0.25)
    close(channels(obj, frames), channels(meant, frames), 1e-4)


@pytest.mark.parametrize("smoothing", ["NONE", "CONT_ACCEL"])
@pytest.mark.parametrize("kind", ["AUTO", "AUTO_CLAMPED", "VECTOR"])
def test_handles_that_the_flip_did_not_bend_stay(smoothing, kind, key_access):
    angles = np.array([-60, 20, 60, 110, 150, 170, 200, 230, 300, 340])
    obj, meant = (hand_keys(about_z(*a)) for a in ((angles + 180) % 360 - 180, angles))
    for fcurve in (rigs.curves(obj)[2], rigs.curves(meant)[2]):
        fcurve.auto_smoothing = smoothing
        for key in fcurve.keyframe_points:
            key.handle_left_type = key.handle_right_type = kind
        fcurve.update()
        for key in (fcurve.keyframe_points[n] for n in (1, 2, 8)):  # As an importer leaves them.
            key.handle_right.y, key.handle_left.y = key.co.y + 1, key.co.y - 1
    api.fix([obj])
    close(channels(obj, range(200)), channels(meant, range(200)), 1e-5)


@pytest.mark.parametrize("function", ["fix", "convert"])
@pytest.mark.parametrize("twin", [0, 1, 2, 3])
def test_identical_twins_are_no_reason_to_skip(function, twin, key_access):
    def with_twin(*angles):
        frames = np.insert(apart(4), twin, apart(4)[twin])
        obj = keyed(about_z(*np.insert(angles, twin, angles[twin])), frames + np.arange(5) / 10, "BEZIER")
        for fcurve in rigs.curves(obj).values():
            for key, frame in zip(fcurve.keyframe_points, frames):
                key.co.x = frame
            fcurve.keyframe_points.handles_recalc()
        return obj

    meant = with_twin(150, 170, 190, 230)
    obj = with_twin(150, 170, -170, -130) if function == "fix" else with_twin(150, 170, 190, 230)
    report = api.fix([obj]) if function == "fix" else api.convert([obj], "QUATERNION")
    assert report.changes and not report.skips
    assert degrees_apart(played(obj, range(90)), played(meant, range(90))).max() < (1e-3 if function == "fix" else 0.5)


@pytest.mark.parametrize(
    ("degrees", "frames", "interpolation", "mode", "kinds"),
    [
        (about_z(0, 183), [1, 12], "BEZIER", "XYZ", []),
        (about_z(0, 183), [1, 12], "BEZIER", "QUATERNION", []),
        (about_z(0, 200), [1, 12], "BEZIER", "QUATERNION", ["SPIN"]),
        (about_z(0, 10, 240, 230), [1, 20, 21, 40], "BEZIER", "XYZ", []),
        (about_z(0, 10, 240, 230), [1, 20, 24, 40], "BEZIER", "XYZ", ["SPIN"]),
        (about_z(0, 10, 240, 230), [1, 20, 30, 40], "CONSTANT", "XYZ", []),
    ],
)
def test_notes_are_worth_reading(degrees, frames, interpolation, mode, kinds):
    values = np.radians(degrees) if mode in ORDERS else quaternions(degrees)
    obj = rigs.animate(rigs.empty(mode=mode), values, frames, interpolation)
    assert [finding.kind for finding in api.check([obj]).findings] == kinds


@pytest.mark.parametrize(("end", "low", "high", "notes"), [((60, 65, 60), 5, 15, 0), ((90, 35, 90), 15, 90, 1)])
def test_only_a_wide_stray_between_hand_keys_is_listed(end, low, high, notes):
    obj = keyed([(0, 85, 0), end], [1, 12])
    assert low < strays(obj)[0] < high
    assert [finding.kind for finding in api.check([obj]).findings] == ["STRAY"] * notes


@pytest.mark.parametrize("function", ["check", "fix", "convert"])
@pytest.mark.parametrize("layered", [False, True])
def test_unkeyed_poses_stay(function, layered):
    rig = rigs.armature(["fixed", "posed", "both"])
    fixed, posed, both = rig.pose.bones
    for bone, degrees in ((fixed, FLIP), (posed, about_z(0, 10)), (both, FLIP)):
        rigs.animate(bone, np.radians(degrees))
    posed['a"b'] = 0.5
    for path in ("location", '["a\\"b"]'):
        posed.keyframe_insert(path, frame=1)
    posed.rotation_mode = "ZXY"
    if layered:
        push_down(rig)
    bpy.context.scene.frame_set(3)
    posed.rotation_euler.x, posed.location.y, posed['a"b'], both.rotation_euler.z = 1, 2, 0.25, 0.5
    with poses_kept():
        report = api.convert([fixed, both], "QUATERNION") if function == "convert" else getattr(api, function)([rig])
    assert len(report.changes) == (0 if function == "check" else 2) and posed['a"b'] == 0.25
    if function == "fix":
        close(np.degrees(fixed.rotation_euler), (14, 44, 24))


def test_keys_that_were_moved_and_deselected_are_not_selected(key_access):
    obj = keyed(about_z(*((170 + 3 * np.arange(40) + 180) % 360 - 180)))
    keys = module("scene.animation.keys")
    points = rigs.curves(obj)[2].keyframe_points
    for fcurve in rigs.curves(obj).values():
        fcurve.keyframe_points.foreach_set("select_control_point", [False] * 40)
    for key in points:  # The flag that a transform in the Graph Editor leaves beside the selection.
        ctypes.c_uint8.from_address(key.as_pointer() + keys.KEY.fields["select_control_point"][1]).value |= 2
    assert not any(key.select_control_point for key in points)
    assert not api.check([obj], selected_keys=True).findings
    api.convert([obj], "ZYX")
    assert not any(key.select_control_point for key in rigs.curves(obj)[2].keyframe_points)
