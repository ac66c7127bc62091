"""A verdict lasts as long as its motion does, wherever Blender moves the curves, and reaches no other motion."""

import bpy
import numpy as np
import pytest
import rigs
from situations import overhead_camera
from support import about_z, api, keyed, link, push_down, set_aside, unchanged

slotted = pytest.mark.skipif(bpy.app.version < (4, 4), reason="actions have slots from Blender 4.4")


def wheel(name):
    return keyed(about_z(0, 720), [1, 25], name=name)


def accept(obj):
    assert api.accept(api.check([obj], actions="ACTIVE").notes).changes


def is_meant(name):
    report = api.check([bpy.data.objects[name, None]], actions="ACTIVE")
    assert len(report.notes) + len(report.meant) == 1
    return bool(report.meant)


def reopen(tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))


@pytest.mark.parametrize("new_name", ["right", "spare"])
def test_a_verdict_follows_a_bone_whose_name_passes_to_another(new_name):
    rig = rigs.armature(["left", "right"])
    for bone, angle in zip(rig.pose.bones, (720, 40)):
        rigs.animate(bone, np.radians(about_z(0, angle)), [1, 25])
    accept(rig)
    spinning, other = rig.data.bones
    spinning.name = "for now"
    other.name = "left"
    spinning.name = new_name
    assert [finding.bone for finding in api.check([rig]).meant] == [new_name]
    with unchanged():
        api.fix([rig], unwind=True)
    assert api.withdraw(api.check([rig]).meant).changes and not is_meant(rig.name)


def merge(obj, other):
    bpy.context.view_layer.objects.active = other
    assert bpy.ops.anim.merge_animation() == {"FINISHED"}
    assert obj.animation_data.action == other.animation_data.action


def merge_the_other_in(obj, other):
    merge(other, obj)


def duplicate(obj, _):
    with bpy.context.temp_override(animated_id=obj):
        assert bpy.ops.anim.slot_new_for_id() == {"FINISHED"}


def duplicate_and_rename(obj, other):
    duplicate(obj, other)
    obj.animation_data.action_slot.name_display = "Take 2"


def merge_and_separate(obj, other):
    merge(obj, other)
    bpy.context.view_layer.objects.active = obj
    assert bpy.ops.anim.separate_slots() == {"FINISHED"}
    assert obj.animation_data.action != other.animation_data.action


def rename_and_merge(obj, other):
    obj.animation_data.action.name = "Drive"
    merge(obj, other)


def copy_and_merge(obj, other):
    obj.animation_data.action = obj.animation_data.action.copy()
    merge(obj, other)


def duplicate_and_merge(obj, other):
    duplicate(obj, other)
    merge(obj, other)


MOVES = [merge, merge_the_other_in, duplicate, duplicate_and_rename, merge_and_separate, rename_and_merge]


@slotted
@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("move", [*MOVES, copy_and_merge, duplicate_and_merge])
def test_a_verdict_follows_its_slot_and_no_other(move, saved, tmp_path):
    obj, twin = wheel("Wheel"), wheel("Wheel.001")
    accept(obj)
    move(obj, twin)
    if saved:
        reopen(tmp_path)
    assert is_meant("Wheel") and not is_meant("Wheel.001")
    obj = bpy.data.objects["Wheel"]
    with unchanged():
        api.fix([obj], unwind=True)
    assert api.withdraw(api.check([obj]).meant).changes
    assert not is_meant("Wheel")


@slotted
def test_a_verdict_outlasts_a_new_action_with_the_name_of_its_old_one(tmp_path):
    obj = wheel("Wheel")
    accept(obj)
    merge(obj, wheel("Twin"))
    reopen(tmp_path)
    assert bpy.ops.anim.separate_slots() == {"FINISHED"}
    assert is_meant("Wheel") and not is_meant("Twin")


@slotted
def test_withdrawing_leaves_the_verdict_of_a_twin():
    obj, twin = wheel("Left"), wheel("Right")
    accept(obj)
    accept(twin)
    merge(obj, twin)
    api.withdraw(api.check([obj]).meant)
    assert is_meant("Right") and not is_meant("Left")


@slotted
@pytest.mark.parametrize("move", [merge, duplicate])
def test_a_verdict_that_only_its_action_holds(move):
    obj, other = wheel("Wheel"), keyed(about_z(0, 10), name="Car")
    accept(obj)
    del obj["euler_unflip"]
    move(obj, other)
    assert is_meant("Wheel")
    api.withdraw(api.check([obj]).meant)
    assert not is_meant("Wheel")


@pytest.mark.parametrize("older", [False, True])
def test_another_action_of_the_object_is_not_accepted(older):
    obj = wheel("Wheel")
    if not older:
        accept(obj)
    first = set_aside(obj)
    rigs.animate(obj, np.radians(about_z(0, 720)), [1, 25])
    if older:
        accept(obj)
        if bpy.app.version >= (4, 4):
            merge(obj, keyed(about_z(0, 10), name="Car"))
        obj.animation_data.action = first
    assert not is_meant("Wheel")


def overridden_camera(tmp_path, keys_in):
    camera = link(tmp_path, overhead_camera()).override_create(remap_local_usages=True)
    camera.override_library.is_system_override = False
    bpy.context.scene.frame_end = 40
    if keys_in != "linked action":
        camera.animation_data.action = camera.animation_data.action.copy()
    if keys_in == "strip":
        push_down(camera)
    return camera


@pytest.mark.parametrize("keys_in", ["linked action", "strip", "local action"])
def test_a_pop_of_an_override_stays_accepted(keys_in, tmp_path):
    camera = overridden_camera(tmp_path, keys_in)
    (pop,) = api.check([camera], playback=True).findings
    assert api.accept([pop]).changes
    camera.name = "Renamed"
    reopen(tmp_path)
    camera = bpy.data.objects["Renamed"]
    report = api.check([camera], playback=True)
    assert not report.findings and len(report.meant) == 1
    assert api.withdraw(report.meant).changes
    assert len(api.check([camera], playback=True).findings) == 1


def test_a_pop_of_a_linked_object_is_a_skip(tmp_path):
    camera = link(tmp_path, overhead_camera())
    report = api.accept(api.check([camera], playback=True).findings)
    assert not report.changes and "linked from a library" in report.skips[0].reason
