"""A cure is what an animator would do: a few keys on a control, which survive the next edit. A farm judges it."""

import bpy
import numpy as np
import pytest
import rigs
from animated_shots import (
    all_curves,
    crane_shot,
    dropped_prop,
    fk_to_ik,
    keyed_frames,
    looping_leg,
    nudge,
    random_reach,
    retime,
    rolling_eye,
    straight_tail,
)
from curing import everything, loud, most_change
from farm import PARTS, apart, on_a_farm, speeds
from hypothesis import given, settings
from hypothesis import strategies as st
from legs import KICK, hand_keyed_kick, leg, place, rigify_move
from situations import (
    bendy_forearm,
    copy_rotation,
    forearm,
    geared,
    lasting,
    move,
    rack,
    single_axes,
    turns,
    twist_bone,
    zenith,
)
from support import api, close, load_shot, module, scene_poses


def added_frames():
    return keyed_frames(kind="GENERATED")


def cure_everything(targets=None):
    found = loud(targets)
    report = api.cure(found)
    assert found and not report.skips and not loud(targets)
    return report.changes


def fastest(owner):
    scene = bpy.context.scene
    return turns(owner, range(scene.frame_start, scene.frame_end + 1)).max()


def on_control(name):
    return lambda fcurve: f'"{name}"' in fcurve.data_path


@pytest.mark.slow
def test_the_rigify_kick_gets_a_few_keys_on_its_pole_and_survives_edits(tmp_path):
    foot = rigify_move(rig := rigs.rigify())
    shin = rig.pose.bones["DEF-shin.L"]
    (before,) = on_a_farm(tmp_path, [shin])
    (change,) = cure_everything([rig])
    (after,) = on_a_farm(tmp_path, [shin])
    assert speeds(after, PARTS).max() < 6.5 and speeds(before, PARTS).max() > 100
    assert apart(before, after)[[*range(14 * PARTS + 1), *range(44 * PARTS, len(after))]].max() < 0.05
    assert added_frames() == keyed_frames(on_control("thigh_ik_target.L")) and len(added_frames()) <= 5
    assert "today's keys" not in change.description

    retime(3)
    assert not loud([rig])
    nudge(foot, 33, (0, 0, 0.1))
    assert not loud([rig]) and fastest(shin) < 10


@pytest.mark.long
@pytest.mark.parametrize(
    ("shot", "bone", "most_left"),
    [
        ("backflip", "DRV_upper_arm_R", 20),
        ("backflip", "DRV_upper_arm_L", 29),
        ("tail-attack", "DRV_Front_Leg_Upper_L.001", 35),
    ],
)
def test_the_arms_of_the_samples(shot, bone, most_left, tmp_path):
    (pop,) = (each for each in loud(load_shot(shot)) if each.bone == bone)
    arm = bpy.data.objects[pop.object, None].pose.bones[bone]

    def against_its_parent():
        own, parent = on_a_farm(tmp_path, [arm, arm.parent])
        return np.linalg.inv(parent) @ own

    before, cure = against_its_parent(), api.cures(pop)[0]
    assert api.cure([pop]).changes and len(added_frames()) <= 2
    after, (first, last) = against_its_parent(), PARTS * (np.array(cure.frames, int) - 1)
    assert speeds(after[first : last + 1], PARTS).max() < most_left < 80 < speeds(before, PARTS).max()
    assert apart(before, after)[[*range(first + 1), *range(last, len(after))]].max() < 0.1


def test_a_looping_leg_still_closes(tmp_path):
    rig = looping_leg()
    cure_everything()
    (after,) = on_a_farm(tmp_path, [rig.pose.bones["thigh"]])
    assert speeds(after, PARTS).max() < 45 and apart(after[:1], after[-1:]) < 0.01 and len(added_frames()) <= 6


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("shift", [*0.1 * np.eye(3), *-0.1 * np.eye(3)], ids=str)
@pytest.mark.parametrize(("build", "size"), [(lambda: hand_keyed_kick().pose.bones["foot"], 1), (crane_shot, 7)])
def test_no_pop_returns_after_retiming_all_and_moving_one_key(build, size, shift):
    control = build()
    cure_everything()
    retime(3)
    assert not loud()
    nudge(control, 34, size * shift)
    assert not loud()


def test_the_frames_beside_a_keyed_pole_stay_even_when_blender_recomputes_its_handles():
    rig = hand_keyed_kick()
    places = [(0.2, -1.2, 0.4), (0.05, -1.2, 0.6), (0, -1.25, 0.65), (-0.05, -1.3, 0.7), (-0.3, -1.4, 0.9)]
    place(rig.pose.bones["pole"], places, lasting(61)[::15], "BEZIER")
    beside = [*np.arange(1, 16.1, 0.5), *np.arange(46, 61.1, 0.5)]
    before = scene_poses(beside)
    cure_everything()
    assert most_change(before, scene_poses(beside)) < 0.01
    retime(0)
    assert most_change(before, scene_poses(beside)) < 0.5


def test_a_pole_without_local_location_is_put_in_the_same_place():
    played = []
    for is_local in (True, False):
        rigs.reset()
        rig = hand_keyed_kick()
        bpy.ops.object.mode_set(mode="EDIT")
        pole = rig.data.edit_bones["pole"]
        pole.tail, pole.use_local_location = (0.3, -1.2, 0.9), is_local
        bpy.ops.object.mode_set(mode="OBJECT")
        cure_everything()
        played.append(scene_poses([16, 31, 46]))
    assert most_change(*played) < 0.01


def test_a_blocked_pose_gets_stepped_keys_and_can_be_splined():
    rig = leg()
    place(rig.pose.bones["foot"], np.add(KICK, (0.03, 0, 0.1)), lasting(61)[::15], "CONSTANT")
    thigh = rig.pose.bones["thigh"]
    cure_everything()
    assert (turns(thigh, range(1, 62)) > 0.01).sum() == 4 and fastest(thigh) < 90
    for key in (key for fcurve in all_curves() for key in fcurve.keyframe_points):
        key.interpolation = "BEZIER"
    retime(0)
    assert not loud() and fastest(thigh) < 10


def test_a_limb_that_is_twisted_throughout_is_skipped():
    hand_keyed_kick(0.2).pose.bones["shin"].constraints[0].pole_angle += np.pi / 2 + 0.5
    before = scene_poses([1, 61])
    api.cure(loud())
    assert most_change(before, scene_poses([1, 61])) < 0.01


def test_a_chain_without_a_pole_is_led_by_its_own_bones(tmp_path):
    rig = leg()
    rig.pose.bones["shin"].constraints[0].pole_target = None
    places = [(0, 0, 0), (0.14, -0.69, 0.88), (0.12, 0.2, 1.57), (0.14, -0.69, 0.88), (0, 0, 0)]
    place(rig.pose.bones["foot"], places, [1, 12, 27, 44, lasting(59)[-1]], "BEZIER")
    (change,) = cure_everything()
    (after,) = on_a_farm(tmp_path, [rig.pose.bones["thigh"]])
    assert "chain" in change.description and len(added_frames()) <= 6 and speeds(after, PARTS).max() < 30


@pytest.mark.parametrize("has_rotation_keys", [False, True])
def test_a_camera_gets_a_few_keys_and_is_level_again(has_rotation_keys, tmp_path):
    camera = crane_shot(-0.3)
    if has_rotation_keys:
        rigs.animate(camera, [(1.1, 0, 3)] * 3, [1, 31, 61], "BEZIER")
    (before,) = on_a_farm(tmp_path, [camera])
    cure_everything()
    (after,) = on_a_farm(tmp_path, [camera])
    assert len(added_frames()) <= 7 and all(frame % 1 == 0 for frame in added_frames())
    assert speeds(after, PARTS).max() < 12 and np.abs(after - before)[:, :3, 2].max() < 1e-3
    assert apart(before, after)[[*range(12 * PARTS), *range(48 * PARTS, len(after))]].max() < 0.05
    assert all(each.quiet for each in api.check([camera], playback=True).findings)


def test_an_eye_keeps_its_aim(tmp_path):
    eye = rolling_eye()
    (before,) = on_a_farm(tmp_path, [eye])
    cure_everything()
    (after,) = on_a_farm(tmp_path, [eye])
    assert (
        len(added_frames()) <= 7 and speeds(after, PARTS).max() < 12 and np.abs(after - before)[:, :3, 1].max() < 1e-3
    )


@pytest.mark.slow(quick_cases=2)
@pytest.mark.parametrize("build", [twist_bone, bendy_forearm, geared, rack])
def test_what_follows_a_wrap_is_cured_for_any_keys(build, tmp_path):
    seen = build()
    (change,) = cure_everything()
    assert not added_frames() and "today's keys" not in change.description
    for key in (key for fcurve in all_curves() for key in fcurve.keyframe_points):
        key.co.y *= -1.6
    retime(0)
    (after,) = on_a_farm(tmp_path, [seen])
    assert not loud() and speeds(after).max() < 1 and np.abs(np.diff(after[:, :3, 3], axis=0)).max() < 0.02


def test_a_key_at_the_instant_says_that_it_will_not_last():
    single_axes()
    cure = api.cures(loud()[0])[0]
    assert cure.keeps and not cure.lasts and "only for today's keys" in cure.description


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("ends", [((0.9, 0.01, 2.6), (-0.8, 0, 2.7)), ((0.5, 0, 3), (-0.4, 0, 3.1))])
def test_a_straight_tail_gets_a_bend(ends, tmp_path):
    bones = straight_tail(*ends).pose.bones
    (change,) = cure_everything()
    first, last = on_a_farm(tmp_path, [bones["a"], bones["d"]])
    assert "15°" in change.description and len(added_frames()) == 3 and speeds(first, PARTS).max() < 15
    close((last @ (0, 1, 0, 1))[[0, -1], :3], ends, 0.01)


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("turned", [((0, -20), (140, 200)), ((0, -5), (170, 190))])
def test_a_blend_goes_through_a_middle_pose_and_ends_on_its_control(turned, tmp_path):
    hand = fk_to_ik(*turned)
    cure_everything()
    after, control = on_a_farm(tmp_path, [hand, hand.id_data.pose.bones["ik"]])
    assert speeds(after).sum() < turned[1][1] + 6 and speeds(after, PARTS).max() < 12
    assert apart(after, control)[39 * PARTS :].max() < 0.01 and len(added_frames()) <= 4


@pytest.mark.parametrize("interpolation", ["CONSTANT", "BEZIER"])
def test_a_prop_stays_in_the_hand_until_it_is_let_go(interpolation, tmp_path):
    prop = dropped_prop(interpolation)
    cure_everything()
    after, hand = on_a_farm(tmp_path, [prop, bpy.data.objects["Hand"]])
    held = (np.linalg.inv(hand) @ after)[: 29 * PARTS]
    assert np.abs(held - held[0]).max() < 1e-4 and speeds(after).max() < 1.5 and added_frames() == [29]


RETIMED = {
    "kick": (hand_keyed_kick, on_control("foot")),
    "camera": (crane_shot, lambda fcurve: fcurve.data_path == "location"),
    "twist": (single_axes, on_control("hand")),
}


@pytest.mark.slow(quick_cases=3)
@pytest.mark.parametrize("name", RETIMED)
@pytest.mark.parametrize("frames", [20, 14])
def test_a_cure_that_is_left_behind_is_named_and_replaced(name, frames):
    build, animators = RETIMED[name]
    owner = build()
    cure_everything()
    first, constraints = added_frames(), len(owner.constraints)
    retime(frames, animators)
    found, untouched = loud(), everything()
    assert found and all("left behind the keys of an earlier cure" in pop.message for pop in found)
    assert "earlier cure" in api.cures(found[0])[0].description and everything() == untouched
    cure_everything()
    close(added_frames(), np.add(first, frames))
    assert len(owner.constraints) == constraints


def test_a_cure_that_still_fits_stays_when_the_next_kick_is_cured():
    rig = leg()
    place(rig.pose.bones["foot"], np.add(KICK[:-1] + KICK[2:], (0.03, 0, 0.1)), lasting(73)[::12], "BEZIER")
    api.cure(loud()[:1])
    first, before = added_frames(), scene_poses(range(1, 38))
    assert loud() and not any("left behind" in pop.message for pop in loud())
    cure_everything()
    assert set(first) < set(added_frames()) and most_change(before, scene_poses(range(1, 38))) < 0.01


def test_a_camera_that_no_longer_passes_overhead_is_listed_and_loses_its_cure():
    camera = zenith(frames=60)
    move(camera, [(-8, 0, 2), (-3, 0.05, 6), (3, 0.1, 6), (8, 0, 2)], [1, 20, 40, 60], "BEZIER")
    cure_everything()
    for frame in (20, 40):
        nudge(camera, frame, (0, -4, 0))
    assert fastest(camera) > 30 and "left behind" in loud()[0].message
    assert "Remove" in cure_everything()[0].description and fastest(camera) < 6


def test_pops_that_are_cured_in_one_call_leave_each_other_s_keys_alone():
    _, twist, hand = forearm()
    hand.rotation_mode = "YXZ"
    copy_rotation(twist, hand, "Y").influence = 0.5
    rigs.animate(
        hand, np.radians([(0, 0, 0), (20, 120, 10), (10, 220, 0), (0, 30, 0)]), [1, 20, 40, lasting(60)[-1]], "BEZIER"
    )
    before = scene_poses([1, 20, 60])
    assert api.cure(loud()).changes and most_change(before, scene_poses([1, 20, 60])) < 0.5


def test_a_cure_whose_keys_were_deleted_is_made_again():
    hand_keyed_kick()
    cure_everything()
    first = added_frames()
    for fcurve in filter(on_control("pole"), all_curves()):
        fcurve.keyframe_points.clear()
    cure_everything()
    assert added_frames() == first


def test_a_bake_of_generated_keys_is_not_taken_for_a_cure():
    pole = hand_keyed_kick().pose.bones["pole"]
    place(pole, np.linspace((0, -1.2, 0.6), (0.02, -1.3, 0.6), 61), lasting(61), "BEZIER")
    for key in (key for fcurve in filter(on_control("pole"), all_curves()) for key in fcurve.keyframe_points):
        key.type = "GENERATED"
    assert not any("left behind" in pop.message for pop in loud())
    before = scene_poses(range(1, 12))
    cure_everything()
    assert most_change(before, scene_poses(range(1, 12))) < 0.01


@pytest.mark.parametrize("build", [hand_keyed_kick, crane_shot, twist_bone])
def test_the_still_frames_of_a_long_range_are_not_played(build, monkeypatch):
    build(), lasting(20_000)
    found, scratch, played = loud(), module("scene.playback.scratch").Scratch, []
    go = scratch.go
    monkeypatch.setattr(scratch, "go", lambda self, time: played.append(time) or go(self, time))
    assert api.cures(found[0])[0].frames[1] == (20_000 if build is twist_bone else pytest.approx(45, abs=2))
    assert len(played) < 1500


def is_cured_with_few_keys(first_bone):
    """Whether the limb's pops all go, with at most twice the keyed frames that it had there; None if it has none."""
    found, own = loud([first_bone.id_data]), np.array(keyed_frames())
    if not found:
        return None
    ends = scene_poses(own[[0, -1]])
    api.cure(found)
    assert most_change(ends, scene_poses(own[[0, -1]])) < 0.5
    added = added_frames()
    there = added and ((added[0] <= own) & (own <= added[-1])).sum()
    return bool(added and len(added) <= 2 * there and not loud([first_bone.id_data]))


def test_nine_in_ten_random_reaches_are_cured_with_few_keys():
    results = []

    @settings(max_examples=max(settings().max_examples, 10))
    @given(st.integers(0, 2**32))
    def reach(seed):
        rigs.reset()
        results.append(is_cured_with_few_keys(random_reach(np.random.default_rng(seed), leg())))

    reach()
    print(f"\n{results.count(True)} of {len(results) - results.count(None)} cured")
    assert results.count(True) >= max(9 * results.count(False), 5)


@pytest.mark.long
def test_nine_in_ten_random_moves_of_rigify_are_cured_with_few_keys():
    rig, results = rigs.rigify(), []
    for seed in range(20):
        for action in list(bpy.data.actions):
            bpy.data.actions.remove(action)
        for bone in rig.pose.bones:
            bone.location = 0, 0, 0
        results.append(is_cured_with_few_keys(random_reach(np.random.default_rng(seed), rig)))
    print(f"\n{results.count(True)} of {len(results) - results.count(None)} cured")
    assert results.count(True) >= max(9 * results.count(False), 5)
