"""Going to what Check found, and playing it."""

from math import ceil, floor
from typing import Any

import bpy
import numpy as np

from .. import api, state
from ..scene.busy import why_busy
from ..scene.rig.selection import select_only
from ..state import listing, now
from .common import poll_idle, poll_list, refuse

_AROUND = 6  # Frames that a loop plays on either side of its step.
_BETWEEN_FRAMES = 0.005  # Seconds.


def _go_to(operator: Any, context: Any, finding: api.Finding, select: bool) -> set[str]:
    frame = floor(finding.scene_frame + 1e-3)
    context.scene.frame_set(frame, subframe=max(finding.scene_frame - frame, 0))
    listing.choose(finding)
    now.loop = now.loop and now.chosen and now.chosen.span
    _scroll_to(context, frame)
    if reason := listing.why_not_shown(finding):
        operator.report({"WARNING"}, reason)
    if select:
        name = finding.control or state.name_of(finding)
        target = state.target_of(name)
        shown = target and target.object.name in context.view_layer.objects and target.object.visible_get()
        if target and shown and not (target.bone and target.object.library):
            select_only(context, target)
            now.selected_by_row = state.name_of(target)
        else:
            label = " / ".join(filter(None, name))
            operator.report({"WARNING"}, f"{label} is hidden, linked or gone, so it was not selected")
    return {"FINISHED"}


def _scroll_to(context: Any, frame: int) -> None:
    editors = {"DOPESHEET_EDITOR": bpy.ops.action, "GRAPH_EDITOR": bpy.ops.graph}
    for area in context.screen.areas if state.has_window(context) else ():
        region = next((region for region in area.regions if region.type == "WINDOW"), None)
        if area.type in editors and region and area.ui_type != "DRIVERS":
            x = region.view2d.view_to_region(frame, 0, clip=False)[0]
            if not 0.05 * region.width < x < 0.95 * region.width:
                with context.temp_override(area=area, region=region):
                    editors[area.type].view_frame()


def _keep_looping() -> float | None:
    """Send playback back to the start of the looped step. A preview range would be saved in the file."""
    windows = [window for window in bpy.context.window_manager.windows if window.screen.is_animation_playing]
    if not (now.loop and windows):
        now.loop = None
        state.redraw()
        return None
    scene, (first, last) = windows[0].scene, now.loop
    start, end = max(floor(first) - _AROUND, scene.frame_start), ceil(last) + _AROUND
    if not why_busy() and not start <= scene.frame_current < end:
        scene.frame_current = start
    return _BETWEEN_FRAMES


class EULER_UNFLIP_OT_go_to_finding(bpy.types.Operator):
    bl_idname = "euler_unflip.go_to_finding"
    bl_label = "Go to Finding"
    bl_description = "Go to this frame, select the object or bone, and show its path"
    bl_options = {"INTERNAL"}

    index: bpy.props.IntProperty(name="Index", description="The finding's place in the list", min=0)

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return poll_list(cls)

    def execute(self, context: Any) -> set[str]:
        assert now.checked
        if self.index >= len(now.checked.report.findings):
            return {"CANCELLED"}
        return _go_to(self, context, now.checked.report.findings[self.index], select=True)

    def invoke(self, context: Any, _event: Any) -> set[str]:
        result = self.execute(context)
        can_wait = state.has_window(context) and not context.screen.is_animation_playing
        if "FINISHED" in result and can_wait and bpy.ops.euler_unflip.find_cures.poll():
            bpy.ops.euler_unflip.find_cures("INVOKE_DEFAULT")
        return result


class JumpToFlip:
    direction = 1

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return poll_list(cls) and (bool(now.checked and len(now.checked.frames)) or refuse(cls, "Check found nothing"))

    def execute(self: Any, context: Any) -> set[str]:
        assert now.checked
        ahead = self.direction * (now.checked.frames - context.scene.frame_float)
        shown = listing.on_show() & (ahead > 1e-3)
        if not shown.any():
            self.report({"INFO"}, "No more findings in this direction")
            return {"CANCELLED"}
        finding = now.checked.report.findings[int(np.where(shown, ahead, np.inf).argmin())]
        return _go_to(self, context, finding, select=False)


class EULER_UNFLIP_OT_next_flip(JumpToFlip, bpy.types.Operator):
    bl_idname = "euler_unflip.next_flip"
    bl_label = "Next Flip"
    bl_description = "Go to the next frame on which the list has a row"


class EULER_UNFLIP_OT_previous_flip(JumpToFlip, bpy.types.Operator):
    bl_idname = "euler_unflip.previous_flip"
    bl_label = "Previous Flip"
    bl_description = "Go to the previous frame on which the list has a row"
    direction = -1


class EULER_UNFLIP_OT_loop_finding(bpy.types.Operator):
    bl_idname = "euler_unflip.loop_finding"
    bl_label = "Loop This Step"
    bl_description = "Play around the chosen step again and again. Click again to stop"

    @classmethod
    def poll(cls, _context: Any) -> bool:
        has_rows = now.checked and now.checked.report.findings
        return poll_idle(cls) and (bool(has_rows or now.loop) or refuse(cls, "Nothing is listed"))

    def execute(self, context: Any) -> set[str]:
        is_playing = bool(context.screen and context.screen.is_animation_playing)
        if now.checked and not (now.loop or now.chosen):
            listing.choose(now.checked.report.findings[0])
        now.loop = now.chosen.span if now.chosen and not now.loop and state.has_window(context) else None
        if is_playing and not now.loop:
            bpy.ops.screen.animation_cancel(restore_frame=True)
        if now.loop and not is_playing:
            bpy.ops.screen.animation_play()
        if now.loop and not bpy.app.timers.is_registered(_keep_looping):
            bpy.app.timers.register(_keep_looping)
        return {"FINISHED"}


CLASSES = (
    EULER_UNFLIP_OT_go_to_finding,
    EULER_UNFLIP_OT_next_flip,
    EULER_UNFLIP_OT_previous_flip,
    EULER_UNFLIP_OT_loop_finding,
)
