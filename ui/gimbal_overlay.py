"""Draws the gimbal rings in the 3D Viewport."""

from functools import cache
from typing import Any

import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..core.errors import UnflipError
from ..scene.rig.selection import active_target
from ..scene.rig.transforms import world_matrix
from .gimbal import Ring, ring_lines, rings

_RADIUS = 110  # Pixels, before UI scale.
_SHADER = "POLYLINE_UNIFORM_COLOR"  # Unlike plain lines, these can be wide on every graphics backend.


@cache
def ring_batch() -> Any:
    return batch_for_shader(gpu.shader.from_builtin(_SHADER), "LINES", {"pos": ring_lines()})


def draw() -> None:
    context = bpy.context
    target = active_target(context)
    if target is None or not context.space_data.overlay.show_overlays:
        return
    view, region, preferences = context.region_data, context.region, context.preferences
    centre, scale = world_matrix(target).translation, preferences.system.ui_scale
    pixel = 2 * (view.perspective_matrix @ centre.to_4d()).w / (view.window_matrix[1][1] * region.height)
    if not pixel > 0:
        return
    theme = preferences.themes[0].user_interface
    colours = [theme.axis_x[:], theme.axis_y[:], theme.axis_z[:]]
    try:
        shown = rings(target, context.window_manager.euler_unflip.order, centre, pixel * _RADIUS * scale, colours)
    except UnflipError:  # Zero scale: the panel says so.
        return
    paint(shown, view.view_matrix.copy(), region.width, region.height, scale)


def paint(shown: list[Ring], to_view: Any, width: int, height: int, scale: float) -> None:
    shader, batch = gpu.shader.from_builtin(_SHADER), ring_batch()
    shader.uniform_float("viewportSize", (width, height))
    gpu.state.blend_set("ALPHA")
    with gpu.matrix.push_pop():
        for part, thickness, alpha in ((shown[:3], 1.5, 0.35), (shown[3:], 2.5, 1.0)):
            shader.uniform_float("lineWidth", thickness * scale)
            for ring in part:
                gpu.matrix.load_matrix(to_view @ ring.matrix)
                shader.uniform_float("color", (*ring.colour, alpha))
                batch.draw(shader)
    gpu.state.blend_set("NONE")
