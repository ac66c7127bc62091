"""Comparing world matrices (Blender's layout, columns first) and driven values before and after a change."""

import numpy as np

from .forms import Array

NOISE = np.radians(0.05)  # What float32, a chain of parents and the IK solver leave of "the same".
_DRIVEN = 2e-3  # Of a value, or of 1 if it is smaller.


def _turned(before: Array, after: Array) -> Array:
    """Return about how many radians the axes of matrices (..., 4, 4) have turned, or by what share they grew."""
    lengths = np.linalg.norm(before[..., :3, :3], axis=-1)
    apart = np.linalg.norm(after[..., :3, :3] - before[..., :3, :3], axis=-1)
    return (apart / np.maximum(lengths, 0.1 * lengths.max(axis=-1, keepdims=True) + 1e-6)).max(axis=-1)


def angles_apart(before: Array, after: Array) -> Array:
    """Return the radians between the rotations of matrices (..., 4, 4), whatever their scale and shear.

    It is the angle between the nearest pure rotations, or that by which an axis turns if that is more.
    """
    old, new = (np.nan_to_num(each[..., :3, :3].astype(float), posinf=0, neginf=0) for each in (before, after))
    angles = np.zeros(old.shape[:-2])
    lengths = np.linalg.norm([old, new], axis=-1)
    differs = (old != new).any(axis=(-2, -1)) & (lengths.min(axis=(0, -1)) > 1e-6)
    pairs = np.array([old[differs], new[differs]])
    left, _, right = np.linalg.svd(pairs)
    of_rotations = np.linalg.norm(np.subtract(*(left @ right)), axis=(-2, -1)) / np.sqrt(8)
    of_axes = np.linalg.norm(np.subtract(*(pairs / lengths[:, differs, :, None])), axis=-1).max(axis=-1, initial=0) / 2
    angles[differs] = 2 * np.arcsin(np.maximum(of_rotations, of_axes).clip(0, 1))
    return angles


def nodes_moved(before: Array, after: Array, slack: float) -> Array:
    """Return which of the matrices (n, 4, 4) differ by more than noise plus `slack` radians."""
    if np.array_equal(before, after):
        return np.zeros(len(before), bool)
    with np.errstate(all="ignore"):
        places = np.nan_to_num(before[:, 3, :3], posinf=0, neginf=0)
        extent = float(np.linalg.norm(np.ptp(places, axis=0)))
        room = NOISE * min(max(extent, 1), 10) + slack * max(extent, 1) + 2e-5 * np.abs(places).max(axis=1)
        shifted = np.linalg.norm(after[:, 3, :3] - before[:, 3, :3], axis=1) > room
        broke = np.isfinite(before).all(axis=(1, 2)) != np.isfinite(after).all(axis=(1, 2))
        return shifted | broke | (_turned(before, after) > NOISE + slack)


def values_changed(before: Array, after: Array, slack: float = 0) -> Array:
    """Return which driven values differ by more than noise plus `slack`, as a share of the value or of 1."""
    return ~np.isclose(after, before, rtol=_DRIVEN + slack, atol=_DRIVEN + slack, equal_nan=True)


def what_motion(before: Array, after: Array, slack: float) -> str:
    """Describe how one matrix (4, 4) has moved: "turn 13°", "move 2 units" or "change shape"."""
    if _turned(before, after) <= NOISE + slack:
        return f"move {np.linalg.norm(after[3] - before[3]):.3g} units"
    with np.errstate(all="ignore"):
        old, new = (m[:3, :3] / np.linalg.norm(m[:3, :3].astype(float), axis=1, keepdims=True) for m in (before, after))
        angle = 2 * np.arcsin(np.minimum(np.linalg.norm(new - old) / np.sqrt(8), 1))
    return f"turn {np.degrees(angle):.3g}°" if angle > NOISE else "change shape"
