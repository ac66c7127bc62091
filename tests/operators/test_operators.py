"""The operators: their tooltips, polls, undo steps and options."""

import bpy
import numpy as np
import pytest
import rigs
from support import (
    WRAP,
    about_z,
    all_data,
    drive,
    keyed,
    unchanged,
)

ops = bpy.ops.euler_unflip


def test_every_control_has_a_tooltip():
    types = [getattr(ops, name).get_rna_type() for name in dir(ops)] + [bpy.context.window_manager.euler_unflip.bl_rna]
    properties = [item for rna in types for item in rna.properties if item.is_runtime]
    items = [item for prop in properties if prop.type == "ENUM" for item in prop.enum_items]
    assert len(properties) > 25
    assert [item.identifier for item in types[:-1] + properties + items if len(item.description) < 15] == []


@pytest.mark.parametrize("name", ["apply_alternate", "key_safe", "fix", "convert"])
def test_an_operator_is_one_undo_step_on_the_whole_selection(name):
    for number in range(2):
        keyed([(0, 70, 0), (180, 75, 180)], name=f"Object {number}")
    bpy.context.scene.frame_set(2)
    bpy.ops.ed.undo_push()
    before = all_data()
    assert getattr(ops, name)("EXEC_DEFAULT", True) == {"FINISHED"}
    bpy.context.view_layer.update()
    assert all(abs(np.degrees(obj.rotation_euler.y) - 75) > 1 for obj in bpy.data.objects)
    bpy.ops.ed.undo()
    assert all_data() == before


def test_a_disabled_operator_says_why():
    for name in ("apply_alternate", "key_safe", "check", "fix", "convert", "rank_orders"):
        with pytest.raises(RuntimeError, match="Select an object"):
            getattr(ops, name)()
    rigs.empty(mode="QUATERNION")
    with pytest.raises(RuntimeError, match="no Euler channels"):
        ops.apply_alternate()


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("option", ["unwind", "force"])
def test_risky_options_are_not_handed_on(option, listed):
    keyed(about_z(0, 720), [1, 24])
    drive(keyed(WRAP, name="Read"), "rotation_euler[2]")
    assert all(ops.fix.get_rna_type().properties[name].is_skip_save for name in (option, "use_frame_range"))
    ops.check("INVOKE_DEFAULT", True, **{option: True})
    with unchanged():
        ops.fix("INVOKE_DEFAULT", True, listed=listed)
