"""Builds the arrays that `core` takes, and has SciPy read those that it returns."""

import numpy as np
from euler_unflip.core.curves.easing import LINEAR
from euler_unflip.core.curves.keys import Curve, new_keys
from euler_unflip.core.curves.tracks import Track
from scipy.spatial.transform import Rotation

ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
MODES = (*ORDERS, "QUATERNION", "AXIS_ANGLE")


def close(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0)


def rotation(values, mode):
    """Return SciPy's rotations for rows of channel values."""
    values = np.array(values, float)
    if mode == "QUATERNION":
        return Rotation.from_quat(values[..., [1, 2, 3, 0]])
    if mode == "AXIS_ANGLE":
        axes = values[..., 1:] / np.linalg.norm(values[..., 1:], axis=-1, keepdims=True)
        return Rotation.from_rotvec(values[..., :1] * axes)
    return Rotation.from_euler(mode.lower(), values[..., ["XYZ".index(axis) for axis in mode]])


def quaternions(rotations):
    """Return the quaternions (4, n) of SciPy's rotations, with W first."""
    return rotations.as_quat()[:, [3, 0, 1, 2]].T


def euler_angles(rotations, order):
    """Return rows of X, Y and Z angles, each decomposed on its own by SciPy."""
    return rotations.as_euler(order.lower())[:, [order.index(axis) for axis in "XYZ"]]


def radians_apart(first, second):
    """Return the largest angle between two series of SciPy's rotations."""
    return np.max((first.inv() * second).magnitude())


def track_from(rows, mode="XYZ", frames=None, interpolation=LINEAR):
    """Return a track with one key for each row of channel values, on frames 1, 2, … unless others are given."""
    rows = np.array(rows, float)
    frames = np.arange(1.0, len(rows) + 1) if frames is None else np.array(frames, float)
    curves = tuple(Curve(new_keys(frames, column, interpolation)) for column in rows.T)
    return Track(mode, curves, rows[0])


def played(track, frames):
    """Return SciPy's rotations for what a track plays on these frames."""
    return rotation(track.values_at(frames).T, track.mode)
