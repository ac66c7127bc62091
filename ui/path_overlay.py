"""Draws, for the chosen row, the path that the tip takes now and the one that it would take."""

from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ..core.errors import UnflipError
from ..core.rotation.forms import Array
from ..scene.rig.transforms import channel_space, world_matrix
from ..state import name_of, now, target_of

NOW, FIXED = (1.0, 0.2, 0.15, 1.0), (0.25, 0.95, 0.35, 1.0)
_LEAST_SHARE = 0.25  # Of half the view's height.
_SPOKES = (1.0, 1.0, 1.0, 0.4)


def world_paths(shortest: float = 0) -> tuple[Array | None, Array] | None:
    """Return the pivot (3,) and the chosen row's two paths (2, n, 3) in the world. A cure's paths have no pivot."""
    if now.chosen and now.chosen.cure:
        return None, now.chosen.cure.paths
    target = now.chosen and target_of(name_of(now.chosen.finding))
    if not target or not now.chosen or now.chosen.paths is None:
        return None
    matrix, obj = world_matrix(target), target.object
    length = target.owner.length * matrix.col[1].length if target.bone else max(max(obj.dimensions) * 0.75, 1.5)
    try:
        space = np.array(channel_space(target))
    except UnflipError:
        return None
    centre = np.array(matrix.translation)
    return centre, centre + max(length, shortest) * now.chosen.paths @ space.T


def draw() -> None:
    if now.settings["show_path"] and now.chosen and bpy.context.space_data.overlay.show_overlays:
        region = bpy.context.region
        paint(region.width, region.height, bpy.context.preferences.system.ui_scale, _shortest_radius(region.data))


def _shortest_radius(view: Any) -> float:
    """Return the least radius of a path in world units, so that a finger's shows with the whole character in view."""
    target = now.chosen and target_of(name_of(now.chosen.finding))
    if not target:
        return 0
    depth = (view.perspective_matrix @ world_matrix(target).translation.to_4d()).w
    return float(_LEAST_SHARE * abs(depth) / view.window_matrix[1][1])


def paint(width: int, height: int, scale: float, shortest: float = 0) -> None:
    if not (found := world_paths(shortest)):
        return
    centre, paths = found
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", (width, height))
    gpu.state.blend_set("ALPHA")
    spokes = [] if centre is None else [(np.array([paths[1, 0], centre, paths[1, -1]]), _SPOKES, 1)]
    for points, colour, thickness in (*spokes, (paths[0], NOW, 3), (paths[1], FIXED, 5)):
        shader.uniform_float("lineWidth", thickness * scale)
        shader.uniform_float("color", colour)
        batch_for_shader(shader, "LINE_STRIP", {"pos": np.ascontiguousarray(points, np.float32)}).draw(shader)
    gpu.state.blend_set("NONE")
