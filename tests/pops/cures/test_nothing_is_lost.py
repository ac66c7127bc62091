"""No cure deletes later keys, and one that is interrupted leaves the file as it was."""

import bpy
import numpy as np
import pytest
import rigs
from curing import everything, fade, keys_after, loud
from legs import place
from random_scenes import CONSTRAINTS
from situations import driven_gear, kick, zenith
from support import api, module, reset


def camera_with_later_keys():
    camera = zenith()
    fade(camera.constraints[0], {60: 1, 70: 0})
    rigs.animate(camera, np.radians([(80, 0, 0), (70, 10, 40), (90, 0, 60), (60, 0, 90)]), [70, 90, 110, 130])
    bpy.context.scene.frame_set(1)


def knee_with_later_pole_keys():
    bones = kick(0.04).id_data.pose.bones
    bones["shin"].constraints[0].driver_add("pole_angle").driver.expression = "-pi / 2"
    place(bones["pole"], [(0, -1.2, 0.6), (0, -1.2, 0.6), (0.5, -1.2, 0.9), (0, -1, 0.4)], [1, 60, 80, 100])


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("build", [camera_with_later_keys, knee_with_later_pole_keys])
def test_no_cure_deletes_keys_past_the_range(build):
    build()
    offered = len(api.cures(loud()[0]))
    assert offered
    for number in range(offered):
        reset()
        build()
        later = keys_after(45)
        assert api.cure([api.cures(loud()[0])[number]]).changes
        assert later and later <= keys_after(45)


def quaternion_crank():
    driven_gear("QUATERNION")


def knee_whose_pole_has_no_action():
    solver = kick(0.04).id_data.pose.bones["shin"].constraints[0]
    solver.driver_add("pole_angle").driver.expression = "-pi / 2"
    solver.pole_target, solver.pole_subtarget = rigs.empty("Pole"), ""
    solver.pole_target.location = 0, -1.2, 0.6


@pytest.mark.slow(quick_cases=1)
@pytest.mark.parametrize("build", [quaternion_crank, knee_whose_pole_has_no_action, kick])
def test_ctrl_c_after_a_cure_takes_it_back(build):
    build()
    last = bpy.context.scene.frame_end
    camera = zenith()
    for fcurve in rigs.fcurves_in(camera.animation_data.action):
        rigs.fill(fcurve, [101, 140], [key.co.y for key in fcurve.keyframe_points], "LINEAR")
    bpy.context.scene.frame_end = 140
    bpy.context.scene.frame_set(last - 5)
    first, *_, second = loud()
    untouched = everything()

    def interrupt(done):
        if done > 0.5:
            assert everything() != untouched
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.cure([first, second], force=True, progress=interrupt)
    assert everything() == untouched


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_trying_one_setting_leaves_every_other_as_it_was(kind):
    """Some settings write others: Copy Rotation's `use_offset` would turn a Mix of Add into Offset (Legacy)."""
    settings, trial = module("pops.cures.settings"), module("scene.journal").trial
    constraint = rigs.armature(["a"]).pose.bones["a"].constraints.new(kind)
    items = [item for item in constraint.bl_rna.properties if not item.is_readonly]
    items = [item for item in items if item.type in ("BOOLEAN", "ENUM") and not getattr(item, "is_array", False)]
    tried = [item.identifier for item in items if item.identifier not in settings._NOT_TRIED]

    def values():
        return {item.identifier: getattr(constraint, item.identifier) for item in items}

    def choices():
        return [choice for name in tried for choice in settings._choices(constraint, name, "it", [])]

    for start in choices():
        with trial() as outer:
            start.write(outer)
            before = values()
            for choice in choices():
                with trial() as journal:
                    choice.write(journal)
                assert values() == before, choice.description
