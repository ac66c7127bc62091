"""The geometry of the gimbal overlay."""

import numpy as np

from .rotations import NEAR_LOCK, Array, axes, lock_distance
from .solutions import nearest_rotation

RADII = (0.6, 0.8, 1.0)  # Of the first, middle and last axis: the last carries the others.


def ring_lines(segments: int = 64) -> Array:
    """Line ends (n, 3) of a unit ring about Z, with an axle along +Z and a pointer at +X.

    The rings of the two solutions lie in the same planes; only axles and pointers tell them apart.
    """
    angles = np.linspace(0, 2 * np.pi, segments + 1).repeat(2)[1:-1]
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
    tip, end = (1.14, 0, 0), (0, 0, 1.25)
    marks = [(0, 0, 0), end, end, (0.05, 0, 1.13), end, (-0.05, 0, 1.13), (1, 0.07, 0), tip, tip, (1, -0.07, 0)]
    return np.vstack([circle, marks]).astype(np.float32)


def ring_matrices(angles: Array, order: str, space: Array, location: Array, radius: float) -> Array:
    """World matrices (3, 4, 4) for `ring_lines`, in X, Y, Z channel order.

    `space` (3, 3) is where the channels turn, without scale, as `unscaled` gives it.
    """
    matrices = np.zeros((3, 4, 4))
    matrices[:, :3, 3], matrices[:, 3, 3] = location, 1
    frame = space.copy()
    for axis, size in reversed(list(zip(axes(order)[:3], RADII))):
        u, v = (axis + 1) % 3, (axis + 2) % 3
        cos, sin = np.cos(angles[axis]), np.sin(angles[axis])
        frame[:, u], frame[:, v] = cos * frame[:, u] + sin * frame[:, v], cos * frame[:, v] - sin * frame[:, u]
        matrices[axis, :3, :3] = frame[:, (u, v, axis)] * (radius * size)
    return matrices


def unscaled(space: Array) -> Array:
    """The nearest orthogonal axes; a mirror stays a mirror."""
    return nearest_rotation(space) * np.sign(np.linalg.det(space))


def warning(distance: Array) -> Array:
    """0 while comfortably far from lock, rising to 1 at 5° from it."""
    return np.clip((2 * NEAR_LOCK - distance) / (2 * NEAR_LOCK - np.radians(5)), 0, 1)


def ring_colours(angles: Array, order: str, colours: Array, alarm: Array) -> Array:
    """Colours (3, 3) per channel: the two axes that line up at lock fade to `alarm`."""
    first, middle, last, _ = axes(order)
    result = colours.copy()
    result[[first, last]] += (alarm - colours[[first, last]]) * warning(lock_distance(angles[middle]))
    return result
