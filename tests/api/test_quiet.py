"""Which findings in keys are quiet, which deserve a look, and what a sawtooth or a cut settles."""

import bpy
import numpy as np
import pytest
import rigs
import thinned
from judge import degrees_apart, key_times, played, rotation
from rigs import reset
from support import BLENDS, SHOTS, WRAP, about_z, api, keyed, load, load_shot, push_down, sample, unchanged


def about_one_axis(degrees, mode="XYZ", frames=None):
    angles = np.radians(degrees)
    values = {
        "XYZ": np.radians(about_z(*degrees)),
        "QUATERNION": [(np.cos(angle / 2), 0, 0, np.sin(angle / 2)) for angle in angles],
        "AXIS_ANGLE": [(angle, 0, 0, 1) for angle in angles],
    }[mode]
    frames = 1 + 12 * np.arange(len(angles)) if frames is None else frames
    return rigs.animate(rigs.empty(mode=mode), values, frames, "BEZIER")


def marks(obj, **options):
    return [(finding.kind, finding.quiet) for finding in api.check([obj], playback=False, **options).findings]


@pytest.mark.parametrize("mode", ["XYZ", "AXIS_ANGLE"])
@pytest.mark.parametrize(
    "angles", [(0, 720), (0, 270), (0, 0, 360), (0, -359), (-180, 180), (0, -20, 380, 360), (0, 100, -100), (45, 400)]
)
def test_spins_are_quiet(angles, mode):
    obj = about_one_axis(angles, mode)
    assert marks(obj) == [("SPIN", True)]
    assert api.check([obj]).summary() == "No flips; 1 turn looks meant"


@pytest.mark.parametrize("mode", ["XYZ", "AXIS_ANGLE"])
@pytest.mark.parametrize("angles", [(170, -170), (350, 0), (10, 350), (20, 40, 420, 440), (120, 240, 360, 0)])
def test_likely_flips_are_not_quiet(angles, mode):
    assert marks(about_one_axis(angles, mode)) == [("SPIN", False)]


@pytest.mark.parametrize(("angles", "quiet"), [((0, 240), True), ((0, 275), False), ((0, 60, -180, -120), False)])
def test_quaternions(angles, quiet):
    assert marks(about_one_axis(angles, "QUATERNION")) == [("SPIN", quiet)]


def test_computed_values_and_tumbles():
    assert marks(keyed([(0, 0, 0), (180, 0, 180)], [1, 20])) == [("TUMBLE", True)]
    assert marks(keyed([(1.3, 2.1, 0.4), (178.2, 3.3, 177.1)], [1, 20])) == [("TUMBLE", False)]
    assert marks(keyed([(3.3, 9.1, 60.7), (12.4, 5.2, 120.3), (20.9, 1.6, -110.8)], [1, 9, 20])) == [("SPIN", False)]


@pytest.mark.parametrize(
    ("ends", "quiet"), [(about_z(0, 720), True), (about_z(170, -170), False), ([(5, 30, 10), (190, 130, 200)], False)]
)
def test_long_ways_with_another_channels_key_inside(ends, quiet):
    obj = keyed(ends, [1, 21])
    fcurve = rigs.curves(obj)[0]
    fcurve.keyframe_points.insert(11, fcurve.evaluate(11))
    assert [mark for mark in marks(obj) if mark[0] != "STRAY"] == [("COVERED", quiet)]


@pytest.mark.parametrize(
    "name",
    [*BLENDS[:2], *SHOTS, "lasercrabs_claws.blend"]
    + [f"review/{name}.blend" for name in ("packt_box", "charette_saw", "flare_shield")],
)
def test_artists_spins_are_quiet(name):
    objects = load_shot(name) if name in SHOTS else load(name)
    assert [f for f in api.check(objects, actions="ALL", playback=False).findings if not f.quiet] == []


def test_no_long_way_in_a_thinned_capture_is_quiet():
    left = []
    for take in thinned.takes(rigs.raw_channels(sample("cmu_88_01.bvh")), orientations=2, spacings=(10, 15)):
        reset()
        rig = rigs.rig_from(take.tracks, "BEZIER", spacing=take.spacing)
        api.fix([rig])
        left += [f for f in api.check([rig], playback=False).findings if f.kind != "STRAY"]
    assert left and not any(finding.quiet for finding in left)


def test_flips_come_first_and_quiet_findings_last():
    objects = [about_one_axis((0, 720)), keyed([(0, 0, 0), (90, 90, 90)], [1, 20]), keyed(WRAP)]
    report = api.check(objects)
    assert [finding.kind for finding in report.findings] == ["WRAP", "STRAY", "SPIN"]
    assert report.summary() == "1 flip, 1 note; 1 turn looks meant"
    assert api.fix(objects, unwind=True).summary() == "1 flip fixed, 1 step mended, 1 note"


def small_stray():
    return keyed([(0, 0, 0), (55, 0, 55), (110, 0, 110), (165, 0, 165)])


def strays_are_quiet(obj, **options):
    (quiet,) = {quiet for kind, quiet in marks(obj, **options) if kind == "STRAY"}
    return quiet


def test_a_small_stray_is_quiet_until_a_frame_shows_it():
    obj, render = small_stray(), bpy.context.scene.render
    assert strays_are_quiet(obj) and not strays_are_quiet(obj, tolerance=np.radians(1))
    render.frame_map_new = 200
    assert not strays_are_quiet(obj)
    render.frame_map_new = 100
    strip = push_down(obj)
    assert strays_are_quiet(obj)
    strip.scale = 2
    assert not strays_are_quiet(obj)


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE"])
def test_no_order_is_advised_without_euler_angles(mode):
    values = {"QUATERNION": [(1, 0, 0, 0), (0.1, 1, 0, 0)], "AXIS_ANGLE": [(2, 1, 0, 0), (0.5, 0.2, 1, 0)]}[mode]
    (stray,) = api.check([rigs.animate(rigs.empty(mode=mode), values)], tolerance=np.radians(0.5)).findings
    assert stray.kind == "STRAY" and "order" not in stray.message


def test_a_leap_that_is_taken_for_a_cut_is_quiet():
    assert marks(keyed(about_z(0, 1, 2, 42, 43, 44)), tolerance=np.radians(1)) == [("POP", True)]


@pytest.mark.parametrize(("path", "leap"), [("location", 0), ("location", 2), ("scale", 0.5)])
def test_bad_keys_where_the_place_or_size_leaps_are_a_cut(path, leap):
    obj = keyed(about_z(166, 170, 174, 178, 0, -174, -170, -166))
    for frame in range(1, 9):
        getattr(obj, path).x = 1 + 0.02 * frame + leap * (frame >= 5)
        obj.keyframe_insert(path, frame=frame)
    assert (("POP", False) in marks(obj)) == (not leap)
    before = played(obj, range(1, 9))
    api.fix([obj], mend=True)
    assert (degrees_apart(played(obj, range(1, 9)), before).max() < 0.01) == bool(leap)


SPACINGS = {"twos": [2] * 15, "wide": [10] * 15, "uneven": [8, 10, 7, 9, 11] * 3}


@pytest.mark.parametrize("step", [100, -100, 90, 120, 135, -160])
@pytest.mark.parametrize(
    ("spacing", "by_time"), [("twos", False), ("wide", False), ("uneven", False), ("uneven", True)]
)
@pytest.mark.parametrize(
    ("mode", "low"), [("XYZ", -180), ("XYZ", 0), ("QUATERNION", -180), ("AXIS_ANGLE", -180), ("AXIS_ANGLE", 0)]
)
def test_a_sawtooth_is_repaired(step, spacing, by_time, mode, low):
    frames = np.cumsum([1, *SPACINGS[spacing]])
    truth = 7 + step * ((frames - 1) / 11 if by_time else np.arange(len(frames)))
    obj = about_one_axis((truth - low) % 360 + low, mode, frames)
    assert not api.fix([obj]).notes
    middles = (frames[:-1] + frames[1:]) / 2
    expected = rotation(np.radians(about_z(*(truth[:-1] + truth[1:]) / 2)), "XYZ")
    assert degrees_apart(played(obj, middles), expected).max() < 30
    assert len(key_times(obj)) == len(frames)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize("cycle", [(100, -100), (88, -95), (0, 100, -100), (0, 114, -114), (-110, -40, 40, 110)])
def test_a_swing_is_no_sawtooth(cycle, mode):
    random = np.random.default_rng(0)
    for attempt in range(8):
        angles = np.tile(cycle, 4) + random.uniform(-2, 2, 4 * len(cycle)) * (attempt > 0)
        obj = about_one_axis(angles, mode, np.cumsum(random.integers(8, 25, len(angles))) if attempt % 2 else None)
        with unchanged():
            assert not api.fix([obj]).flips
