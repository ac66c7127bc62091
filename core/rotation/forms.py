"""Rotation modes and quaternion arithmetic. Radians; components first; quaternions are W, X, Y, Z."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import UnflipError

Array = NDArray[Any]

TURN = 2 * np.pi
ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
QUATERNION = "QUATERNION"
AXIS_ANGLE = "AXIS_ANGLE"
MODES = (*ORDERS, QUATERNION, AXIS_ANGLE)

# Keys this close to a pole count as locked: sliding one moves its pose by under 0.001°.
AT_LOCK = 5e-6
# From here on the outer channels move about four times as fast as the pose.
NEAR_LOCK = float(np.radians(15))


class Axes(NamedTuple):
    """The channels of an order as they are applied, and its handedness (+1 for XYZ, YZX, ZXY)."""

    first: int
    middle: int
    last: int
    parity: int


_AXES = {
    order: Axes("XYZ".index(order[0]), "XYZ".index(order[1]), "XYZ".index(order[2]), parity)
    for order, parity in zip(ORDERS, (1, -1, -1, 1, 1, -1))
}


def axes(order: str) -> Axes:
    if not isinstance(order, str) or order not in _AXES:
        raise UnflipError(f"Unknown order {order!r}: use one of {', '.join(ORDERS)}")
    return _AXES[order]


def channel_names(mode: str) -> str:
    return "XYZ" if mode in ORDERS else "WXYZ"


def identity(mode: str) -> Array:
    """Return the channel values of no rotation in `mode`, which are Blender's defaults."""
    return np.array({QUATERNION: (1, 0, 0, 0), AXIS_ANGLE: (0, 0, 1, 0)}.get(mode, (0, 0, 0)), float)


def wrap(angles: Array) -> Array:
    """Return the angles with whole turns removed, so that they lie within ±π."""
    return angles - TURN * np.rint(angles / TURN)


def dot(a: Array, b: Array) -> Array:
    return np.einsum("i...,i...->...", a, b)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def quaternion_from(values: Array, mode: str) -> Array:
    """Return unit quaternions (4, ...) of channel values (3 or 4, ...). Zero length means no rotation."""
    if mode == QUATERNION:
        length = norm(values)
        empty = length == 0
        result = values / (length + empty)
        result[0] += empty
        return result
    if mode == AXIS_ANGLE:
        length = norm(values[1:])
        half = values[0] / 2 * (length > 0)
        return np.concatenate([np.cos(half)[None], values[1:] * (np.sin(half) / (length + (length == 0)))])
    i, j, k, parity = axes(mode)
    half = values / 2
    cos, sin = np.cos(half), np.sin(half)
    cc, ss, cs, sc = cos[j] * cos[k], sin[j] * sin[k], cos[j] * sin[k], sin[j] * cos[k]
    signed = parity * sin[i]
    result = np.empty((4, *values.shape[1:]), cos.dtype)
    result[0] = cos[i] * cc + signed * ss
    result[1 + i] = sin[i] * cc - parity * cos[i] * ss
    result[1 + j] = cos[i] * sc + signed * cs
    result[1 + k] = cos[i] * cs - signed * sc
    return result


def matrix_from_quaternion(quaternions: Array) -> Array:
    """Return the matrices (3, 3, ...) of unit quaternions (4, ...)."""
    w, x, y, z = quaternions
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x * x, y * y, z * z, x * y, x * z, y * z, w * x, w * y, w * z
    return 2 * np.array(
        [[0.5 - yy - zz, xy - wz, xz + wy], [xy + wz, 0.5 - xx - zz, yz - wx], [xz - wy, yz + wx, 0.5 - xx - yy]]
    )


def angle_between(a: Array, b: Array) -> Array:
    """Return the angle between unit quaternions `a` and `b` (4, ...), 0 to π radians."""
    return 2 * np.arccos(np.minimum(np.abs(dot(a, b)), 1))


def product(a: Array, b: Array) -> Array:
    """Return the quaternion product a·b (4, ...): each `a`, then turned by `b` about its own axes."""
    a, b = np.broadcast_arrays(a, b)
    vector = a[0] * b[1:] + b[0] * a[1:] + np.cross(a[1:], b[1:], axis=0)
    return np.concatenate([(a[0] * b[0] - dot(a[1:], b[1:]))[None], vector])


def turn_between(a: Array, b: Array) -> Array:
    """Return the shortest turn (3, ...) from unit quaternions `a` to `b`: its axis times sin(angle / 2)."""
    vector = a[0] * b[1:] - b[0] * a[1:] + np.cross(a[1:], b[1:], axis=0)
    return np.where(dot(a, b) < 0, -vector, vector)


def slerp(a: Array, b: Array, fractions: Array) -> Array:
    """Return the poses at `fractions` (..., n) of the shortest arc from quaternions `a` to `b` (4, ..., 1)."""
    cos = dot(a, b)
    sign = np.where(cos < -1e-3, -1, 1)  # Half a turn has two shortest arcs; rounding must not pick one.
    half = np.arccos(np.minimum(cos * sign, 1 - 1e-15))
    weight = np.sin(fractions * half) / np.sin(half)
    return a * (np.cos(fractions * half) - weight * np.cos(half)) + b * (weight * sign)


def lock_distance(middle: Any) -> Any:
    """Return how far middle Euler angles are from gimbal lock at ±π/2: 0 to π/2 radians."""
    return abs(middle % np.pi - np.pi / 2)
