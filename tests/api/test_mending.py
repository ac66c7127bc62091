"""Bad keys, and wobble between hand keys."""

from itertools import product

import bpy
import numpy as np
import pytest
import rigs
from hypothesis import given
from hypothesis import strategies as st
from judge import channels, degrees_apart, key_times, played, rotation, strays
from rigs import reset
from scipy.spatial.transform import Rotation
from situations import overhead_camera
from support import (
    ORDERS,
    SHOTS,
    about_z,
    api,
    close,
    key_degrees,
    keyed,
    load,
    load_shot,
    owners,
    poses_kept,
    unchanged,
)


@pytest.mark.parametrize("bad", [(0,), (100,), (60, -60), (89, 0, -89), (150, 20, -120)])
@pytest.mark.parametrize("how", ["mend", "row"])
def test_a_resampled_wrap(bad, how):
    angles = 174 + 4 * np.arange(len(bad) + 4.0) - 2 * len(bad)
    obj = keyed([(5, 10, z) for z in (*angles[:2], *bad, *(angles[-2:] - 360))])
    with unchanged():
        (note,) = api.fix([obj]).findings
    assert (note.kind, note.frame, note.is_flip) == ("POP", 3, False)
    report = api.fix([obj], mend=True) if how == "mend" else api.fix_findings([note])
    close(key_degrees(obj), [(5, 10, z) for z in angles])
    assert f"by up to {np.abs((angles[2:-2] - bad + 180) % 360 - 180).max():.0f}°" in report.changes[0].description
    assert report.findings[0].fixed and not api.check([obj]).findings


def test_a_wrap_through_an_fbx_round_trip(tmp_path):
    keyed(about_z(166, 174, 178, -178, -174, -166), [1, 5, 7, 9, 11, 15])
    bpy.context.scene.frame_end = 15
    path = str(tmp_path / "prop.fbx")
    bpy.ops.export_scene.fbx(
        filepath=path, bake_anim_simplify_factor=0, bake_anim_use_nla_strips=False, bake_anim_use_all_actions=False
    )
    reset()
    bpy.ops.import_scene.fbx(filepath=path)
    (obj,) = bpy.data.objects
    assert [finding.kind for finding in api.fix([obj], mend=True).findings] == ["POP"]
    poses = played(obj, np.arange(2, 16.1, 0.5))
    close(degrees_apart(poses[:-1], poses[1:]), 1, 0.01)


@given(st.integers(0, 2**32), st.sampled_from([*ORDERS, "QUATERNION"]), st.integers(0, 2), st.sampled_from([2, 25, 40]))
def test_a_stretch_that_is_turned_over(seed, mode, axis, end):
    from mathutils import Matrix

    reset()
    random = np.random.default_rng(seed)
    truth = rotation(random.uniform(-3, 3, 3) + np.arange(40)[:, None] * random.uniform(-0.04, 0.04, 3), "XYZ")
    turned = np.isin(np.arange(40), range(15 * (end > 2), end))
    poses = truth * Rotation.from_rotvec(np.pi * np.eye(3)[axis] * turned[:, None])
    matrices = [Matrix(matrix) for matrix in poses.as_matrix().tolist()]
    obj = rigs.animate(
        rigs.empty(mode=mode),
        [m.to_euler(mode) if mode in ORDERS else m.to_quaternion() for m in matrices],
        None,
        "BEZIER",
    )
    obj.constraints.new("LIMIT_SCALE")
    (pop,) = (finding for finding in api.fix([obj]).findings if finding.kind == "POP")
    assert f"own {'XYZ'[axis]} axis" in pop.message and degrees_apart(played(obj, range(1, 41)), poses).max() < 1e-2
    assert "180°" in api.fix([obj], mend=True).changes[0].description
    assert degrees_apart(played(obj, range(1, 41)), truth).max() < 1e-2
    assert not [finding for finding in api.check([obj]).findings if finding.kind != "STRAY"]


@pytest.mark.parametrize(("miss", "last"), [(0, 40), (0, 39), (0.01, 39), (0.01, 40)])
def test_a_baked_track_to(miss, last):
    camera = overhead_camera(miss, last)
    bpy.ops.nla.bake(frame_start=1, frame_end=last, visual_keying=True, clear_constraints=True, bake_types={"OBJECT"})
    aim = played(camera, range(1, last + 1)).apply([0, 0, -1])
    bpy.context.scene.frame_end = last
    assert [f.kind for f in api.check([camera], playback=True).findings].count("POP") == 1
    api.fix([camera], mend=True)
    poses = played(camera, np.arange(1, last + 0.1, 0.5))
    assert degrees_apart(poses[:-1], poses[1:]).max() < 10
    close(poses[::2].apply([0, 0, -1]), aim, 0.02)


def turntables():
    """Rows of X, Y, Z in degrees, all keyed on purpose."""
    for step in (180, 120, 90, 72, 60, 45):
        for whole in (360, 180, 720)[: 3 if 180 % step == 0 else 1]:
            turn = np.arange(0, whole + 1, step)
            held = np.concatenate([[0] * 3, turn, [whole] * 3])
            frames = np.arange(len(held))
            around = np.concatenate([[-3, -2, -1], 0 * turn, [1, 2, 3]])
            for z in (held, -held, held + 12.34, held + around, held - around):
                yield [(0, 0, angle) for angle in z]
            if step < 180:  # Half a turn in a drift is just what a root's heading does in a somersault.
                yield about_z(*(held + 0.37 * frames))
            yield [(angle, 20.5, 33.3) for angle in held]
            yield [(25.5, angle, 0) for angle in held]
            yield [(angle, 0, frame) for angle, frame in zip(held, frames)]
            yield [(0.37 * frame, 0, angle) for angle, frame in zip(held, frames)]
    yield about_z(0, 0, 90, 180, 270, 360, 360)
    yield about_z(0, 0, 180, 180)
    yield about_z(10, 5, 0, 90, 180, 270, 355, 350)
    yield about_z(0, 2.2, 9.7, 91.3, 180.4, 268.1, 350.3, 357.8, 360)


def as_quaternions(degrees):
    """Not wrapped, so that each step goes the way that the angles do."""
    from mathutils import Quaternion

    for row in np.radians(degrees) / 2:
        x, y, z = (Quaternion((np.cos(half), *np.sin(half) * axis)) for half, axis in zip(row, np.eye(3)))
        yield z @ y @ x


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("spacing", [1, 2])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_turntable_is_not_mended(mode, spacing):
    for degrees in turntables():
        frames = 1 + spacing * np.arange(len(degrees))
        values = np.radians(degrees) if mode == "XYZ" else list(as_quaternions(degrees))
        obj = rigs.animate(rigs.empty(mode=mode), values, frames)
        before = played(obj, frames)
        assert "POP" not in [finding.kind for finding in api.check([obj]).findings], degrees
        api.fix([obj], mend=True)
        assert degrees_apart(before, played(obj, frames)).max() < 2e-3, degrees
        bpy.data.objects.remove(obj)


def test_the_turntables_of_an_artist():
    objects = load("review/flare_walls.blend")
    with unchanged():
        assert "POP" not in [finding.kind for finding in api.fix(objects, mend=True).findings]


def test_a_turntable_from_a_slow_drift_against_it():
    obj = keyed(about_z(20, 19.7, 19.4, 109.1, 198.8, 288.5, 378.2, 377.9, 377.6))
    with unchanged():
        assert not api.fix([obj], mend=True).findings


@pytest.mark.parametrize("speed", [0.13, -2.7])
@pytest.mark.parametrize(
    ("flip", "shares"),
    [
        *product(["at 180", "at 360", "solution"], [(1 / 2,), (1 / 3, 2 / 3)]),
        ("at 180", (1 / 4, 2 / 4, 3 / 4)),
        ("quaternion", (1 / 2,)),
    ],
)
def test_a_resampled_flip_in_motion_that_carries_on(flip, speed, shares):
    count = len(shares)
    frames = np.arange(count + 8) - (count + 7) / 2
    truth = np.array([10.3, 40.1, 360 if flip == "at 360" else 180]) + frames[:, None] * [0.4, -0.3, speed]
    written = truth.copy()
    written[-4:] -= [0, 0, 360 * np.sign(speed)]
    if flip == "solution":
        written[-4:] = truth[-4:] * [1, -1, 1] + [180, 180, -180]
    written = np.array(list(as_quaternions(written))) if flip == "quaternion" else np.radians(written)
    written[4:-4] = written[3] + np.outer(shares, written[-4] - written[3])
    obj = rigs.animate(rigs.empty(mode="QUATERNION" if flip == "quaternion" else "XYZ"), written)
    assert [finding.kind for finding in api.fix([obj], mend=True).findings] == ["POP"]
    assert degrees_apart(played(obj, range(1, count + 9)), rotation(np.radians(truth), "XYZ")).max() < 0.1


@pytest.mark.parametrize("name", ["Fox.glb", *(f"{clip}.bvh" for clip in rigs.CLIPS)])
def test_fast_real_motion_has_no_bad_keys(name):
    assert not [finding for finding in api.check(load(name), actions="ALL").findings if finding.kind == "POP"]


@pytest.mark.parametrize("after", [(40, 30, 120), (90, 0, 100)])
def test_any_other_leap_is_listed_with_a_tolerance_and_left_alone(after):
    obj = keyed([(90, 0, 0)] * 10 + [after] * 5)
    with unchanged():
        assert not api.fix([obj], mend=True).findings
        (pop,) = api.fix([obj], tolerance=np.radians(0.5), mend=True).findings
        api.fix_findings([pop])
    assert (pop.kind, pop.frame) == ("POP", 11)


def progress(obj, frames):
    """How far along its direct turn a step is."""
    poses = played(obj, frames)
    return degrees_apart(poses[0], poses) / degrees_apart(poses[0], poses[-1])


@pytest.mark.parametrize("keys", [[(0, 0, 0), (90, 90, 90)], [(0, 90, 0), (90, 0, 90)], [(0, 0, 0), (80, 60, 70)]])
@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "QUAD"])
@pytest.mark.parametrize("how", ["straighten", "row"])
def test_wobble(keys, interpolation, how):
    obj, eased = keyed(keys, [1, 21], interpolation), keyed(about_z(0, 90), [1, 21], interpolation, name="Eased")
    with unchanged():
        (note,) = api.fix([obj], tolerance=np.radians(0.5)).findings
    assert note.kind == "STRAY" and np.degrees(note.stray) == pytest.approx(strays(obj, 39, False)[0], abs=0.5)
    ends, frames = played(obj, [1, 21]), np.arange(1, 21.01, 0.1)
    report = api.straighten([obj]) if how == "straighten" else api.fix_findings([note])
    arc = ends[0] * Rotation.from_rotvec((ends[0].inv() * ends[1]).as_rotvec() * progress(eased, frames)[:, None])
    assert (
        degrees_apart(played(obj, frames), arc).max() <= 0.5 and degrees_apart(played(obj, [1, 21]), ends).max() < 1e-3
    )
    added = rigs.curves(obj)[0].keyframe_points[1:-1]
    assert len(added) <= 4 and all(key.type == "BREAKDOWN" and key.co[0] % 1 == 0 for key in added)
    assert report.findings[0].fixed and not api.check([obj]).findings
    with unchanged():
        api.straighten([obj])


@given(st.integers(0, 2**32), st.sampled_from([*ORDERS, "QUATERNION"]), st.booleans())
def test_straighten_keeps_poses_and_other_steps(seed, mode, round_angles):
    reset()
    random = np.random.default_rng(seed)
    steps = random.choice([0, 45, 90, -90], (6, 3)) if round_angles else random.uniform(-70, 70, (6, 3))
    angles, frames = np.radians(np.cumsum(steps, axis=0)), np.cumsum(random.integers(6, 25, 6))
    values = angles if mode in ORDERS else rotation(angles, "XYZ").as_quat()[:, [3, 0, 1, 2]]
    obj = rigs.animate(rigs.empty(mode=mode), values, frames, "BEZIER")
    kept = np.concatenate([frames, np.linspace(0, frames[1], 30), np.linspace(frames[4], frames[5] + 5, 30)])
    before, keys = played(obj, kept), played(obj, frames)
    left = {
        finding.frame for finding in api.check([obj]).findings if finding.kind in ("SPIN", "WRAP", "SOLUTION", "SIGN")
    }
    assert not api.straighten([obj], frame_range=(frames[1], frames[4])).skips
    assert degrees_apart(before, played(obj, kept)).max() < 2e-3
    for step in range(1, 4):
        turn = (keys[step].inv() * keys[step + 1]).as_rotvec()
        if frames[step + 1] not in left and 0.01 < np.linalg.norm(turn) < 3.1:
            offsets = (keys[step].inv() * played(obj, np.linspace(*frames[step : step + 2], 200))).as_quat()[:, :3]
            assert np.degrees(2 * np.linalg.norm(np.cross(offsets, turn / np.linalg.norm(turn)), axis=1)).max() <= 0.51


def test_straighten_leaves_spins_steps_and_overshoots_and_takes_missing_channels():
    objects = [
        keyed([(0, 0, 0), (60, 50, 400)], [1, 21]),
        keyed([(0, 0, 0), (90, 90, 90)], [1, 21], "CONSTANT"),
        keyed(about_z(0, 120), [1, 21], "BACK"),
    ]
    with unchanged():
        api.straighten(objects)
    obj = rigs.empty()
    for channel in (0, 2):
        rigs.key_channel(obj, channel, [1, 21], [0, 1.5])
    with poses_kept([1, 21]):
        assert api.straighten([obj]).changes
    assert strays(obj, 9, False).max() < 0.5 and np.ptp(channels(obj, key_times(obj))[:, 1]) > 0.1


def test_the_operator_on_selected_keys():
    obj = keyed([(0, 0, 0), (80, 60, 70), (0, 0, 0), (80, 60, 70)], [1, 21, 41, 61], "BEZIER")
    for fcurve in rigs.curves(obj).values():
        fcurve.keyframe_points.foreach_set("select_control_point", [False, True, True, False])
    assert bpy.ops.euler_unflip.straighten(selected_keys=True) == {"FINISHED"}
    added = np.setdiff1d(key_times(obj), [1, 21, 41, 61])
    assert len(added) and added.min() > 21 and added.max() < 41


@pytest.mark.long(quick_cases=2)
@pytest.mark.parametrize("name", ["lasercrabs_claws.blend", "bfu_car_scene.blend", "xplane_testcase1.blend", *SHOTS])
def test_artists_files(name):
    objects = load_shot(name) if name in SHOTS else load(name)
    with unchanged():
        api.fix(objects, mend=True)
    animated = [
        o for o in owners(objects) if o.id_data.animation_data and o.id_data.animation_data.action and rigs.curves(o)
    ]
    before = [(owner, times := key_times(owner), played(owner, times)) for owner in animated]
    api.straighten(objects)
    assert all(degrees_apart(poses, played(owner, times)).max() < 2e-3 for owner, times, poses in before)
