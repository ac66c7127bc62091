"""The main panel: both solutions and the two buttons."""

from math import radians
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ..core.errors import UnflipError
from ..core.rotation.forms import NEAR_LOCK, ORDERS
from ..scene.targets import active_target
from .readout import Table, angle_text, round_angle_text, tables
from .widgets import CATEGORY, Sidebar, paragraph


class EULER_UNFLIP_PT_solutions(Sidebar, bpy.types.Panel):
    bl_label = "Euler Unflip"

    def draw(self, context: Any) -> None:
        layout, settings = self.layout, context.window_manager.euler_unflip
        target = active_target(context)
        if target is None:
            layout.label(text="Select a bone" if context.mode == "POSE" else "Select an object or a bone")
            return
        layout.label(text=target.name, icon="OBJECT_DATA" if target.bone is None else "BONE_DATA", translate=False)
        try:
            world, local = tables(target, settings.order)
        except UnflipError as error:
            paragraph(layout, context, f"No rotation to show: {error}")
            return
        unit, mode = context.scene.unit_settings.system_rotation, target.mode
        euler = mode in ORDERS

        box = layout.box()
        row = box.row()
        row.label(text="World")
        row.prop(settings, "order", text="")
        _draw_table(box, world, unit, can_slide=euler and local is None)

        column = layout.column(align=True)
        column.scale_y = 1.2
        column.operator("euler_unflip.apply_alternate", text="Apply Alternate", icon="ARROW_LEFTRIGHT")
        column.operator("euler_unflip.key_safe", text="Key Gimbal-Safe", icon="KEY_HLT")

        if local:
            box = layout.box()
            box.label(text=f"Local {local.order}: buttons write these" if euler else f"Local, as {local.order}")
            _draw_table(box, local, unit, can_slide=euler)
        if not euler:
            layout.label(text=f"Keyed as {'a quaternion' if mode == 'QUATERNION' else 'axis and angle'}", icon="INFO")
        layout.prop(settings, "show_gimbal")


def _draw_table(layout: Any, table: Table, unit: str, can_slide: bool) -> None:
    row = layout.row()
    for number, angles in enumerate(table.columns):
        column = row.column(align=True)
        column.scale_y = 0.85
        mark = "NONE" if table.in_use is None else "RADIOBUT_ON" if table.in_use == number else "RADIOBUT_OFF"
        column.label(text=f"Solution {number + 1}", icon=mark, translate=False)
        for axis, angle in zip("XYZ", angles):
            column.label(text=f"{axis}   {angle_text(angle, unit)}", translate=False)
    locked = table.locked
    icon = "LOCKED" if locked else "ERROR" if table.distance < NEAR_LOCK else "UNLOCKED"
    layout.label(text=table.lock_text(unit), icon=icon, translate=False)
    if locked and can_slide:
        row = layout.row(align=True)
        row.label(text="Slide")
        for step in (-15, 15):
            text = ("+" if step > 0 else "") + round_angle_text(radians(step), unit)
            row.operator("euler_unflip.slide_lock", text=text).angle = radians(step)


@persistent
def follow_playback(*_: Any) -> None:
    """Blender leaves sidebars alone during playback unless the user has asked otherwise."""
    screen = getattr(bpy.context, "screen", None)
    if screen is None or not screen.is_animation_playing or bpy.app.is_job_running("RENDER"):
        return
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions if area.type == "VIEW_3D" else ():
                if region.type == "UI" and region.active_panel_category == CATEGORY:
                    region.tag_redraw()


CLASSES = (EULER_UNFLIP_PT_solutions,)
