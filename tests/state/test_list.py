"""The list: what it says, how it follows edits, and what its rows do."""

from types import SimpleNamespace

import bpy
import numpy as np
import pytest
import rigs
from situations import bendy_forearm, kick, leg, place, rigify_hand, turns, twist_bone, zenith
from support import (
    FLIP,
    WRAP,
    about_z,
    api,
    close,
    key_degrees,
    keyed,
    module,
    push_down,
    set_aside,
    share_action,
    unchanged,
)

ops, state = bpy.ops.euler_unflip, module("state")
now = state.now


def caught_up():
    bpy.context.view_layer.update()
    state.watcher.catch_up()
    return [(finding.bone or finding.object, finding.kind) for finding in now.checked.report.findings]


def flipping_rig(name="Rig"):
    rig = rigs.armature(["a", "b", "c"], name)
    rigs.animate(rig.pose.bones["a"], np.radians(FLIP))
    rigs.animate(rig.pose.bones["b"], np.radians(WRAP), [5, 6, 7, 8])
    rigs.animate(rig.pose.bones["c"], np.radians(about_z(0, 720)), [1, 30])
    return rig


@pytest.fixture
def looked_at(monkeypatch):
    """The targets that are checked from here on."""
    names, check = [], api.check

    def counting(targets, **options):
        names.extend(target.name for target in targets)
        return check(targets, **options)

    counting.__wrapped__ = check.__wrapped__
    monkeypatch.setattr(api, "check", counting)
    return names


def test_only_what_changed_is_looked_at_again(looked_at):
    rig = flipping_rig()
    ops.check()
    assert caught_up() == [("b", "WRAP"), ("a", "SOLUTION"), ("c", "SPIN")]
    assert now.checked.summary == "2 flips in Rig, frames 1–250; 1 turn looks meant"
    rig.location.x = 1
    keyed(WRAP, name="Other")
    rig.animation_data.action.update_tag()
    bpy.context.scene.frame_set(3)
    assert len(caught_up()) == 3 and not looked_at
    rigs.curves(rig.pose.bones["c"])[2].keyframe_points[1].co.y = 1
    assert caught_up() == [("b", "WRAP"), ("a", "SOLUTION")] and looked_at == ["c"]
    ops.fix_finding(index=0)
    assert caught_up() == [("a", "SOLUTION")] and looked_at == ["c", "b"]


@pytest.mark.parametrize(
    ("change", "left"),
    [
        (set_aside, []),
        (lambda rig: bpy.data.objects.remove(rig), []),
        (lambda rig: setattr(rig, "name", "Renamed"), ["a", "b", "c"]),
        (lambda rig: setattr(rig.data.bones["a"], "name", "z"), ["b", "c", "z"]),
        (lambda rig: api.accept(api.check([rig]).notes) and rig.update_tag(), ["a", "b"]),
    ],
)
def test_other_changes_that_the_list_follows(change, left):
    rig = flipping_rig()
    ops.check()
    change(rig)
    assert sorted(bone for bone, _ in caught_up()) == left


def test_the_rows_go_with_the_last_object_of_a_scene():
    bpy.data.batch_remove(list(bpy.data.objects))
    obj = keyed(WRAP)
    ops.check()
    assert caught_up()
    bpy.data.objects.remove(obj)
    assert not caught_up()


def test_shared_keys_are_listed_once_and_pass_to_the_next_user():
    first, second = keyed(WRAP, name="A"), keyed(about_z(0, 10), name="B")
    ops.check(whole_scene=True, playback=False)
    assert caught_up() == [("A", "WRAP")]
    share_action(first, second)
    assert caught_up() == [("A", "WRAP")]
    rigs.curves(second)[0].keyframe_points[0].co.y += 0.01
    assert caught_up() == [("A", "WRAP")]
    first.animation_data.action = None
    assert caught_up() == [("B", "WRAP")]


def test_a_pop_that_starts_outside_what_was_checked_follows_its_object():
    camera, hood = zenith(), rigs.empty("Hood")
    hood.parent = camera
    bpy.ops.object.select_all(action="DESELECT")
    hood.select_set(True)
    ops.check()
    assert caught_up() == [("Camera", "POP")]
    camera.name = "Drone"
    assert caught_up() == [("Drone", "POP")]


@pytest.mark.slow(quick_cases=3)
@pytest.mark.parametrize("situation", [kick, twist_bone, bendy_forearm, rigify_hand])
def test_renaming_bones_in_edit_mode(situation):
    """The pose gets the new names at once, but what Blender plays keeps the old ones until the mode is left."""
    rig = bpy.context.view_layer.objects.active = situation().id_data
    ops.check(whole_scene=True)
    before, pops = caught_up(), now.checked.report.findings
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in rig.data.edit_bones:
        bone.name += " new"
    caught_up()
    assert api.check([rig], playback=True).unchecked == ["1 rig in Edit Mode"]
    assert "Edit Mode" in api.cure(pops).skips[0].reason
    api.fix([rig], force=True)
    bpy.ops.object.mode_set(mode="OBJECT")
    assert before and caught_up() == [(f"{name} new", kind) for name, kind in before]


def test_pops_follow_the_edits_of_what_they_depend_on():
    follower = rigs.empty("Follower")
    constraint = follower.constraints.new("COPY_ROTATION")
    constraint.influence, constraint.target = 0.5, keyed(about_z(0, 120, 240), [1, 18, 40])
    constraint.target.select_set(False)
    ops.check()
    last = rigs.curves(constraint.target)[2].keyframe_points[2]
    last.co.y = 2
    assert not caught_up() and now.checked.is_clean
    last.co.y = 4.5
    assert caught_up() == [("Follower", "POP")]
    constraint.influence = 1
    assert not caught_up()
    constraint.influence = 0.5
    assert caught_up() == [("Follower", "POP")]
    ops.accept_finding(index=0)
    assert not caught_up() and len(now.checked.report.meant) == 1
    ops.withdraw_verdict(index=0)
    assert caught_up() == [("Follower", "POP")]


def test_a_row_does_not_narrow_the_next_check_and_keeps_other_rigs_in_pose_mode():
    first, second = flipping_rig(), flipping_rig("Second")
    first.select_set(True)
    bpy.ops.object.mode_set(mode="POSE")
    ops.check("INVOKE_DEFAULT", from_panel=True)
    ops.go_to_finding(index=0)
    assert (bpy.context.scene.frame_current, [bone.name for bone in bpy.context.selected_pose_bones]) == (7, ["b"])
    assert first.mode == second.mode == "POSE" and now.chosen.values == ("(0°, 0°, -179°)", "(0°, 0°, 181°)")
    ops.check("INVOKE_DEFAULT", from_panel=True)
    assert len(caught_up()) == 6
    ops.fix("INVOKE_DEFAULT", names='[["Second", "a"]]', listed=True)
    assert len(caught_up()) == 5
    ops.fix("INVOKE_DEFAULT", from_panel=True)
    assert caught_up() == [("c", "SPIN")] * 2 and now.checked.is_clean


def test_next_and_previous_reach_doubts_and_follow_the_filters():
    flipping_rig()
    ops.check()
    settings, scene = bpy.context.window_manager.euler_unflip, bpy.context.scene
    assert [ops.next_flip() and scene.frame_current for _ in range(3)] == [3, 7, 7]
    ops.toggle_group(index=len(state.listing.rows) - 1)
    assert ops.next_flip() and scene.frame_current == 30
    settings.show_flips = False
    assert [row.name[1] for row in state.listing.rows] == [None, "c"] and ops.previous_flip() == {"CANCELLED"}
    settings.show_flips = True


def test_an_edit_plays_only_the_frames_that_it_can_have_changed(monkeypatch):
    rig, frames = leg(), np.arange(1, 250, 10)
    place(rig.pose.bones["foot"], [(0.02, 0, 0.1)] * len(frames), frames)
    ops.check()
    stage, played = module("scene.playback.sampler").SceneSampler, set()
    go = stage.go
    monkeypatch.setattr(stage, "go", lambda own, frame: played.add(frame) or go(own, frame))
    rest = rig.pose.bones["foot"].bone.matrix_local.inverted()
    for channel, value in enumerate((np.array(rest) @ (0.02, -0.8, 1.3, 1))[:3]):
        rigs.curves(rig.pose.bones["foot"], "location")[channel].keyframe_points[12].co.y = value
    assert caught_up() and min(played) > 85 and max(played) < 160
    assert now.checked.report.findings == sorted(api.check([rig], playback=True).findings, key=lambda f: f.frame)


def test_quiet_findings_fold_into_one_line():
    keyed(about_z(0, 720), [1, 30], name="Wheel"), keyed(about_z(0, 360), [1, 20], name="Fan")
    ops.check()
    rows, fold = state.listing.rows, state.listing.Row(state.listing.FOLD, 2)
    assert now.checked.summary == "No flips in 2 objects, frames 1–250; 2 turns look meant" and now.checked.is_clean
    assert rows == [fold] and not state.listing.on_show().any()
    ops.toggle_group(index=0)
    assert rows[0] == fold and {row.name[0] for row in rows[1:]} == {"Wheel", "Fan"} and state.listing.on_show().all()
    ops.check()
    assert rows == [fold]
    ops.fix()
    ((_, title, text),) = now.messages
    assert title == "2 turns look meant" and sorted(text.split("\n")) == ["Fan, frame 20", "Wheel, frame 30"]


def test_a_played_pop_leads_to_its_control_and_names_an_action_that_is_not_assigned():
    follower, control = rigs.empty("Follower"), keyed(about_z(0, 120, 240), [1, 18, 40], name="Control")
    constraint = follower.constraints.new("COPY_ROTATION")
    constraint.influence, constraint.target = 0.5, control
    ops.check()
    (pop,) = now.checked.report.findings
    pop.control, pop.action = ("Control", None), control.animation_data.action.name
    ops.go_to_finding(index=0)
    panel = module("ui.flips_panel")
    assert bpy.context.selected_objects == [control] and state.listing.rows[0].name == ("Control", None)
    assert panel._details(bpy.context) == f"Follower, in {pop.action}\n{pop.message}."
    pop.action = "Jump"
    assert 'Assign the action "Jump"' in panel._details(bpy.context)
    state.watcher.look_again([("Follower", None)])
    assert now.checked.report.findings == [pop]

    redone = SimpleNamespace(row="", index=0)
    find = module("operators.rows").OnRow.finding
    assert find(redone, [pop]) is pop and find(redone, [pop]) is pop  # The second time from the row's JSON.
    assert find(redone, []).control == ("Control", None)


def test_a_skinned_mesh_stands_for_its_armature():
    rig = flipping_rig()
    rig.select_set(False)
    rigs.empty("Skin", data=bpy.data.meshes.new("Skin")).modifiers.new("Armature", "ARMATURE").object = rig
    ops.check()
    assert len(caught_up()) == 3


def test_the_panels_risky_options_hold_for_one_run():
    rig, settings = flipping_rig(), bpy.context.window_manager.euler_unflip
    settings.unwind = True
    ops.fix("INVOKE_DEFAULT", from_panel=True)
    close(key_degrees(rig.pose.bones["c"])[:, 2], 0)
    assert not settings.unwind


def test_the_paths_are_where_the_tip_goes():
    rig = flipping_rig()
    bone = rig.pose.bones["a"]
    ops.check()
    ops.go_to_finding(index=1)

    def tips():
        return [
            bpy.context.scene.frame_set(2 + (n == 95), subframe=n / 95 % 1) or bone.tail[:] for n in range(0, 96, 19)
        ]

    bpy.context.view_layer.update()
    _, paths = module("ui.path_overlay").world_paths()
    close(paths[0, ::19], tips(), 1e-4)
    ops.fix_finding(index=1)
    close(paths[1, ::19], tips(), 1e-4)
    assert now.chosen is None


def test_every_skip_and_note_of_a_conversion_is_kept():
    for number in range(14):
        rigs.curves(keyed(FLIP[:2], name=f"Locked {number}"))[0].lock = True
    keyed(WRAP), rigs.empty("Still")
    ops.convert(mode="ZYX", only_animated=True)
    assert [message.icon for message in now.messages] == ["CANCEL"] * 14 + ["INFO", "CHECKMARK"]
    assert bpy.data.objects["Still"].rotation_mode == "XYZ"


def test_ranking_a_rig():
    rig = rigs.armature(["calm", "through", "unkeyed"])
    for bone, end in zip(rig.pose.bones, (30, 170)):
        rigs.animate(bone, np.radians([(5, 0, 0), (5, end, 10)]), [1, 30])
    ops.rank_rig()
    (((_, bone), current, best),) = now.rig_ranks
    assert bone == "through" and np.degrees(current.closest) < 0.1 and np.degrees(best.closest) > 70
    ops.convert(mode=best.order, names='[["Rig", "through"]]')
    assert rig.pose.bones["through"].rotation_mode == best.order and now.rig_ranks == []
    rigs.animate(rig.pose.bones["calm"], np.radians([(5, 0, 0), (5, 90, 0)]), [1, 30])
    bpy.context.view_layer.update()
    state.watcher.catch_up()
    assert now.rig_ranks is None


@pytest.mark.parametrize("changed", range(1, 7))
def test_the_list_notices_any_number_of_keys_that_only_change_sign(changed):
    obj = rigs.empty(mode="QUATERNION")
    values = np.array([(1, 0.01 * frame, 0.1, 0.1) for frame in range(12)])
    values[-changed:] *= -1
    rigs.animate(obj, values)
    ops.check()
    assert caught_up() == [("Empty", "SIGN")]
    ops.fix()
    assert caught_up() == []


def test_a_pop_is_cured_from_its_row():
    camera = zenith()
    ops.check(playback=True)
    ops.fix()
    ops.go_to_finding(index=0)
    with unchanged():
        ops.find_cures()
        ops.show_cure(index=len(now.chosen.cures) - 1)
    today, cured = module("ui.path_overlay").world_paths()[1]
    assert now.chosen.cure is now.chosen.cures[-1] and np.abs(today - cured).max() > 0.1 and turns(camera).max() > 60
    ops.cure_finding(index=0, cure=now.chosen.cure.description)
    assert turns(camera).max() < 20 and not caught_up() and now.checked.is_clean


@pytest.mark.parametrize("situation", [kick, bendy_forearm])
def test_the_row_goes_when_its_pop_is_cured_elsewhere_on_the_rig(situation):
    situation()
    ops.check()
    assert caught_up()
    ops.cure_finding(index=0)
    assert not [kind for _, kind in caught_up() if kind == "POP"]


@pytest.mark.parametrize(("stretched_to", "scale", "span"), [(100, 1, (1, 31)), (200, 1, (2, 62)), (200, 2, (2, 122))])
def test_the_step_that_loops_is_in_scene_frames(stretched_to, scale, span):
    obj = keyed(about_z(0, 720), [1, 31])
    if scale != 1:
        push_down(obj, scale=scale)
    bpy.context.scene.render.frame_map_new = stretched_to
    ops.check()
    ops.go_to_finding(index=0)
    close(now.chosen.span, span)


def test_a_selected_foot_lists_its_knee_under_the_foot():
    rig = kick().id_data
    bpy.ops.object.mode_set(mode="POSE")
    module("scene.rig.selection").select_only(bpy.context, state.target_of((rig.name, "foot")))
    ops.check()
    (pop,) = now.checked.report.findings
    assert now.checked.summary == "1 pop in part of Rig, frames 1–41"
    assert state.listing.rows[0].name == ("Rig", "foot") and pop.bone == "thigh"
    assert module("ui.flips_panel").row_text(pop) == "Knee or elbow turns over, frames 20–26"
