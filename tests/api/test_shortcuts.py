"""With every shortcut off, findings and results are the same. EULER_UNFLIP_EXAMPLES sets how many random scenes."""

from contextlib import nullcontext

import bpy
import numpy as np
import pytest
import rigs
from hypothesis import given
from hypothesis import strategies as st
from legs import hand_keyed_kick
from random_scenes import Builder
from rigs import reset
from smooth_rigs import SmoothRig
from support import BLENDS, ORDERS, SHOTS, about_z, api, keyed, load, load_shot, module, poses_kept

shortcuts = module("core.shortcuts")
REVIEWED = (
    "charette_saw",
    "flare_shield",
    "flare_skeleton",
    "flare_walls",
    "lasercrabs_drone",
    "packt_box",
    "vindicator",
)
SAMPLES = (
    *BLENDS,
    *("lasercrabs_claws.blend", "yofrankie_2_49.blend", "Fox.glb", "ufbx_transform_animation.fbx"),
    *(f"{name}.bvh" for name in rigs.CLIPS),
    *(f"review/{name}.blend" for name in REVIEWED),
)


def key_points(fcurve):
    points = np.empty((3, 2 * len(fcurve.keyframe_points)), np.float32)
    for row, name in zip(points, ("handle_left", "co", "handle_right")):
        fcurve.keyframe_points.foreach_get(name, row)
    return points


def outcome(build, mode, actions):
    """Check with playback, one row's fix, and a whole fix."""
    reset()
    objects = build()
    with mode:
        checked = api.check(objects, playback=True, actions=actions)
        reports = [checked, api.fix_findings(checked.flips[:1]), api.fix(objects, actions=actions)]
    keys = [key_points(fcurve) for action in bpy.data.actions for fcurve in rigs.fcurves_in(action)]
    return [report.to_dict() for report in reports], [each.message for each in checked.findings], keys


def allow_for_rounding(reports):
    """A roll that is summed from other readings may round the other way in its last digit."""
    for finding in (finding for report in reports for finding in report["findings"]):
        finding["stray_degrees"] = pytest.approx(finding["stray_degrees"], abs=1e-3)


def require_the_same(build, actions="USED"):
    quick, thorough = (outcome(build, mode, actions) for mode in (nullcontext(), shortcuts.switched_off()))
    allow_for_rounding(thorough[0])
    assert quick[:2] == thorough[:2]
    np.testing.assert_equal(quick[2], thorough[2])


@pytest.fixture
def frames_played(monkeypatch):
    stage, played = module("scene.playback.sampler").SceneSampler, []
    go = stage.go
    monkeypatch.setattr(stage, "go", lambda self, time: played.append(time) or go(self, time))
    return played


@pytest.mark.long(quick_cases=2)
@pytest.mark.parametrize("name", SAMPLES)
def test_on_the_samples(name):
    require_the_same(lambda: load(name), "ALL")


@pytest.mark.long(quick_cases=1)
@pytest.mark.parametrize("name", SHOTS)
def test_on_the_linked_shots(name):
    require_the_same(lambda: load_shot(name))


@given(st.integers(0, 2**32))
def test_on_random_scenes(seed):
    require_the_same(lambda: Builder(seed, baked=seed % 2).objects, "ALL")


@given(st.integers(0, 2**32))
def test_on_random_rigs_with_smooth_keys(seed):
    require_the_same(lambda: SmoothRig(seed).objects)


@given(st.integers(0, 2**32))
def test_on_single_bones(seed):
    require_the_same(lambda: [SmoothRig(seed).rig.pose.bones[3 + seed % 3]])


@pytest.mark.slow
def test_a_row_of_a_calm_shot_is_proven_on_a_few_frames(frames_played):
    rig = rigs.rigify_shot()
    assert not api.check([rig], playback=True).findings
    bone = rigs.controls(rig)[15]
    rigs.add_a_flip(bone)
    (flip,) = api.check([bone]).flips
    with poses_kept(range(1, 250, 12), tolerance=2e-3):
        frames_played.clear()
        assert api.fix_findings([flip]).changes
    assert 0 < len(frames_played) <= 10


def test_the_pops_of_a_kick_are_explained_in_the_scene_that_found_them(monkeypatch):
    scratch, played = module("scene.playback.scratch").Scratch, []
    go = scratch.go
    monkeypatch.setattr(scratch, "go", lambda self, time: played.append(self) or go(self, time))
    found = api.check([hand_keyed_kick()], playback=True).findings
    assert [pop.control[1] for pop in found] == ["foot", "foot"] and len(set(played)) == 1 and len(played) < 2 * 61


def test_frames_on_which_no_key_moves_are_not_played(frames_played):
    bpy.context.scene.frame_end = 1000
    source = keyed(about_z(0, 0, 100, 100), frames=[1, 500, 501, 1000])
    follower = rigs.empty("Follower")
    follower.constraints.new("COPY_ROTATION").target = source
    (pop,) = [each for each in api.check([follower], playback=True).findings if each.is_played]
    assert pop.frame == 501
    assert max(abs(time - 501) for time in frames_played) < 10


@given(st.integers(0, 2**32))
def test_on_bakes_that_wrap(seed):
    def build():
        random = np.random.default_rng(seed)
        speeds = random.normal(size=3) * random.choice([0.02, 0.08, 0.3])
        angles = random.uniform(-3, 3, 3) + np.cumsum(speeds + random.normal(size=(200, 3)) * 0.02, axis=0)
        wrapped = angles % (2 * np.pi) - random.choice([0, np.pi])
        return [rigs.animate(rigs.empty("Empty", ORDERS[seed % 6]), wrapped, None, "BEZIER")]

    require_the_same(build)
