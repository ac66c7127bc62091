"""The geometry and colours of the gimbal rings. It needs no window."""

from functools import cache
from math import pi
from typing import NamedTuple

import numpy as np
from mathutils import Matrix, Vector

from ..core.rotation.forms import ORDERS, Array, axes, lock_distance
from ..scene.rig import transforms
from ..scene.rig.targets import Target
from .strip import warning

_RADII = (1.0, 0.8, 0.6)  # Of the last, middle and first axis: the last carries the others.
_GHOST_SIZE = 0.92
_ALARM = Vector((1.0, 0.75, 0.1))
Colour = tuple[float, ...]


class Ring(NamedTuple):
    """One ring of the gimbal. `matrix` places `ring_lines` in the world."""

    channel: int
    matrix: Matrix
    colour: Colour
    ghost: bool


def ring_lines(segments: int = 48) -> Array:
    """Return the line ends (n, 3) of a unit ring about Z, with an axle along +Z and a pointer at +X.

    The rings of the two solutions lie in the same planes; only axles and pointers tell them apart.
    """
    angles = np.linspace(0, 2 * np.pi, segments + 1).repeat(2)[1:-1]
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
    tip, end = (1.14, 0, 0), (0, 0, 1.25)
    marks = [(0, 0, 0), end, end, (0.05, 0, 1.13), end, (-0.05, 0, 1.13), (1, 0.07, 0), tip, tip, (1, -0.07, 0)]
    return np.vstack([circle, marks]).astype(np.float32)


def rings(target: Target, order: str, centre: Vector, radius: float, colours: list[Colour]) -> list[Ring]:
    """Return the other solution's three rings, then the target's own, each from the outermost in.

    A target without Euler channels shows the gimbal that it would have in `order`.
    """
    if (mode := target.mode) in ORDERS:
        angles, order = target.owner.rotation_euler[:], mode
    else:
        angles = transforms.first_solution(transforms.channel_rotation(target), order, 0)
    first, middle, last, _ = axes(order)
    alarm = min(max(warning(lock_distance(angles[middle])), 0), 1)
    frame = (transforms.channel_space(target) * radius).to_4x4()
    frame.translation = centre
    ghosts, own = [], []
    for axis, (shape, ghost_shape) in zip((last, middle, first), _shapes(order)):
        frame = frame @ Matrix.Rotation(angles[axis], 4, "XYZ"[axis])
        colour = colours[axis] if axis == middle or not alarm else Vector(colours[axis]).lerp(_ALARM, alarm)[:]
        ghosts.append(Ring(axis, frame @ ghost_shape, colour, True))
        own.append(Ring(axis, frame @ shape, colour, False))
    return ghosts + own


@cache
def _shapes(order: str) -> list[tuple[Matrix, Matrix]]:
    """Return the matrices that take `ring_lines` to each ring in its own frame and to its ghost, outermost first.

    Whatever the angles, the other solution's outer ring is this one's turned by half about its own axis,
    its middle ring is turned by half about the first axis, and its inner ring is the same.
    """
    first, middle, last, _ = axes(order)
    half_turns = (Matrix.Rotation(pi, 4, "XYZ"[last]), Matrix.Rotation(pi, 4, "XYZ"[first]), Matrix())
    shapes = []
    for axis, size, half_turn in zip((last, middle, first), _RADII, half_turns):
        about = Matrix((np.roll(np.eye(3), axis + 1, axis=0) * size).tolist()).to_4x4()
        shapes.append((about, half_turn @ about @ Matrix.Scale(_GHOST_SIZE, 4)))
    return shapes
