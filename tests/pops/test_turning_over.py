"""What an animator sees is listed once, with its figure and its control. What is meant or unseen is quiet."""

import re

import bpy
import numpy as np
import pytest
import rigs
from hypothesis import given
from hypothesis import strategies as st
from legs import leg, place, rig_of
from rigs import reset
from situations import (
    FRAMES,
    bendy_forearm,
    copy_rotation,
    corrective,
    driven_gear,
    geared,
    hinges,
    kick,
    lasting,
    legacy_limit,
    looping_path,
    move,
    path_through,
    pops,
    ramp,
    random_pass,
    read_angle,
    rigify_hand,
    single_axes,
    turns,
    twist_bone,
    zenith,
)
from support import about_z, api, close, keyed, load, load_shot, push_down, sample, set_aside


def loud(targets=None, **options):
    return [pop for pop in pops(targets, **options) if not pop.quiet]


def figure(pop, pattern):
    return float(re.search(pattern.replace("#", r"(-?[\d.]+)"), pop.message)[1])


@pytest.mark.parametrize(("aside", "frames"), [(0, 41), (0.02, 41), (0.05, 41), (0.1, 41), (0.05, 121), (0.1, 121)])
def test_a_kick_past_the_pole(aside, frames):
    thigh = kick(aside, frames)
    (pop,) = pops()
    assert (pop.bone, pop.control, pop.quiet) == ("thigh", ("Rig", "foot"), False)
    assert figure(pop, "passes #° from the pole's line") == pytest.approx(np.degrees(np.arctan(aside / 0.9)), abs=0.7)
    assert 150 < figure(pop, "rolls #°") <= 181
    assert abs(turns(thigh, range(1, frames + 1)).argmax() + 2 - pop.scene_frame) <= 1


@pytest.mark.long
def test_both_arms_of_the_backflip():
    found = loud(load_shot("backflip"))
    assert sorted((pop.bone, pop.scene_frame) for pop in found) == [("DRV_upper_arm_L", 22), ("DRV_upper_arm_R", 22)]
    assert all(figure(pop, "passes #°") < 15 and pop.control[1][-1] == pop.bone[-1] for pop in found)


@pytest.mark.parametrize("miss", [0.3, 0.6])
def test_a_camera_beside_the_zenith(miss):
    zenith(miss)
    (pop,) = loud()
    assert figure(pop, "passes #° from the vertical") == round(np.degrees(np.arctan(miss / 6)))
    assert pop.control == ("Camera", None)


@pytest.mark.parametrize("parented", [False, True])
def test_a_path_that_loops(parented):
    looping_path(parented)
    up, down = loud()
    assert up.object == "Cart" and "Z-Up" in up.message and up.control == down.control == ("Track", None)
    bpy.data.curves["Track"].twist_mode = "MINIMUM"
    assert not pops()


def test_a_b_bone_whose_hand_twists_past_half_a_turn():
    bone = bendy_forearm()
    (pop,) = loud()
    assert (pop.bone, pop.control, pop.scene_frame) == ("forearm", ("Rig", "hand"), 37) and "B-bone" in pop.cause
    bone.bone.bbone_segments = 1
    assert not pops()


@pytest.mark.parametrize("ratio", [3, 12, 60, 120])
@pytest.mark.parametrize("carried", [False, True])
def test_a_geared_down_spin_jumps_back_each_turn(ratio, carried):
    hand = geared(ratio)
    if carried:
        hand.parent = ramp(rigs.empty("Clock"), 0, 170, 100)
        hand.constraints[0].owner_space = "LOCAL"
    found = loud()
    assert sorted(pop.scene_frame for pop in found) == [27, 78] and found[0].control == ("Crank", None)
    assert np.degrees(found[0].stray) == pytest.approx(360 / ratio, abs=2.5)


def test_a_clock_that_ticks_on_purpose_is_not_listed():
    rigs.empty().driver_add("rotation_euler", 2).driver.expression = "floor(frame / 12) * 0.1"
    assert not pops()


@pytest.mark.parametrize(
    ("build", "control", "words"),
    [
        (driven_gear, ("Crank", None), 'the Y angle of "Crank", jumps from 177° to -176°'),
        (twist_bone, ("Rig", "hand"), "influence 0.5"),
        (single_axes, ("Rig", "hand"), 'copies only Y of "hand"'),
        (legacy_limit, ("Door", None), "between the limits 0° and 180°"),
        (hinges, ("Goal", None), "another solution"),
    ],
)
def test_the_reason_was_measured(build, control, words):
    build()
    pop = min(loud(), key=lambda pop: pop.scene_frame)
    assert pop.control == control and words in pop.message and "pole" not in pop.message
    assert ("influence" in pop.message) == (build is twist_bone)


def test_the_control_behind_a_hidden_bone_of_rigify():
    rig = rigify_hand().id_data
    rigs.animate(rig.pose.bones["torso"], [(0, 0, 0), (0, 0.1, -0.1)], [1, 41], name="location")
    rigs.animate(rig.pose.bones["root"], [(0, 0, 0), (0, 9, 0)], [1, 41], name="location")
    (pop,) = loud([rig])
    assert pop.bone.startswith("MCH-") and pop.control == ("rig", "hand_ik.L")


def test_no_pole_and_no_keys_are_blamed_that_are_not_at_fault():
    found = pops(load("review/lasercrabs_drone.blend"))
    assert len(found) >= 5 and all('"IK"' in pop.cause and "pole" not in pop.message for pop in found)
    assert all(pop.quiet and "pole" not in pop.message for pop in pops(load_shot("victory")))


@pytest.mark.parametrize("name", ["flare_shield", "vindicator"])
def test_cuts_between_clips_are_quiet(name):
    found = pops(load(f"review/{name}.blend"))
    assert len(found) >= 4 and all(pop.quiet and "cut" in pop.message for pop in found)


@pytest.mark.parametrize("step", [60, 90, 120, 180])
def test_a_turntable_with_holds_is_quiet(step):
    keyed(about_z(0, 0, step, step), [1, 10, 11, 20])
    assert [pop.quiet for pop in pops()] == [True]


@pytest.mark.parametrize("who", ["Camera", "Subject"])
def test_an_aim_that_jumps_is_quiet(who):
    zenith().animation_data_clear()
    bpy.data.objects["Camera"].location = (0, 0, 0)
    places = np.array([(0.5, 5, 4), (-0.5, -7, 0)]) * (1 if who == "Camera" else -1)
    move(bpy.data.objects[who], places, (20, 21))
    (pop,) = pops()
    assert pop.quiet and f'"{who}" jumps 12.7 units' in pop.message and "vertical" not in pop.message


@pytest.mark.parametrize("parented", [False, True])
def test_a_tight_corner_on_a_level_path_is_quiet(parented):
    path, cart = path_through([(0, 0, 0), (0, 5, 0), (0, 9, 0), (0.3, 9.2, 0), (3, 5, 0), (6, 1, 0)], 40), rigs.empty()
    if parented:
        cart.parent = path
    else:
        follow = cart.constraints.new("FOLLOW_PATH")
        follow.target, follow.use_curve_follow = path, True
    assert turns(cart).max() > 50 and not loud()


@pytest.mark.parametrize("behind", [None, "location only", "bone", "object", "shape key"])
def test_a_pop_that_reaches_nothing_visible_is_quiet(behind):
    twist = twist_bone()
    rig, twist.bone.use_deform = twist.id_data, False
    if behind == "object":
        prop = rigs.empty("Prop")
        prop.parent, prop.parent_type, prop.parent_bone = rig, "BONE", "twist"
    elif behind == "shape key":
        key = corrective()
        source = key.id_data.animation_data.drivers[0].driver.variables[0].targets[0]
        source.id, source.bone_target = rig, "twist"
    elif behind:
        skin = rigs.armature(["skin"], "Skin").pose.bones[0]
        follow = skin.constraints.new("COPY_ROTATION" if behind == "bone" else "COPY_LOCATION")
        follow.target, follow.subtarget = rig, "twist"
    (pop,) = (each for each in pops([rig]) if "Copy Rotation" in each.cause)
    assert pop.quiet == (behind in (None, "location only"))


def test_an_orbit_and_a_turn_of_the_whole_body_are_asked_for():
    angles = np.linspace(0, 7, 40)
    move(zenith(), np.column_stack([np.cos(angles), np.sin(angles), np.full(40, 6)]), FRAMES)
    rig = leg()
    place(rig.pose.bones["pole"], [(0, -0.2, 0)], [1])
    ramp(rig, 2, 170)
    assert not pops()


@pytest.mark.parametrize("radii", [((5, 2), (5, 2)), ((2, 6), (2, 6)), ((4, 4), (1.8, 1.8))])
def test_spirals_and_ellipses_are_orbits_too(radii):
    angles, (wide, deep) = np.linspace(0, 9, 200), (np.linspace(*ends, 200) for ends in radii)
    camera = zenith(frames=200)
    camera.animation_data_clear()
    move(camera, np.column_stack([wide * np.cos(angles), deep * np.sin(angles), np.full(200, 6)]), range(1, 201))
    assert not pops()


@pytest.mark.parametrize(("axis", "degrees"), [(0, 170), (1, 180), (1, -180), (2, 360), (2, -360)])
def test_a_turning_body_hides_no_turn_over(axis, degrees):
    ramp(kick(0.06).id_data, axis, degrees, 41)
    (pop,) = pops()
    assert figure(pop, "rolls #°") == pytest.approx(167, abs=8)


@pytest.mark.parametrize("degrees", [170, -170])
def test_nor_does_a_turning_parent(degrees):
    camera = zenith(0.3)
    camera.parent = ramp(rigs.empty("Crane"), 2, degrees / 4)
    ramp(camera, 2, degrees)
    assert len(loud()) == 1


def test_nor_do_stepped_keys():
    rig = kick(0.01).id_data
    for fcurve in rigs.fcurves_in(rig.animation_data.action):
        fcurve.modifiers.new("STEPPED").frame_step = 2
    assert [pop.bone for pop in loud()] == ["thigh"]


@pytest.mark.parametrize("frames", [4, 6, 8, 10, 12, 16, 40])
@pytest.mark.parametrize("kind", ["IK", "DAMPED_TRACK"])
def test_a_pass_straight_behind(frames, kind):
    rig, angles = leg(), np.radians(np.linspace(20, 280, frames + 1))
    solver = rig.pose.bones["shin"].constraints[0]
    solver.pole_target, solver.mute = None, kind != "IK"
    if kind != "IK":
        aim = rig.pose.bones["thigh"].constraints.new(kind)
        aim.target, aim.subtarget = rig, "foot"
    points = np.column_stack([np.full(frames + 1, 0.05), -0.9 * np.sin(angles), 1 - 0.9 * np.cos(angles)])
    place(rig.pose.bones["foot"], points, lasting(frames + 1))
    assert [pop.bone for pop in loud()] == ["thigh"]


def test_a_chain_in_fk_mode_does_not_turn_over():
    thigh = kick()
    thigh.children[0].constraints[0].influence = 0
    ramp(thigh, 1, 175, 41)
    assert not pops()


@given(st.integers(0, 2**32), st.sampled_from(["chain", "aim"]), st.sampled_from([2, 3, 5, 8, 20, 60, 150]))
def test_a_near_pass_is_listed_once_at_any_speed(seed, kind, frames):
    reset()
    random = np.random.default_rng(seed)
    owner = random_pass(random, kind, random.choice([0, 0.3, 2, 4.9]), frames)
    assert turns(owner, range(10, 11 + frames)).sum() > 170
    assert [pop.bone or pop.object for pop in pops()] == [pop.bone or pop.object for pop in loud()] == [owner.name]


@given(st.integers(0, 2**32), st.sampled_from(["chain", "aim"]), st.sampled_from([2, 3, 5, 8, 20, 60, 150]))
def test_a_wide_pass_is_not(seed, kind, frames):
    reset()
    random = np.random.default_rng(seed)
    random_pass(random, kind, random.uniform(31, 60), frames)
    assert not loud()


@pytest.mark.parametrize("kept", ["unassigned", "stashed"])
def test_other_actions_are_named_or_played(kept):
    rig = kick().id_data
    action = rig.animation_data.action
    action.name = "Kick"
    if kept == "stashed":
        push_down(rig, 100)
        rig.animation_data.nla_tracks[0].mute = True
    else:
        set_aside(rig)
    place(rig.pose.bones["foot"], [(0, 0, 0.1), (0, 0.1, 0.2)], [1, 10])
    bpy.context.scene.frame_end = 10
    report = api.check([rig], playback=True)
    assert report.summary() == "No flips; 1 other action not played"
    (pop,) = pops([rig], actions="ALL")
    assert (pop.action, pop.frame, pop.control) == ("Kick", 24, ("Rig", "foot"))
    assert rig.animation_data.action != action and not api.check([rig], playback=True, actions="ALL").unchecked
    assert api.accept([pop]).changes and not pops([rig], actions="ALL")


def test_a_pop_in_a_strip_is_listed_once_with_its_action_and_the_scenes_frame():
    rig = kick().id_data
    push_down(rig, 11)
    bpy.context.scene.frame_end = 60
    (pop,) = pops([rig], actions="ALL")
    assert (pop.action, pop.frame, pop.scene_frame) == ("RigAction", 24, 34)


@pytest.mark.long
def test_the_artists_files_give_few_rows():
    rows = []
    folder = sample("review/packt_box.blend").parent
    names = [f"review/{path.name}" for path in folder.glob("*.blend") if "drone" not in path.name]
    for name in (*names, "lasercrabs_claws.blend", "endercrystal_spins.blend"):
        rows += [finding for finding in api.check(load(name), playback=True).findings if not finding.quiet]
    assert len(rows) <= 4 and [(row.object, row.kind) for row in rows if row.is_flip] == [("SkelArm", "SIGN")] * 2


@pytest.mark.parametrize("influence", [0.012, 0.05, 0.08])
def test_a_small_jump_that_lasts_one_frame(influence):
    control = keyed(about_z(100, 180.1, 100), [1, 24, 40], "BEZIER", name="Control")
    follower = rigs.empty("Follower")
    constraint = follower.constraints.new("COPY_ROTATION")
    constraint.target, constraint.influence = control, influence
    lasting(40)
    (pop,) = loud()
    assert (pop.object, pop.frame) == ("Follower", 24)
    close(np.degrees(pop.stray), turns(follower).max(), 0.2)


def test_each_of_two_passes_in_a_row_is_listed():
    aimer, goal = rigs.empty("Aimer"), rigs.empty("Goal")
    aimer.constraints.new("DAMPED_TRACK").target = goal
    move(goal, [(-0.5, -1, 0.01), (0.5, -1, 0.01), (0.5, -1, -0.01), (-0.5, -1, -0.01)], [1, 18, 22, 39])
    lasting(40)
    whips = np.flatnonzero(turns(aimer) > 30) + 2
    assert [pop.frame for pop in sorted(loud(), key=lambda pop: pop.frame)] == [whips[0], whips[-1]]


def test_a_camera_that_crosses_and_comes_back_has_two_rows():
    camera, actor = rigs.empty("Camera"), rigs.empty("Actor")
    camera.location.z = 7
    camera.constraints.new("TRACK_TO").target = actor
    move(actor, [(-6, 0.3, 0), (4, 0.3, 0), (4, -0.3, 0), (-5, -0.3, 0)], lasting(200)[[0, 99, 104, 199]])
    found = sorted(pops(), key=lambda pop: pop.frame)
    assert [pop.frame for pop in found] == pytest.approx([60, 147], abs=2)
    assert all(150 < figure(pop, "rolls #°") < 190 for pop in found)


@pytest.mark.parametrize("expression", ["floor(var * 4 / pi) * pi / 4", "round(var / 0.8) * 0.8", "int(var) * 0.7"])
def test_a_ratchet_is_meant(expression):
    tick = rigs.empty("Tick")
    knob = ramp(rigs.empty("Knob"), 2, 170, 120)
    read_angle(tick.driver_add("rotation_euler", 2), knob, "ROT_Z", "XYZ", expression, "WORLD_SPACE")
    found = pops()
    assert len(found) == (turns(tick, np.arange(1, 121)) > 30).sum() > 1
    assert all(pop.quiet and "goes in steps" in pop.message for pop in found)


def test_a_spline_chain_that_rolls_over_follows_no_bend():
    curve = bpy.data.curves.new("Line", "CURVE")
    curve.dimensions, points = "3D", curve.splines.new("POLY").points
    points.add(1)
    points[1].co = 0, 0, 3, 1
    path = rigs.animate(rigs.empty("Line", data=curve), np.radians([(0, 2, 0), (240, 2, 0)]), [1, 60], "BEZIER")
    rig = rig_of([(name, (0, 0, n), (0, 0, n + 1), (n and "abc"[n - 1]) or None) for n, name in enumerate("abc")])
    solver = rig.pose.bones["c"].constraints.new("SPLINE_IK")
    solver.target, solver.chain_count = path, 3
    assert turns(rig.pose.bones["a"], lasting(60)).max() > 120
    (pop,) = pops()
    assert not pop.quiet and figure(pop, "direction changes #°") < 10


def test_a_shadow_that_copies_the_heading_of_a_somersault():
    shadow = rigs.empty("Shadow")
    hips = rigs.animate(rigs.empty("Hips"), np.radians([(100, 5, 20), (260, 5, 170)]), lasting(40)[[0, -1]])
    heading = copy_rotation(shadow, hips, "Z")
    heading.owner_space = heading.target_space = "WORLD"
    pop = max(pops(), key=lambda each: each.stray)
    assert turns(shadow)[int(pop.frame) - 2] > 170 and "a change of Euler solution" in pop.message
    (driven,) = (cure.description for cure in api.cures(pop) if "drive" in cure.description)
    assert 'drive Z by 1 × the Z channel of "Hips"' in driven  # X turns at much the same speed, by chance.
