"""Each situation is cured, saved, and played by another Blender that knows nothing of the extension."""

import bpy
import numpy as np
import pytest
import rigs
from curing import everything, fade, loud
from farm import PARTS, apart, on_a_farm, speeds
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
    kick_and_back,
    lasting,
    legacy_limit,
    looping_path,
    move,
    rack,
    ramp,
    rigify_hand,
    single_axes,
    turns,
    twist_bone,
    usd_cache,
    zenith,
)
from support import (
    about_z,
    api,
    assign,
    close,
    fails_on_call,
    link,
    module,
    push_down,
    scene_poses,
    set_aside,
    share_action,
)

# How to build it, and the most degrees that a frame may be left with.
SITUATIONS = {
    "kick": (kick, 12),
    "slow kick": (lambda: kick(0.1, 121), 8),
    "hinges": (hinges, 20),
    "camera": (zenith, 15),
    "gear": (driven_gear, 2),
    "gear of a quaternion": (lambda: driven_gear("QUATERNION"), 2),
    "corrective": (corrective, 5),
    "transformation": (geared, 3),
    "clock hand": (lambda: geared(12), 1),
    "twist bone": (twist_bone, 4),
    "rigify": (rigify_hand, 12),
    "b-bone": (bendy_forearm, 6),
    "copies Y": (single_axes, 15),
    "copies X and Y": (lambda: single_axes("XY"), 15),
    "copies Z": (lambda: single_axes("Z"), 15),
    "legacy limit": (legacy_limit, 6),
    "follow path": (looping_path, 12),
    "path parent": (lambda: looping_path(True), 12),
}
# Their cures change a keyed pose that is not known to be the fault, so they take Force.
FORCED = {"hinges", "corrective", "copies X and Y", "copies Z"}


@pytest.mark.slow(quick_cases=6)
@pytest.mark.parametrize("name", SITUATIONS)
def test_it_is_cured_for_good(name, tmp_path):
    build, most_left = SITUATIONS[name]
    seen = build()
    found, (before,) = loud(), on_a_farm(tmp_path, [seen])
    untouched = everything()
    best = api.cures(found[0])[0]
    assert everything() == untouched and best.keeps == (name not in FORCED) == (best.drawback is None)

    report = api.cure(found, force=name in FORCED)
    assert not report.skips and "cured" in report.summary() and best.description in report.changes[0].description
    (after,) = on_a_farm(tmp_path, [seen])
    assert speeds(after, PARTS).max() < most_left and speeds(after).max() < most_left / 2 + 1
    assert speeds(after).sum() > 0.25 * np.minimum(speeds(before), most_left / PARTS).sum(), "it froze"
    until = PARTS * int(best.frames[0] - 1)
    assert not until or apart(before[:until], after[:until]).max() < 0.5
    assert name in (*FORCED, "camera") or best.frames[0] > found[0].span[0] - 13
    assert not loud()

    cured = everything()
    assert not api.cure([*found, best], force=True).changes and everything() == cured


def test_the_foot_stays_where_it_was(tmp_path):
    shin = kick().id_data.pose.bones["shin"]
    (before,) = on_a_farm(tmp_path, [shin])
    api.cure(loud())
    (after,) = on_a_farm(tmp_path, [shin])
    close(*(each @ (0, shin.length, 0, 1) for each in (after, before)), 2e-3)


@pytest.mark.slow
def test_the_camera_keeps_its_aim(tmp_path):
    camera = zenith()
    (before,) = on_a_farm(tmp_path, [camera])
    for cure in api.cures(loud()[0]):
        reset()
        camera = zenith()
        (same,) = [each for each in api.cures(loud()[0]) if each.description == cure.description]
        assert api.cure([same]).changes
        (after,) = on_a_farm(tmp_path, [camera])
        assert not cure.keeps or np.abs(after - before)[:, :3, 2].max() < np.radians(0.5)


def test_a_cache_is_baked(tmp_path):
    if not bpy.app.build_options.usd:
        pytest.skip("this Blender has no USD")
    prop = usd_cache(tmp_path)
    (before,) = on_a_farm(tmp_path, [prop])
    assert speeds(before).sum() > 360 and api.cure(loud()).changes
    (after,) = on_a_farm(tmp_path, [prop])
    assert speeds(after).max() < 2 and apart(before[::PARTS], after[::PARTS]).max() < 0.01


def test_a_linked_rig_is_skipped(tmp_path):
    rig = link(tmp_path, kick().id_data)
    lasting(41)
    report = api.cure(loud([rig]))
    assert not report.changes and "make an editable override" in report.skips[0].reason


def test_what_is_stale_or_meant_is_skipped():
    foot = kick().id_data.pose.bones["foot"]
    (pop,) = loud()
    cure = api.cures(pop)[0]
    api.accept([pop])
    assert not api.cures(pop) and "meant" in api.cure([pop], force=True).skips[0].reason
    api.withdraw(api.check(bpy.data.objects, playback=True).meant)
    for key in rigs.curves(foot, "location")[0].keyframe_points:
        key.co.y += 0.04
    untouched = everything()
    assert all("changed" in skip.reason for item in (pop, cure) for skip in [*api.cure([item]).skips] or [None])
    assert everything() == untouched


def test_only_a_cure_cures():
    kick()
    (pop,), untouched = loud(), everything()
    api.fix(bpy.data.objects, mend=True, unwind=True)
    assert "needs a cure" in api.fix_findings([pop]).skips[0].reason and everything() == untouched


def test_its_keys_reach_no_other_action():
    rig = kick().id_data
    kicking = set_aside(rig)
    place(rig.pose.bones["foot"], [(0, 0, 0.1), (0, 0.2, 0.3)], [1, 41])
    before, walking = scene_poses(FRAMES), set_aside(rig)
    assign(rig, kicking)
    assert api.cure(loud()).changes
    bpy.context.scene.frame_set(41)
    assign(rig, walking)
    close(scene_poses(FRAMES), before)


def test_an_edit_of_the_rig_is_tried_on_its_other_actions():
    door = legacy_limit()
    assert next(cure for cure in api.cures(loud()[0]) if cure.edits_rig and "Legacy" in cure.description).keeps
    opening = set_aside(door)
    rigs.animate(door, np.radians(about_z(190, 220)), [1, 40])  # Legacy holds it at 0°; without, it is at 180°.
    set_aside(door)
    assign(door, opening)
    assert not any(cure.keeps for cure in api.cures(loud()[0]) if "Legacy" in cure.description)


def test_an_error_takes_every_cure_back(monkeypatch):
    kick(), zenith()
    found, untouched = loud(), everything()
    with fails_on_call(monkeypatch, module("pops.cures.curing"), "_told", 2):
        api.cure(found)
    assert everything() == untouched


@pytest.mark.slow
def test_it_can_be_stopped_at_any_pause():
    zenith()
    (pop,), untouched = loud(), everything()
    work = api.Work(api.steps_of(api.cure, [pop]))
    for _ in range(6):
        assert not work.advance(0) and everything() == untouched
    work.cancel()
    assert everything() == untouched


@pytest.mark.parametrize("call", [api.cures, lambda wrong: api.cure([wrong])])
def test_other_things_are_refused(call):
    with pytest.raises(TypeError, match="not Object"):
        call(rigs.empty())


def test_what_follows_nothing_gets_a_correction(tmp_path):
    wheel = rigs.empty("Wheel")
    wheel.driver_add("rotation_euler", 2).driver.expression = "fmod(frame * 0.07, 1.5)"
    lasting(40)
    (pop,), untouched = loud(), everything()
    assert api.cures(pop) and everything() == untouched and api.cure([pop]).changes
    assert speeds(on_a_farm(tmp_path, [wheel])[0], PARTS).max() < 20


def mirrored(rig):
    rig.scale.x = -1


def under_a_layer(rig, blend="COMBINE", influence=1):
    push_down(rig)
    move(rig, [(0, 0, 0), (0, 0, 0.3)])
    rig.animation_data.action_blend_type, rig.animation_data.action_influence = blend, influence


def with_a_driven_pole_angle(rig):
    rig.pose.bones["shin"].constraints[0].driver_add("pole_angle").driver.expression = "-pi / 2"


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize(
    "change", [mirrored, under_a_layer, lambda rig: under_a_layer(rig, "REPLACE", 0.7), with_a_driven_pole_angle]
)
def test_a_knee_is_cured_however_it_is_set_up(change, tmp_path):
    thigh = kick(0.04)
    change(thigh.id_data)
    assert api.cure(loud()).changes and not loud()
    (after,) = on_a_farm(tmp_path, [thigh])
    assert speeds(after * np.sign(thigh.id_data.scale.x), PARTS).max() < 12


def test_the_skip_names_what_is_in_the_way():
    rig = kick().id_data
    share_action(rig, leg())
    assert "shared with another object" in api.cure(loud([rig])).skips[0].reason


def test_a_correction_hides_no_other_pop():
    rig = rig_of([(name, (n, 0, 0), (n, 1, 0), None) for n, name in enumerate(("hand", "near", "far"))])
    hand, *twists = rig.pose.bones
    for twist, influence in zip(twists, (0.33, 0.66)):
        copy_rotation(twist, hand, "Y").influence = influence
    ramp(hand, 1, 250)
    jump, stack = loud()[0].frame, twists[0].constraints
    correction = stack.new("TRANSFORM")
    correction.name = "Flip Correction"
    for frame, value in ((jump - 1, 0), (jump, 2)):
        correction.to_min_y_rot = value
        correction.keyframe_insert("to_min_y_rot", frame=frame)
    assert "far" in [pop.bone for pop in loud()]


def test_keys_that_roll_a_whole_turn_leave_no_flip():
    eye = rigs.empty("Eye")
    eye.constraints.new("DAMPED_TRACK").target = move(rigs.empty("Goal"), [(-2, -3, 0.03), (2.3, -3, 0.03)])
    lasting(40)
    assert all(cure.moves > 0.1 for cure in api.cures(loud()[0]))
    assert api.cure(loud()).changes and not api.check(bpy.data.objects, playback=True).findings


@pytest.mark.parametrize("on_a_bone", [False, True])
def test_a_rack_whose_crank_wraps(on_a_bone, tmp_path):
    part = rack(on_a_bone=on_a_bone)

    def steps():
        (played,) = on_a_farm(tmp_path, [part])
        return np.linalg.norm(np.diff(played[:, :3, 3], axis=0), axis=1)

    before, (pop,) = steps(), loud()
    assert before.max() > 1.8 and pop.frame == np.ceil((before.argmax() + 1) / PARTS) + 1
    assert (pop.bone or pop.object) == part.name and pop.message.startswith("Its location jumps by 1.9")
    assert api.cure([pop]).changes and not loud()
    close(steps(), np.full(len(before), np.median(before)), 1e-3)


def test_a_scale_whose_crank_wraps_is_listed_where_it_shows():
    jaw = rack("SCALE", on_a_bone=True)
    (pop,) = loud()
    assert pop.message.startswith("Its scale jumps") and pop.control == (jaw.id_data.name, "crank")
    jaw.bone.use_deform = False
    assert not loud()


def test_a_kick_before_a_fade_to_fk_is_cured_with_its_way_back():
    thigh = kick_and_back()
    fade(thigh.id_data.pose.bones["shin"].constraints[0], {72: 1, 80: 0})
    bpy.context.scene.frame_set(1)
    up, down = loud()
    assert not any(cure.keeps and cure.frames[0] < up.span[1] for cure in api.cures(down))
    assert api.cure([up, down]).summary() == "2 pops cured"
    assert not loud() and turns(thigh, np.arange(1, 82)).max() < 15


def test_a_pass_that_is_meant_is_not_cured_along_with_another():
    fade(kick_and_back().id_data.pose.bones["shin"].constraints[0], {72: 1, 80: 0})
    bpy.context.scene.frame_set(1)
    api.accept(loud()[1:])
    api.cure(loud())
    assert len(api.check(bpy.data.objects, playback=True).meant) == 1


def test_a_blend_still_ends_on_what_it_fades_to():
    camera, first, second = (rigs.empty(name) for name in ("Camera", "A", "B"))
    ramp(first, 2, -110, 90)
    rigs.animate(second, np.radians(about_z(40, 160)), [1, 90])
    for leader in (first, second):
        camera.constraints.new("COPY_TRANSFORMS").target = leader
    fade(camera.constraints[1], {10: 0, 80: 1})
    assert api.cure(loud()).changes and turns(camera, np.arange(1, 91)).max() < 20
    bpy.context.scene.frame_set(90)
    close(camera.matrix_world, second.matrix_world, 1e-4)


def test_a_small_cure_does_not_move_other_pops():
    rig = rigs.armature(["hand", "twist"], mode="QUATERNION", chain=False)
    hand, twist = rig.pose.bones
    hand.rotation_mode = "YXZ"
    rigs.animate(hand, np.radians([(0, 0, 0), (20, -230, 10), (-10, -20, 0)]), lasting(60)[[0, 29, 59]], "BEZIER")
    copy_rotation(twist, hand, "Y")
    twist.constraints[0].influence = 0.33
    before, small = turns(twist, np.arange(1, 61)), loud()[0]
    assert np.degrees(small.stray) < 10 and api.cure([small]).changes
    assert np.array_equal(turns(twist, np.arange(1, 61)) > 60, before > 60) and (before > 60).any()


def test_cures_do_not_wait_for_the_scene_to_be_evaluated():
    rig = kick().id_data
    (pop,) = loud()
    evaluated = [(cure.description, cure.keeps) for cure in api.cures(pop)]
    for obj in (each for each in bpy.data.objects if each != rig):
        obj.parent = rig
    rig.scale = -0.01, 0.01, 0.01
    (pop,) = (each for each in api.check([rig], playback=True).findings if each.is_played)
    assert [(cure.description, cure.keeps) for cure in api.cures(pop)] == evaluated


@pytest.mark.slow
def test_a_straight_kick_of_a_rigify_leg_is_cured_both_ways():
    rig = rigs.rigify()
    rig.pose.bones["thigh_parent.L"]["pole_vector"] = True
    foot = rig.pose.bones["foot_ik.L"]
    places = np.array([(0, 0, 0), (0, -0.45, 0.35), (0, -0.7, 1), (0, -0.45, 0.35), (0, 0, 0)])
    own = places @ np.array(foot.bone.matrix_local.to_3x3())
    rigs.animate(foot, own, lasting(60)[[0, 14, 29, 44, 59]], "BEZIER", "location")
    shin = rig.pose.bones["DEF-shin.L"]
    assert (turns(shin, np.arange(1, 61)) > 170).sum() == 2
    assert not api.cure(loud([rig])).skips and turns(shin, np.arange(1, 61)).max() < 15
