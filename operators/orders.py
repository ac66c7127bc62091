"""Rank the rotation orders, and convert."""

from math import degrees, radians
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty

from .. import api, state
from ..core.report import count
from ..core.rotation.forms import ORDERS
from ..scene.targets import active_target
from .common import ONE_RUN, poll_selection, progress, refuse, selected_rigs, tell


def _rank_active(operator: Any, context: Any) -> set[str]:
    if target := active_target(context):
        try:
            state.remember_ranks(context, target, api.rank_orders(target))
        except api.UnflipError as error:
            operator.report({"WARNING"}, f"{target.name}: {error}")
            return {"CANCELLED"}
    return {"FINISHED"}


class EULER_UNFLIP_OT_rank_orders(bpy.types.Operator):
    bl_idname = "euler_unflip.rank_orders"
    bl_label = "Rank Euler Orders"
    bl_description = "Measure how close the active object or bone's animation comes to gimbal lock in each order"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return active_target(context) is not None or refuse(cls, "Select an object or a bone")

    def execute(self, context: Any) -> set[str]:
        result = _rank_active(self, context)
        if "FINISHED" in result and state.ranked:
            best = state.ranked.ranks[0]
            self.report({"INFO"}, f"{best.order} is best: it stays {degrees(best.closest):.0f}° from lock")
        return result


class EULER_UNFLIP_OT_convert(bpy.types.Operator):
    bl_idname = "euler_unflip.convert"
    bl_label = "Convert Euler Order"
    bl_description = "Change the rotation mode and refit all its actions, so that the motion stays the same"
    bl_options = {"REGISTER", "UNDO"}

    mode: EnumProperty(
        name="Mode",
        description="The rotation mode to convert to",
        items=(
            ("AUTO", "Best Order", "For each animated object or bone, the order that stays clearest of gimbal lock"),
            *((order, f"{order} Euler", f"Locks when {order[1]} reaches 90°") for order in ORDERS),
            ("QUATERNION", "Quaternion", "Never locks, but is harder to edit as curves"),
            ("AXIS_ANGLE", "Axis Angle", "One angle about one axis"),
        ),
    )
    tolerance: FloatProperty(
        name="Tolerance",
        description="How far the motion may differ at any moment. Smaller needs more keys",
        subtype="ANGLE",
        default=api.DEFAULT_TOLERANCE,
        min=radians(0.01),
        max=radians(45),
    )
    keep_keys: BoolProperty(
        name="Original Keys Only", description="Add no keys, and let the motion drift between them", options=ONE_RUN
    )
    force: BoolProperty(
        name="Force",
        description="Convert even where a driver, constraint or blended strip will then act differently",
        options=ONE_RUN,
    )
    only_active: BoolProperty(
        name="Only Active",
        description="Convert the active object or bone, not the whole selection",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return poll_selection(cls, context, whole_rig=True)

    def execute(self, context: Any) -> set[str]:
        active = active_target(context)
        targets = [active] if self.only_active and active else selected_rigs(context)
        with progress(context) as update:
            report = api.convert(
                targets,
                self.mode,
                tolerance=self.tolerance,
                force=self.force,
                keep_keys=self.keep_keys,
                progress=update,
            )
        if active and state.ranked and state.ranked.names == [state.name_of(active)]:
            _rank_active(self, context)
        tell(self, report, _summary(report))
        return {"FINISHED"}  # Even without a change, so that the options can be adjusted.


def _summary(report: api.Report) -> str:
    if not report.changes:
        return "Nothing converted" if report.skips else "Nothing needs converting"
    summary = report.changes[0].description if len(report.changes) == 1 else report.summary()
    if kept := sum(finding.kind is api.Kind.CONVERTED_FLIP for finding in report.findings):
        summary += f". {count(kept, 'flip')} kept as played: undo and Fix first to lose them"
    if any(finding.kind is api.Kind.EXTRAPOLATION for finding in report.findings):
        summary += ". Extrapolation now differs beyond the scene's frames"
    return summary


CLASSES = (EULER_UNFLIP_OT_rank_orders, EULER_UNFLIP_OT_convert)
