"""Lines whose width follows the UI scale on every graphics backend."""

from typing import Any

import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..core.rotations import Array


def line_batch(ends: Array) -> Any:
    return batch_for_shader(gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR"), "LINES", {"pos": ends})


def draw_lines(batch: Any, colour: tuple[float, ...], width: float) -> None:
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    shader.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
    shader.uniform_float("color", colour)
    batch.draw(shader)
