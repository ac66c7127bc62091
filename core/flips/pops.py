"""Sudden changes in what plays, frame by frame. Speeds are (frames, nodes): the change on the way to each frame."""

import numpy as np

from ..rotation.forms import Array

CONTEXT = 4  # Frames on either side that say what is usual.
LEAST_TURN = float(np.radians(30))
_ODD = 3  # Times what the steps on either side differ by.
_SUDDEN = 4  # Times the usual speed.
# Keys that an animator set are meant to be snappy, so it takes more: this much in one frame, or there and back in two.
_KEYED_TURN = np.radians(60)


def sudden(speeds: Array, least: Array | float) -> tuple[Array, Array]:
    """The frames and nodes at which a speed of over `least` peaks, with calm before and after.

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
    usual = np.maximum(np.median(around[: CONTEXT - 1], axis=0), np.median(around[CONTEXT + 2 :], axis=0))
    found = highest & (peak > _SUDDEN * usual)
    return frames[found], nodes[found]


def is_keyed_pop(around: Array) -> bool:
    """For the speeds (2 * CONTEXT + 1,) around a sudden turn that nothing but keys explains."""
    peak, beside = around[CONTEXT], np.sort(around[[CONTEXT - 1, CONTEXT + 1]])
    calm = peak / _SUDDEN
    there_and_back = beside[1] > 0.75 * peak and max(beside[0], around[CONTEXT - 2], around[CONTEXT + 2]) < calm
    return bool(peak >= _KEYED_TURN and (beside[1] < calm or there_and_back))


def axes_of(matrices: Array) -> Array:
    """(..., 9): the unit axes of matrices (..., 4, 4), columns first. NaN where there is no rotation to speak of."""
    axes = matrices[..., :3, :3]
    lengths = np.sqrt(np.einsum("...ij,...ij->...i", axes, axes))
    with np.errstate(all="ignore"):
        return (axes / np.where(lengths > 1e-6, lengths, np.nan)[..., None]).reshape(*axes.shape[:-2], 9)


def turn_between_axes(a: Array, b: Array) -> Array:
    """Radians; zero where either has no rotation."""
    apart = a - b
    return 2 * np.arcsin(np.sqrt(np.fmin(np.nan_to_num(np.einsum("...i,...i->...", apart, apart)) / 8, 1)))


def turn_vectors(a: Array, b: Array) -> Array:
    """(..., 3): the axis of the turn, in its own axes, as long as its angle. A steady spin keeps it."""
    before, after = (np.nan_to_num(each).reshape(*each.shape[:-1], 3, 3) for each in (a, b))
    turn = before @ np.swapaxes(after, -1, -2)
    sines = turn[..., [2, 0, 1], [1, 2, 0]] - turn[..., [1, 2, 0], [2, 0, 1]] + 1e-9
    return sines * (turn_between_axes(a, b) / np.linalg.norm(sines, axis=-1))[..., None]


def out_of_line(vectors: Array) -> tuple[Array, Array]:
    """How far each step but the first and last differs from those beside it; and whether those agree much better.

    If the next step takes a jump back, it is the one after that which has to agree.
    """
    odd = _lengths(vectors[1:-1] - (vectors[:-2] + vectors[2:]) / 2)
    stands_out = odd > _ODD * _lengths(vectors[2:] - vectors[:-2])
    before, there, back, after = vectors[:-3], vectors[1:-2], vectors[2:-1], vectors[3:]
    unexplained = _lengths(after - before) + _lengths(there + back - before - after)
    stands_out[:-1] |= _lengths(there - back) / 2 > _ODD * unexplained
    return odd, stands_out


def _lengths(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)
