"""The geometry of the timeline strip: x is in frames, y runs from 0 to 1."""

import numpy as np

from .gimbal import warning
from .rotations import Array, lock_distance

_SAFE, _ALARM = np.array([0.35, 0.55, 0.7, 0.4]), np.array([1.0, 0.5, 0.1, 0.6])


def lock_profile(middle: Array, bins: int) -> Array:
    """The least distance from lock in each of `bins` equal parts of evenly spaced middle angles (n + 1,)."""
    distance = lock_distance(middle)
    crossed = np.abs(np.diff(np.floor(middle / np.pi - 0.5))) > 0
    return np.where(crossed, 0, np.minimum(distance[:-1], distance[1:])).reshape(bins, -1).min(axis=1)


def bars(edges: Array, distances: Array) -> tuple[Array, Array]:
    """Triangle corners (n, 2) and their colours (n, 4): a bar a bin, taller the nearer lock. NaN gets none."""
    known = ~np.isnan(distances)
    left, right, distance = edges[:-1][known], edges[1:][known], distances[known]
    top, base = 0.08 + 0.92 * (1 - distance / (np.pi / 2)), np.zeros(len(distance))
    corners = np.array([(left, base), (right, base), (right, top), (left, base), (right, top), (left, top)])
    colours = _SAFE + np.outer(warning(distance), _ALARM - _SAFE)
    return corners.transpose(2, 0, 1).reshape(-1, 2).astype(np.float32, order="C"), colours.repeat(6, 0).astype(np.float32)


def marks(frames: Array) -> Array:
    """Line ends (n, 3): one upright line a frame, a little taller than the bars."""
    ends = np.zeros((2 * len(frames), 3), np.float32)
    ends[:, 0], ends[1::2, 1] = np.repeat(frames, 2), 1.25
    return ends


def neighbour(frames: Array, current: float, forward: bool) -> int | None:
    """The index of the next or previous of sorted `frames`."""
    index = np.searchsorted(frames, current + 1e-3) if forward else np.searchsorted(frames, current - 1e-3) - 1
    return int(index) if 0 <= index < len(frames) else None
