"""Operators on the current pose."""

from math import radians
from typing import Any

import bpy

from .. import api
from ..core.rotation.forms import ORDERS
from ..scene.rig.selection import active_target, selected_bones, selected_objects
from .common import HIDDEN, poll_selection, refuse, selected, tell


def _poll_euler(operator: Any, context: Any) -> bool:
    if not poll_selection(operator, context):
        return False
    items = selected_bones(context) if context.mode == "POSE" else selected_objects(context)
    euler = any(item.rotation_mode in ORDERS for item in items)
    return euler or refuse(operator, "The selection has no Euler channels; convert it to an Euler order first")


def _tell(operator: Any, report: api.Report) -> set[str]:
    single = len(report.changes) == 1 and not report.skips
    return tell(operator, report, report.changes[0].description if single else None)


class EULER_UNFLIP_OT_apply_alternate(bpy.types.Operator):
    bl_idname = "euler_unflip.apply_alternate"
    bl_label = "Apply Alternate Euler"
    bl_description = "Switch the rotation to the other Euler solution. The pose stays the same"
    bl_options = {"REGISTER", "UNDO"}

    only_active: bpy.props.BoolProperty(
        name="Only Active", description="Switch the active object or bone, not the whole selection", options=HIDDEN
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return _poll_euler(cls, context)

    def execute(self, context: Any) -> set[str]:
        return _tell(self, api.apply_alternate([active_target(context)] if self.only_active else selected(context)))


class EULER_UNFLIP_OT_key_safe(bpy.types.Operator):
    bl_idname = "euler_unflip.key_safe"
    bl_label = "Key Gimbal-Safe Euler"
    bl_description = "Key this pose with the angles nearest to the keys around it, so that it does not flip"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_selection(cls, context)

    def execute(self, context: Any) -> set[str]:
        return _tell(self, api.key_safe(selected(context)))


class EULER_UNFLIP_OT_slide_lock(bpy.types.Operator):
    bl_idname = "euler_unflip.slide_lock"
    bl_label = "Slide Along Euler Lock"
    bl_description = "At gimbal lock, trade one lined-up axis against the other. The pose stays the same"
    bl_options = {"REGISTER", "UNDO"}

    angle: bpy.props.FloatProperty(
        name="Angle", description="How far to turn the outer axis", subtype="ANGLE", default=radians(15), step=100
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return _poll_euler(cls, context)

    def execute(self, context: Any) -> set[str]:
        return _tell(self, api.slide_lock(selected(context), self.angle))


CLASSES = (EULER_UNFLIP_OT_apply_alternate, EULER_UNFLIP_OT_key_safe, EULER_UNFLIP_OT_slide_lock)
