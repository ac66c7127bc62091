"""Going to what Check found."""

from math import floor
from typing import Any

import bpy
import numpy as np

from .. import api, state
from ..core.rotation.forms import Array
from ..scene.targets import Target, select_only
from .common import refuse


def _neighbour(frames: Array, current: float, forward: bool) -> int | None:
    """The index of the next or previous of sorted `frames`."""
    index = np.searchsorted(frames, current + 1e-3) if forward else np.searchsorted(frames, current - 1e-3) - 1
    return int(index) if 0 <= index < len(frames) else None


def _go_to(operator: Any, context: Any, finding: api.Finding, select: bool) -> set[str]:
    frame = floor(finding.scene_frame + 1e-3)
    context.scene.frame_set(frame, subframe=max(finding.scene_frame - frame, 0))
    if select:
        obj = context.view_layer.objects.get(finding.object)
        if (
            obj
            and obj.visible_get()
            and (finding.bone is None or (Target(obj, finding.bone).owner and not obj.library))
        ):
            select_only(context, Target(obj, finding.bone))
        else:
            operator.report({"WARNING"}, f"{finding.target} is hidden, linked or gone, so it was not selected")
    return {"FINISHED"}


class EULER_UNFLIP_OT_go_to_finding(bpy.types.Operator):
    bl_idname = "euler_unflip.go_to_finding"
    bl_label = "Go to Finding"
    bl_description = "Go to this frame and select the object or bone"
    bl_options = {"UNDO", "INTERNAL"}  # Like any change of selection.

    index: bpy.props.IntProperty(name="Index", description="The row in the list", min=0)

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return state.checked is not None or refuse(cls, "Run Check first")

    def execute(self, context: Any) -> set[str]:
        assert state.checked
        if self.index >= len(state.checked.report.findings):
            return {"CANCELLED"}
        context.window_manager.euler_unflip_list.index = self.index
        return _go_to(self, context, state.checked.report.findings[self.index], select=True)


class JumpToFlip:
    forward = True

    @classmethod
    def poll(cls, _context: Any) -> bool:
        if state.checked is None or state.checked.stale:
            return refuse(cls, "Run Check first")
        return bool(state.checked.flips) or refuse(cls, "Check found no flips")

    def execute(self: Any, context: Any) -> set[str]:
        assert state.checked
        index = _neighbour(state.checked.frames, context.scene.frame_float, self.forward)
        if index is None:
            self.report({"INFO"}, "No more flips in this direction")
            return {"CANCELLED"}
        finding = state.checked.flips[index]
        rows = state.checked.report.findings[: state.MOST_ROWS]
        if finding in rows:
            context.window_manager.euler_unflip_list.index = rows.index(finding)
        return _go_to(self, context, finding, select=False)


class EULER_UNFLIP_OT_next_flip(JumpToFlip, bpy.types.Operator):
    bl_idname = "euler_unflip.next_flip"
    bl_label = "Next Flip"
    bl_description = "Go to the next frame on which Check found a flip"


class EULER_UNFLIP_OT_previous_flip(JumpToFlip, bpy.types.Operator):
    bl_idname = "euler_unflip.previous_flip"
    bl_label = "Previous Flip"
    bl_description = "Go to the previous frame on which Check found a flip"
    forward = False


CLASSES = (EULER_UNFLIP_OT_go_to_finding, EULER_UNFLIP_OT_next_flip, EULER_UNFLIP_OT_previous_flip)
