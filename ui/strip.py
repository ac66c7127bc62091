"""The geometry of the timeline strip."""

from typing import Any, NamedTuple

import numpy as np

from ..core.rotation.forms import NEAR_LOCK, Array

_SAFE, _ALARM = np.array([(0.35, 0.55, 0.7, 0.4), (1.0, 0.5, 0.1, 0.6)])
_FLIP, _DOUBT = (1.0, 0.15, 0.15, 1.0), (1.0, 0.9, 0.2, 1.0)
# Pixels, before UI scale.
MARK_HEIGHT = 12
_HEIGHT, _BAR_WIDTH, _MARK_WIDTH = 5, 4, 3


class View(NamedTuple):
    """A region `width` pixels wide that shows the frames `first` to `last`; the strip starts at `bottom`."""

    first: float
    last: float
    width: int
    bottom: float
    scale: float

    def x(self, frames: Array) -> Array:
        return (frames - self.first) / (self.last - self.first) * self.width


def warning(distance: Any) -> Any:
    """Return how alarming a distance from lock in radians is: 0 at 30° and 1 at 5°, not clipped."""
    return (2 * NEAR_LOCK - distance) / (NEAR_LOCK * 5 / 3)


def triangles(view: View, edges: Array, distances: Array, frames: Array, is_flip: Array) -> tuple[Array, Array]:
    """Return corners (n, 2) in pixels and colours (n, 4): bars that grow towards lock, and a mark for each finding.

    Bins narrower than a bar are merged to their nearest approach, so that zooming out hides none.
    """
    x = view.x(edges)
    column = np.clip(x[:-1], -1, view.width) // (_BAR_WIDTH * view.scale)
    column[x[1:] < 0] = -2
    starts = np.flatnonzero(np.diff(column, prepend=-3))
    least = np.fmin.reduceat(distances, starts) if len(starts) else distances
    left, right = x[starts], x[np.append(starts[1:], len(distances))[: len(starts)]]
    shown = ~np.isnan(least) & (right > 0) & (left < view.width)
    left, right, least = left[shown], right[shown], least[shown]

    marks, half = view.x(frames), _MARK_WIDTH * view.scale / 2
    order = np.argsort(~is_flip, kind="stable")  # Where marks meet, the flip shows.
    order = order[(marks[order] >= 0) & (marks[order] <= view.width)]
    order = order[np.unique(marks[order] // (4 * half), return_index=True)[1]]
    marks, is_flip = marks[order], is_flip[order]

    left, right = np.append(left, marks - half), np.append(right, marks + half)
    heights = np.append(_HEIGHT * (1 - 0.7 * least / (np.pi / 2)), np.full(len(marks), MARK_HEIGHT))
    base, top = np.full(len(left), view.bottom), view.bottom + heights * view.scale
    corners = np.array([(left, base), (right, base), (right, top), (left, base), (right, top), (left, top)])
    colours = np.vstack(
        [_SAFE + np.outer(warning(least).clip(0, 1), _ALARM - _SAFE), np.where(is_flip[:, None], _FLIP, _DOUBT)]
    )
    vertices = corners.transpose(2, 0, 1).reshape(-1, 2)
    return vertices.astype(np.float32, order="C"), colours.repeat(6, 0).astype(np.float32)
