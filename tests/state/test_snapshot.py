"""A snapshot differs where the file was edited, and not because it has played."""

import bpy
import pytest
import rigs
from situations import bendy_forearm, corrective, kick, looping_path, rack
from support import WRAP, keyed, module

snapshot = module("scene.animation.snapshot")
Aspect, Uses = snapshot.Aspect, module("scene.animation.uses").Uses


def take(objects=None, strict=False):
    return snapshot.DataSnapshot(objects, list(Aspect), Uses(), strict=strict)


def stretching_rig():
    """It has enough bones to be read in bulk, and a driver on its armature."""
    rig = rigs.armature([f"bone {number}" for number in range(20)])
    rigs.animate(rig.pose.bones[3], [(1, 1, 1), (1, 3, 1)], [1, 40], "LINEAR", "scale")
    rig.data.bones[4].driver_add("bbone_easein").driver.expression = "frame / 40"
    return rig


@pytest.mark.parametrize("situation", [stretching_rig, bendy_forearm, corrective, kick, looping_path, rack])
def test_playing_is_no_change(situation):
    situation()
    bpy.context.view_layer.update()
    before = take(strict=True)
    bpy.context.scene.frame_set(25)
    assert before.parts and before.difference(take(strict=True)) == []


def test_the_difference_names_the_bone():
    rig = stretching_rig()
    before = take([rig])
    rig.pose.bones[5].ik_stiffness_x = 0.5
    rig.data.bones[7].bbone_segments = 3
    assert before.difference(take([rig])) == [(Aspect.SETTINGS, rig.session_uid, f"bone {n}") for n in (5, 7)]


def test_a_snapshot_of_chosen_objects_leaves_out_the_others():
    chosen, other = keyed(WRAP, name="Chosen"), keyed(WRAP, name="Other")
    before = take([chosen])
    other.location.x = rigs.curves(other)[2].keyframe_points[0].co.y = 1
    assert before.difference(take([chosen])) == []
    rigs.curves(chosen)[2].keyframe_points[0].co.y = 1
    (part,) = before.difference(take([chosen]))
    assert part.aspect is Aspect.CURVES and part.item[1:] == ("rotation_euler", 2)


@pytest.mark.parametrize("strict", [False, True])
def test_only_a_strict_snapshot_covers_the_selection_of_keys(strict, key_access):
    key = rigs.curves(keyed(WRAP))[2].keyframe_points[0]
    before = take(strict=strict)
    key.select_control_point = not key.select_control_point
    assert bool(before.difference(take(strict=strict))) == strict
