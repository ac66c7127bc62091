"""Sudden changes in what plays. Speeds are (frames, nodes): how much each node changes on the way to each frame."""

import numpy as np

from ..rotation.forms import Array
from .standing_out import Ratio, stands_out

CONTEXT = 4  # Frames on either side that say what is usual.
LEAST_TURN = float(np.radians(30))
# Keys that an animator set are meant to be snappy, so it takes more: this much in one frame, or there and back in two.
_KEYED_TURN = np.radians(60)


def sudden(speeds: Array, least: Array | float) -> tuple[Array, Array]:
    """Return the frames and nodes at which a speed of over `least` peaks, with calm before and after.

    A fast, steady spin has no calm. The first and last `CONTEXT` frames are only context.
    """
    frames, nodes = np.nonzero((speeds >= least)[CONTEXT : len(speeds) - CONTEXT])
    frames += CONTEXT
    around = speeds[frames + np.arange(-CONTEXT, CONTEXT + 1)[:, None], nodes]
    peak = around[CONTEXT]
    # Of two equal frames, as when a pose jumps and comes back, the first counts.
    highest = (peak > 1.001 * around[CONTEXT - 2 : CONTEXT].max(axis=0)) & (
        1.001 * peak >= around[CONTEXT : CONTEXT + 3].max(axis=0)
    )
    before, after = np.median(around[: CONTEXT - 1], axis=0), np.median(around[CONTEXT + 2 :], axis=0)
    found = highest & stands_out(peak, before, after, Ratio.SUDDEN)
    return frames[found], nodes[found]


def is_keyed_pop(around: Array) -> bool:
    """Return whether the speeds (2 * CONTEXT + 1,) around a sudden turn make it a pop even if keys explain it."""
    peak, beside = around[CONTEXT], np.sort(around[[CONTEXT - 1, CONTEXT + 1]])
    is_one_step = stands_out(peak, beside[0], beside[1], Ratio.SUDDEN)
    farther = around[[CONTEXT - 2, CONTEXT + 2]].max()
    is_there_and_back = beside[1] > 0.75 * peak and stands_out(peak, beside[0], farther, Ratio.SUDDEN)
    return bool(peak >= _KEYED_TURN and (is_one_step or is_there_and_back))


def axes_of(matrices: Array) -> Array:
    """Return (..., 9): the three unit axes of matrices (..., 4, 4). NaN where a scale of zero leaves no rotation."""
    axes = matrices[..., :3, :3]
    lengths = np.sqrt(np.einsum("...ij,...ij->...i", axes, axes))
    with np.errstate(all="ignore"):
        return (axes / np.where(lengths > 1e-6, lengths, np.nan)[..., None]).reshape(*axes.shape[:-2], 9)


def turn_between_axes(a: Array, b: Array) -> Array:
    """Return the radians between two results of `axes_of`; zero where either has no rotation."""
    apart = a - b
    return 2 * np.arcsin(np.sqrt(np.fmin(np.nan_to_num(np.einsum("...i,...i->...", apart, apart)) / 8, 1)))


def turn_vectors(a: Array, b: Array) -> Array:
    """Return (..., 3): the axis of the turn from `a` to `b`, in their own space, as long as its angle in radians."""
    before, after = (each.reshape(*each.shape[:-1], 3, 3) for each in (a, b))

    def dot(i: int, j: int) -> Array:
        return np.einsum("...i,...i->...", before[..., i, :], after[..., j, :])

    sines = np.nan_to_num(np.stack([dot(i, j) - dot(j, i) for i, j in ((2, 1), (0, 2), (1, 0))], axis=-1)) + 1e-9
    return sines * (turn_between_axes(a, b) / _lengths(sines))[..., None]


def out_of_line(vectors: Array) -> tuple[Array, Array]:
    """Return how far each turn vector but the first and last is from those beside it, and whether that stands out.

    If the next step takes a jump back, it is compared with the one after that.
    """
    odd = _lengths(vectors[1:-1] - (vectors[:-2] + vectors[2:]) / 2)
    is_odd = stands_out(odd, _lengths(vectors[2:] - vectors[:-2]), 0, Ratio.ODD)
    before, there, back, after = vectors[:-3], vectors[1:-2], vectors[2:-1], vectors[3:]
    unexplained = _lengths(after - before) + _lengths(there + back - before - after)
    is_odd[:-1] |= stands_out(_lengths(there - back) / 2, unexplained, 0, Ratio.ODD)
    return odd, is_odd


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
