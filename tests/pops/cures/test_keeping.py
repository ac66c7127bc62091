"""A cure that is made unasked leaves the rest of the shot alone, and any other says what it changes."""

import bpy
import numpy as np
import pytest
import rigs
from curing import everything, loud, most_change, nothing_is_cured
from legs import leg, place
from scipy.spatial.transform import Rotation
from situations import kick, kick_and_back, lasting, move, pops, ramp, read_angle, turns, twist_bone, zenith
from support import api, assign, load, load_shot, owners, push_down, scene_poses, set_aside, share_action

SLOTTED = pytest.mark.skipif(bpy.app.version < (4, 4), reason="actions have slots from Blender 4.4 on")


def world_of(owner, frames):
    return scene_poses(frames)[:, owners(bpy.context.scene.objects).index(owner)]


def test_a_half_copy_keeps_its_place_and_size():
    leader, owner = ramp(rigs.empty("Leader"), 2, 300), rigs.empty("Owner")
    leader.location.x, leader.scale = 10, (3, 3, 3)
    copy = owner.constraints.new("COPY_TRANSFORMS")
    copy.target, copy.influence = leader, 0.5
    assert api.cure(loud()).changes
    played = world_of(owner, range(1, 41))
    np.testing.assert_allclose(played[:, 0, 3], 5, atol=1e-4)
    np.testing.assert_allclose(np.linalg.det(played), 8, atol=1e-3)
    assert turns(owner).max() < 5


def circling_foot():
    """The foot goes round in 48 frames. On its way up it passes its pole, and it comes down far to the side."""
    rig = leg()
    rises, sideways = np.radians([(10, 50, 90, 130, 130, 70, 10), (1, 1, 1, 1, 60, 75, 1)])
    lines = np.column_stack([np.sin(sideways), -np.sin(rises) * np.cos(sideways), -np.cos(rises) * np.cos(sideways)])
    place(rig.pose.bones["foot"], (0, 0, 1) + 0.85 * lines, np.linspace(1, 49, 7))
    return rig


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("looped_by", ["modifier", "strip", "its poses"])
def test_a_loop_still_closes_and_repeats(looped_by):
    rig = circling_foot()
    lasting(49 if looped_by == "its poses" else 97)
    for fcurve in rigs.fcurves_in(rig.animation_data.action) if looped_by == "modifier" else ():
        fcurve.modifiers.new("CYCLES")
    if looped_by == "strip":
        push_down(rig, repeat=2)
    found, thigh = loud(), rig.pose.bones["thigh"]
    assert found and api.cures(found[0])
    report = api.cure(found)
    assert report.changes or "No cure keeps" in report.skips[0].reason
    assert most_change(*world_of(thigh, [1, 48.999])) < 0.5
    if looped_by != "its poses":
        assert most_change(world_of(thigh, range(1, 48)), world_of(thigh, range(49, 96))) < 0.5
        assert not report.changes or not loud()


def walking(rig):
    place(rig.pose.bones["foot"], [(0, 0, 0.1), (0, 0.2, 0.3)], [1, 41])
    rig.animation_data.action.name = "Walk"
    return rig.animation_data.action


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("pole_x", [0, 0.5])
@pytest.mark.parametrize("stashed", [True, False])
def test_an_action_that_two_rigs_use_plays_as_before_on_both(stashed, pole_x):
    first, second = kick().id_data, leg()
    second.pose.bones["pole"].location.x = pole_x
    walk, kicking = walking(second), set_aside(first)
    walk.use_fake_user = True
    share_action(second, first)
    before = scene_poses(range(1, 42))
    if stashed:
        push_down(first)
        first.animation_data.nla_tracks[0].mute = True
    assign(first, kicking)

    report = api.cure(loud([first]))
    assert report.changes if pole_x == 0 else '"Walk"' in report.skips[0].reason
    bpy.context.scene.frame_set(41)
    share_action(second, first)
    assert most_change(before, scene_poses(range(1, 42))) < 0.1


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("comes_back", [True, False])
def test_a_second_scene_plays_as_before(comes_back):
    thigh = kick()
    rig = thigh.id_data
    for frame in (70, 140) if comes_back else ():
        rig.pose.bones["foot"].location = 0, 0, 0.1
        rig.pose.bones["foot"].keyframe_insert("location", frame=frame)
    lasting(49)
    other = bpy.data.scenes.new("Other")
    other.collection.objects.link(rig)
    other.frame_end, other.frame_start = 140, 100
    before, pop = world_of(thigh, range(100, 141)), loud()[0]
    assert [cure.keeps for cure in api.cures(pop)][:1] == [comes_back]
    api.cure([pop])
    assert most_change(before, world_of(thigh, range(100, 141))) < 0.5


@pytest.mark.slow
def test_the_right_elbow_of_the_tail_attack_stays():
    found = [pop for pop in loud(load_shot("tail-attack")) if "Upper_R" in pop.bone]
    assert found and nothing_is_cured(found)


@pytest.mark.slow
def test_an_arm_that_circles_overhead_is_not_left_wound():
    axis = 1, 0.17, 0
    rig = rigs.rigify()
    rig.pose.bones["upper_arm_parent.L"]["IK_FK"] = 1.0
    circle = Rotation.from_rotvec(np.radians([0, 95, 190, 275, 360])[:, None] * axis / np.linalg.norm(axis))
    rigs.animate(rig.pose.bones["upper_arm_fk.L"], circle.as_quat()[:, [3, 0, 1, 2]], lasting(49)[::12], "BEZIER")

    def last_pose():
        bpy.context.scene.frame_set(49)
        bones = rig.evaluated_get(bpy.context.evaluated_depsgraph_get()).pose.bones
        arm = [bone for bone in bones if bone.name.startswith("DEF-upper_arm.L")]
        return np.array([bone.matrix @ bone.bbone_segment_matrix(n) for bone in arm for n in (0, 3, 5, 8)])

    before, found = last_pose(), loud([rig])
    assert found
    api.cure(found)
    assert most_change(before, last_pose()) < 0.5


def test_a_twist_that_comes_back_leaves_its_bone_at_rest():
    twist = twist_bone()
    hand = twist.id_data.pose.bones["hand"]
    rigs.fill(rigs.curves(hand)[1], lasting(79)[::39], np.radians([0, 230, 0]), "LINEAR")
    before = world_of(twist, [1, 79])
    assert api.cure(loud()).summary() == "2 pops cured" and turns(twist, range(1, 80)).max() < 4
    assert most_change(before, world_of(twist, [1, 79])) < 0.5


@pytest.mark.slow
def test_a_wrist_of_rigify_that_twists_and_comes_back():
    rig = rigs.rigify()
    twists = Rotation.from_rotvec(np.radians([(0, 0, 0), (0, 100, 0), (0, 200, 0), (0, 100, 0), (0, 0, 0)]))
    rigs.animate(rig.pose.bones["hand_ik.L"], twists.as_quat()[:, [3, 0, 1, 2]], lasting(61)[::15], "BEZIER")
    bone = rig.pose.bones["DEF-forearm.L.001"]
    before = world_of(bone, [1, 61])
    assert not api.cure(loud([rig])).skips and turns(bone, range(1, 62)).max() < 12
    assert most_change(before, world_of(bone, [1, 61])) < 0.5


def test_a_gear_still_follows_the_parent_of_its_crank():
    crank, gear, car = ramp(rigs.empty("Crank"), 2, 300), rigs.empty("Gear"), rigs.empty("Car")
    crank.parent = rigs.animate(car, np.radians([(0, 0, 0), (0, 0, 50)]), [60, 80])
    read_angle(gear.driver_add("rotation_euler", 2), crank, "ROT_Z", "XYZ", "var / 3", "WORLD_SPACE")
    before = turns(gear, range(50, 90))
    assert api.cure(loud()).changes and turns(gear).max() < 3
    np.testing.assert_allclose(turns(gear, range(50, 90)), before, atol=0.02)


def test_a_gear_whose_crank_cycles_is_cured_in_every_cycle():
    crank, gear = ramp(rigs.empty("Crank"), 2, 360, 61), rigs.empty("Gear")
    cycles = rigs.curves(crank)[2].modifiers.new("CYCLES")
    cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET"
    read_angle(gear.driver_add("rotation_euler", 2), crank, "ROT_Z", "XYZ", "var / 2", "WORLD_SPACE")
    assert api.cure(loud()).changes and turns(gear, range(-100, 200)).max() < 3.1


def test_a_strip_that_repeats_is_cured_in_every_repeat():
    camera = zenith()
    for fcurve in rigs.fcurves_in(camera.animation_data.action):
        start, end = (key.co.y for key in fcurve.keyframe_points)
        rigs.fill(fcurve, [1, 40, 79], [start, end, start], "LINEAR")
    push_down(camera, repeat=2)
    lasting(157)
    assert api.cure(loud()).summary() == "4 pops cured" and turns(camera, range(1, 158)).max() < 15


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("aside", [0, 0.3, -0.8])
def test_a_camera_over_its_target_ends_upright(aside):
    camera = rigs.empty("Camera", data=bpy.data.cameras.new("Camera"))
    move(camera, [(aside, -9, 2), (aside, 0, 7), (aside, 9, 2)], lasting(61)[::30], "BEZIER")
    camera.constraints.new("TRACK_TO").target = rigs.empty("Subject")
    frames = np.arange(-5, 70, 0.25)
    before, fastest = world_of(camera, frames), turns(camera, range(1, 62)).max()
    (cure, *_) = api.cures(loud()[0])
    assert api.cure(loud()).changes and not api.check(bpy.data.objects, playback=True).findings
    after, outside = world_of(camera, frames), (frames <= cure.frames[0]) | (frames >= cure.frames[1])
    assert cure.frames[0] >= 1 and cure.frames[1] <= 61 and most_change(before[outside], after[outside]) < 0.05
    assert np.abs(after - before)[:, :3, 2:].max() < 1e-3
    assert turns(camera, range(1, 62)).max() < min(14, fastest / 2) and turns(camera, frames).max() < 4


def test_a_camera_on_a_baked_arc_ends_upright():
    camera, angles = rigs.empty("Camera", data=bpy.data.cameras.new("Camera")), np.radians(np.linspace(12, 168, 61))
    move(camera, np.column_stack([np.full(61, 0.3), -9 * np.cos(angles), 7 * np.sin(angles)]), lasting(61))
    camera.constraints.new("TRACK_TO").target = rigs.empty("Subject")
    before = world_of(camera, [1, 10, 52, 61])
    assert api.cure(loud()).changes and turns(camera, range(1, 62)).max() < 10
    assert most_change(before, world_of(camera, [1, 10, 52, 61])) < 0.05


def test_a_keyed_pose_beside_the_pass_stays():
    camera = rigs.empty("Camera", data=bpy.data.cameras.new("Camera"))
    keyed = [1, 22, 40, 61]
    move(camera, [(0.1, y, 7) for y in (-9, -2.7, 2.7, 9)], keyed)
    camera.constraints.new("TRACK_TO").target = rigs.empty("Subject")
    lasting(61)
    before = world_of(camera, keyed)
    assert api.cure(loud()).changes and most_change(before, world_of(camera, keyed)) < 0.05


@pytest.mark.slow
def test_the_drop_that_is_keyed_in_player_dead_is_never_cured_unasked():
    found = [pop for pop in pops(load("games/n64brew_player.blend"), actions="ALL") if pop.action == "PlayerDead"]
    assert found and nothing_is_cured(found)


def test_a_tracked_card_keeps_its_good_frames():
    angles = np.radians(np.linspace((10, 5, 0), (30, -20, 40), 100))
    angles[30:32, 0] += np.radians(77)
    rigs.animate(rigs.empty("Card"), angles, lasting(100))
    found = loud()
    assert found and nothing_is_cured(found)
    assert not any(api.cures(pop) for pop in found)


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("kept", ["PLANE_X", "PLANE_Z"])
def test_a_stretch_to_is_cured_only_if_it_is_calm(kept):
    owner, lines = rigs.empty("Band"), np.radians(np.linspace(-60, 60, 40))
    points = 2 * np.column_stack([np.cos(lines), np.sin(lines), np.full(40, np.sin(np.radians(1)))])
    stretch = owner.constraints.new("STRETCH_TO")
    stretch.target = move(rigs.empty("Goal"), points[[0, -1]][:, :: 1 if kept == "PLANE_X" else -1], lasting(40)[::39])
    stretch.keep_axis, stretch.rest_length = kept, 2
    (pop,) = loud()
    assert all(np.degrees(cure.left) < 30 for cure in api.cures(pop) if cure.keeps)
    assert not api.cure([pop]).changes or (turns(owner).max() < 30 and not loud())


def test_a_knee_that_stays_turned_over_is_set_right_to_the_end():
    thigh = kick()
    before = world_of(thigh, [41])
    assert api.cure(loud()).changes and most_change(before, world_of(thigh, [41])) > 150


def test_a_knee_that_turns_back_past_the_range_is_not_left_backwards():
    thigh = kick_and_back()
    lasting(41)
    before = world_of(thigh, [81, 200])
    api.cure(loud())
    assert most_change(before, world_of(thigh, [81, 200])) < 0.5


def test_a_locked_group_is_not_written():
    rig = kick().id_data
    rig.pose.bones["pole"].keyframe_insert("scale", group="pole")
    for fcurve in rigs.fcurves_in(rig.animation_data.action):
        fcurve.group.lock = fcurve.group.name == "pole"

    def in_the_group():
        fcurves = rigs.fcurves_in(rig.animation_data.action)
        return [[key.co[:] for key in f.keyframe_points] for f in fcurves if f.group.name == "pole"]

    before = in_the_group()
    assert 'group "pole" of "RigAction" is locked' in api.cure(loud(), force=True).skips[0].reason
    assert before and in_the_group() == before


@pytest.mark.parametrize("has_a_slot", [False, pytest.param(True, marks=SLOTTED)])
def test_a_new_empty_action_takes_the_keys(has_a_slot):
    camera = zenith()
    subject = camera.constraints[0].target
    camera.animation_data_clear()
    camera.location = 0, 0.05, 6
    move(subject, [(-5, 0, 0), (5, 0, 0)])
    animation = camera.animation_data_create()
    action = animation.action = bpy.data.actions.new("New")
    if has_a_slot:
        animation.action_slot = action.slots.new("OBJECT", "Camera")
    (pop,), untouched = loud(), everything()
    assert api.cures(pop)[0].keeps and everything() == untouched
    assert api.cure([pop]).changes and animation.action == action and turns(camera).max() < 15


@SLOTTED
def test_trying_cures_leaves_the_last_slot_alone():
    camera = zenith()
    camera.animation_data_clear()
    camera.location = 0, 0.05, 6
    move(camera.constraints[0].target, [(-5, 0, 0), (5, 0, 0)])
    camera.animation_data_create().last_slot_identifier = "OBEarlier"
    assert api.cures(loud()[0]) and camera.animation_data.last_slot_identifier == "OBEarlier"


@pytest.mark.parametrize("terms", [2, 19])
def test_an_expression_that_blender_would_cut_is_not_written(terms):
    follower, lamp = rigs.empty("Follower"), rigs.empty("Lamp", data=bpy.data.lights.new("Lamp", "POINT"))
    follower.constraints.new("COPY_ROTATION").target = ramp(rigs.empty("Crank"), 2, 230)
    fcurve, expression = lamp.data.driver_add("energy"), "20 + " + " + ".join(["var * 0.1"] * terms)
    read_angle(fcurve, follower, "ROT_Z", "XYZ", expression, "WORLD_SPACE")
    report = api.cure(loud(), force=True)
    if terms == 2:
        assert "keyed offset" in report.changes[0].description and not loud()
    else:
        assert "255 characters" in report.skips[0].reason and fcurve.driver.expression == expression


def test_moves_is_true_under_a_parent_with_uneven_scale():
    thigh, parent = kick(), rigs.empty("Parent")
    thigh.id_data.parent, parent.scale = parent, (1, 2, 0.5)
    cure, before = api.cures(loud()[0])[0], scene_poses(range(1, 42))
    assert api.cure([cure]).changes

    def rotations(poses):
        left, _, right = np.linalg.svd(poses[..., :3, :3].reshape(-1, 3, 3))
        return Rotation.from_matrix(left @ right)

    truly = (rotations(before).inv() * rotations(scene_poses(range(1, 42)))).magnitude().max()
    of_axes = most_change(*(each * (1, 1, 1, 0) for each in (before, scene_poses(range(1, 42)))))
    assert np.degrees(cure.moves) == pytest.approx(max(np.degrees(truly), of_axes), abs=0.5)
