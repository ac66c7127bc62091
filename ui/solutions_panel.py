"""The main panel: both solutions and the two buttons."""

from math import radians
from typing import Any

import bpy
import numpy as np

from ..core.errors import UnflipError
from ..core.report import values_text
from ..core.rotation.forms import NEAR_LOCK, ORDERS
from ..core.rotation.variants import alternate
from ..scene.rig.selection import active_target
from ..scene.rig.targets import Target
from ..scene.threads import main_thread_handler
from ..state.windows import CATEGORY
from .readout import SolutionTable, angle_text, tables
from .widgets import Sidebar, left_button


class EULER_UNFLIP_PT_solutions(Sidebar, bpy.types.Panel):
    """The main panel. It leaves out what would be empty or repeated, to leave room for the list below it."""

    bl_label = "Euler Unflip"

    def draw(self, context: Any) -> None:
        layout, settings = self.layout, context.window_manager.euler_unflip
        target, unit = active_target(context), context.scene.unit_settings.system_rotation
        world, local, problem = _read(target, settings.order)
        if target is None:
            layout.label(text="Select a bone" if context.mode == "POSE" else "Select an object or a bone")
            return
        layout.label(text=target.name, icon="OBJECT_DATA" if target.bone is None else "BONE_DATA", translate=False)
        box = layout.box()
        row = box.row()
        row.label(text="World")
        row.prop(settings, "order", text="")
        _draw_table(box, world, unit)
        row = box.row(align=True)
        if world and target.mode in ORDERS:
            _draw_lock(row, local or world, unit, is_shown=local is None)
        else:
            form = "A quaternion" if target.mode == "QUATERNION" else "Axis-angle"
            row.label(text=problem or f"{form} cannot lock", icon="INFO")
        row.prop(settings, "show_gimbal", text="", icon="ORIENTATION_GIMBAL")

        column = layout.column(align=True)
        if not _world_shows_the_channels(target, world):
            _draw_channels(column.box(), target)
        buttons = column.row(align=True)
        buttons.scale_y = 1.2
        buttons.operator("euler_unflip.apply_alternate", text="Apply Alternate")
        buttons.operator("euler_unflip.key_safe", text="Key Gimbal-Safe")


def _world_shows_the_channels(target: Target, world: SolutionTable | None) -> bool:
    """Return whether one of the world's solutions is the target's own values, whole turns and all."""
    if world is None or world.in_use is None:
        return False
    return bool(np.allclose(world.columns[world.in_use], target.values(), atol=1e-3))


def _draw_channels(layout: Any, target: Target) -> None:
    """Draw the values that the buttons write. Under a parent or a rest pose, they differ from the world's."""
    held = other = "–"
    if np.isfinite(values := target.values()).all():
        held = values_text(values, target.mode)
        other = values_text(alternate(values.tolist(), target.mode), target.mode) if target.mode in ORDERS else other
    column = layout.column(align=True)
    column.scale_y = 0.85
    for title, text in (("Channels", held), ("Alternate", other)):
        row = column.split(factor=0.3)
        row.label(text=title)
        row.label(text=text, translate=False)


def _read(target: Target | None, order: str) -> tuple[SolutionTable | None, SolutionTable | None, str]:
    try:
        world, local = tables(target, order) if target else (None, None)
    except UnflipError as error:
        return None, None, str(error).capitalize()
    return world, local, ""


def _draw_table(layout: Any, table: SolutionTable | None, unit: str) -> None:
    """Draw both solutions. Where the channels hold one of them, a click on the other applies it."""
    row = layout.row()
    for number in range(2):
        column, title = row.column(align=True), f"Solution {number + 1}"
        column.scale_y = 0.85
        if table is None or table.in_use is None:
            column.label(text=title, translate=False)
        elif table.in_use == number:
            column.label(text=title, icon="RADIOBUT_ON", translate=False)
        else:
            button = left_button(column, "euler_unflip.apply_alternate", title, "RADIOBUT_OFF")
            button.only_active = True
        for channel, axis in enumerate("XYZ"):
            angle = angle_text(table.columns[number][channel], unit) if table else "–"
            column.label(text=f"{axis}   {angle}", translate=False)


def _draw_lock(row: Any, table: SolutionTable, unit: str, is_shown: bool) -> None:
    """Draw how near the target's own channels are to lock, and at lock the buttons that slide along it."""
    icon = "LOCKED" if table.locked else "ERROR" if table.distance < NEAR_LOCK else "UNLOCKED"
    of_channels = f"Channels: {angle_text(table.distance, unit)} from lock"
    row.label(text=table.lock_text(unit) if is_shown or table.locked else of_channels, icon=icon, translate=False)
    for step, arrow in ((-15, "TRIA_LEFT"), (15, "TRIA_RIGHT")) if table.locked else ():
        row.operator("euler_unflip.slide_lock", text="", icon=arrow).angle = radians(step)


@main_thread_handler
def follow_playback(*_: Any) -> None:
    """Redraw our sidebar tab on each frame. Blender does not during playback, unless the user has asked for it."""
    screen = getattr(bpy.context, "screen", None)
    if screen is None or not screen.is_animation_playing or bpy.app.is_job_running("RENDER"):
        return
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions if area.type == "VIEW_3D" else ():
                if region.type == "UI" and region.active_panel_category == CATEGORY:
                    region.tag_redraw()


CLASSES = (EULER_UNFLIP_PT_solutions,)
