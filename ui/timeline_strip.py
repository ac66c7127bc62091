"""The strip along the bottom of the Timeline, Dope Sheet and Graph Editor."""

from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from .. import state
from ..core import strip
from ..scene.targets import active_target
from .lines import draw_lines, line_batch

# Pixels, before UI scale: the strip sits above the scroll bar, and above the markers if there are any.
_HEIGHT, _ABOVE_SCROLL_BAR, _ABOVE_MARKERS = 18, 16, 44
_FLIP_COLOUR = (1.0, 0.15, 0.15, 1.0)

# Built in frames, once for a check and a target; a redraw only places them.
_built: tuple[state.Checked, state.Name | None, Any, Any] | None = None


def forget() -> None:
    global _built
    _built = None


def _batches(checked: state.Checked, name: state.Name | None) -> tuple[Any, Any]:
    """The bars of one target, or of whichever is nearest to lock on each frame, and all marks."""
    global _built
    if _built is None or _built[0] is not checked or _built[1] != name:
        profiles, bars = checked.profiles, None
        if profiles.distances:
            distances = profiles.distances[name] if name else np.fmin.reduce(list(profiles.distances.values()))
            corners, colours = strip.bars(profiles.edges, distances)
            if len(corners):
                bars = batch_for_shader(gpu.shader.from_builtin("FLAT_COLOR"), "TRIS", {"pos": corners, "color": colours})
        _built = checked, name, bars, line_batch(strip.marks(np.unique(checked.frames))) if checked.flips else None
    return _built[2:]


def draw() -> None:
    context, checked = bpy.context, state.checked
    if checked is None or checked.stale or context.space_data.mode == "DRIVERS":
        return
    target = active_target(context)
    name = target and state.name_of(target)
    bars, marks = _batches(checked, name if name in checked.profiles.distances else None)

    region, scale = context.region, context.preferences.system.ui_scale
    left, right = (region.view2d.region_to_view(x, 0)[0] for x in (0, region.width))
    if right <= left:
        return
    per_frame = region.width / (right - left)
    markers = context.space_data.show_markers and len(context.scene.timeline_markers)
    gpu.state.blend_set("ALPHA")
    with gpu.matrix.push_pop():
        gpu.matrix.translate((-left * per_frame, (_ABOVE_MARKERS if markers else _ABOVE_SCROLL_BAR) * scale))
        gpu.matrix.scale((per_frame, _HEIGHT * scale))
        if bars:
            bars.draw(gpu.shader.from_builtin("FLAT_COLOR"))
        if marks:
            draw_lines(marks, _FLIP_COLOUR, 2)
    gpu.state.blend_set("NONE")
