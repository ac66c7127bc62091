"""The gimbal rings in the 3D Viewport."""

from functools import cache
from typing import Any

import bpy
import gpu
import numpy as np
from mathutils import Matrix, Vector

from ..core import gimbal
from ..core.errors import UnflipError
from ..core.rotations import ORDERS, Array
from ..core.variants import other_solution
from ..scene import transforms
from ..scene.targets import Target, active_target
from .lines import draw_lines, line_batch

_RADIUS = 110  # Pixels, before UI scale.
_GHOST_SIZE = 0.92
_ALARM = np.array([1.0, 0.75, 0.1])


@cache
def ring_batch() -> Any:
    return line_batch(gimbal.ring_lines())


def rings(target: Target, order: str, radius: float) -> tuple[Array, str, Array, Array]:
    """The angles and order shown, and the matrices of their rings and of the other solution's.

    A target without Euler channels shows the gimbal that it would have in `order`.
    """
    if target.mode in ORDERS:
        angles, order = target.values(), target.mode
    else:
        angles = transforms.solutions(target, "LOCAL", order).first
    space, location = gimbal.unscaled(transforms.channel_space(target)), transforms.world_location(target)
    own = gimbal.ring_matrices(angles, order, space, location, radius)
    ghost = gimbal.ring_matrices(other_solution(angles, order), order, space, location, radius * _GHOST_SIZE)
    return angles, order, own, ghost


def draw() -> None:
    context = bpy.context
    target = active_target(context)
    if target is None or not context.space_data.overlay.show_overlays:
        return
    view = context.region_data
    depth = (view.perspective_matrix @ Vector((*transforms.world_location(target), 1))).w
    pixel = 2 * depth / (view.window_matrix[1][1] * context.region.height)
    if not pixel > 0:
        return
    radius = pixel * _RADIUS * context.preferences.system.ui_scale
    try:
        angles, order, own, ghost = rings(target, context.window_manager.euler_unflip.order, radius)
    except UnflipError:  # Zero scale: the panel says so.
        return
    theme = context.preferences.themes[0].user_interface
    colours = np.array([theme.axis_x[:], theme.axis_y[:], theme.axis_z[:]])
    colours = gimbal.ring_colours(angles, order, colours, _ALARM).tolist()
    gpu.state.blend_set("ALPHA")
    for matrices, alpha, width in ((ghost, 0.3, 1.5), (own, 1.0, 2.5)):
        for matrix, colour in zip(matrices.tolist(), colours):
            with gpu.matrix.push_pop():
                gpu.matrix.multiply_matrix(Matrix(matrix))
                draw_lines(ring_batch(), (*colour, alpha), width)
    gpu.state.blend_set("NONE")
