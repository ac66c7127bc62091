"""Both Euler solutions of a matrix.

The method is from Gregory G. Slabaugh, "Computing Euler angles from a rotation matrix". His formulas
divide by the cosine of the middle angle and so lose all precision near lock. Here the middle angle comes
from atan2, and the first angle from what remains after undoing the last, which absorbs the last one's error.
"""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..errors import UnflipError
from .forms import TURN, Array, axes, dot, lock_distance, wrap

_BLOCK = 8192  # Keeps every temporary in the processor's cache.
# What rounding alone leaves of a zero, in float32 and in float64 matrices.
_NOISE_32, _NOISE_64 = 5e-7, 3e-15
_FLAT = 1e-7  # Unit axes that span less volume than this lie in one plane, as far as float32 can tell.


@dataclass(frozen=True)
class Solutions:
    """Both Euler solutions: `first` and `second`, (..., 3) radians in (−π, π] as X, Y, Z. `locked` is (...)."""

    first: Array
    second: Array
    locked: Array
    order: str

    @property
    def lock_distance(self) -> Array:
        """Return each rotation's distance from gimbal lock, 0 to π/2 radians."""
        return lock_distance(self.first[..., axes(self.order).middle])


def solve(
    matrices: ArrayLike,
    order: str = "XYZ",
    *,
    reference: ArrayLike | None = None,
    lock_tolerance: float | None = None,
) -> Solutions:
    """Return both Euler solutions of matrices shaped (..., 3, 3) or (..., 4, 4).

    Translation and scale are dropped, a mirror is read as Blender reads it (all three axes negated), and
    shear or rounding gives way to the nearest rotation. `first` has its middle angle within ±π/2.

    At lock the last angle of the order is free: in `first` it is 0, or that of `reference` (angles that
    broadcast to (..., 3)). `lock_tolerance` is how many radians from a pole count as lock; the default is
    the rounding error of the input.
    """
    last = axes(order).last
    source = _as_matrices(matrices)
    shape = source.shape[:-2]
    flat = source.reshape(-1, *source.shape[-2:])
    free = _free_angles(reference, shape, last)
    first, second = np.empty((len(flat), 3)), np.empty((len(flat), 3))
    locked = np.empty(len(flat), bool)
    for start in range(0, len(flat), _BLOCK):
        part = slice(start, start + _BLOCK)
        block = flat[part]
        rotation = _rotations(block, start, shape)
        limit = _lock_limit(block, rotation, order) if lock_tolerance is None else lock_tolerance
        angles, locked[part] = euler_from_matrix(rotation, order, free[part], limit)
        first[part] = angles.T
        second[part] = _second(angles, order).T
    return Solutions(first.reshape(*shape, 3), second.reshape(*shape, 3), locked.reshape(shape)[()], order)


def euler_from_matrix(matrix: Array, order: str, free: Array | float, limit: Array | float) -> tuple[Array, Array]:
    """Return the first solution (3, n) of rotations (3, 3, n), and which are within `limit` radians of lock."""
    i, j, k, parity = axes(order)
    cos_last, sin_last = matrix[i, i], parity * matrix[j, i]
    cos_middle = np.sqrt(cos_last * cos_last + sin_last * sin_last)
    locked = cos_middle <= limit
    if locked.any():
        cos_last = np.where(locked, np.cos(free), cos_last)
        sin_last = np.where(locked, np.sin(free), sin_last)
        cos_middle[locked] = 0
    angles = np.empty((3, len(locked)))
    _arctan2(sin_last, cos_last, out=angles[k])
    _arctan2(-parity * matrix[k, i], cos_middle, out=angles[j])
    _arctan2(
        sin_last * matrix[i, k] - parity * cos_last * matrix[j, k],
        cos_last * matrix[j, j] - parity * sin_last * matrix[i, j],
        out=angles[i],
    )
    angles[angles == -np.pi] = np.pi
    angles += 0.0  # No negative zeros.
    return angles, locked


def _arctan2(y: Array, x: Array, out: Array) -> None:
    """Write `arctan2(y, x)` to `out` by way of `arctan`, twice as fast without AVX-512. x and y are never both 0."""
    with np.errstate(divide="ignore", over="ignore"):
        np.arctan(y / x, out=out)
    out += np.copysign(np.pi, y) * np.signbit(x)


def _second(first: Array, order: str) -> Array:
    middle = axes(order).middle
    second = first - np.copysign(np.pi, first)
    second[middle] = 0.0 - second[middle]
    second[second <= -np.pi] += TURN
    return second


def _as_matrices(matrices: ArrayLike) -> Array:
    try:
        array = np.asarray(matrices)
    except ValueError as error:
        raise UnflipError(f"The matrices differ in shape: {error}") from error
    if array.dtype.kind not in "fiu":
        raise UnflipError(f"Matrices must hold real numbers, not {array.dtype}")
    if array.shape[-2:] not in ((3, 3), (4, 4)):
        raise UnflipError(f"Wrong shape {array.shape}: matrices must be (..., 3, 3) or (..., 4, 4)")
    return array


def _free_angles(reference: ArrayLike | None, shape: tuple[int, ...], last: int) -> Array:
    if reference is None:
        return np.zeros(shape).reshape(-1)
    try:
        angles = np.broadcast_to(np.asarray(reference, float), (*shape, 3))
    except ValueError as error:
        raise UnflipError(f"The reference must be angles that broadcast to shape {(*shape, 3)}") from error
    if not np.isfinite(angles).all():
        raise UnflipError("The reference holds NaN or infinity")
    return wrap(angles[..., last]).reshape(-1)


def _rotations(block: Array, start: int, shape: tuple[int, ...]) -> Array:
    """Return the pure rotations (3, 3, n) of a block of 3×3 or 4×4 matrices that begins at flat index `start`."""

    def reject(bad: Any, cause: str) -> NoReturn:
        index = tuple(int(i) for i in np.unravel_index(start + int(bad.argmax()), shape or (1,)))
        where = f" at index {index[0] if len(index) == 1 else index}" if shape else ""
        raise UnflipError(f"The matrix{where} {cause}")

    if not np.isfinite(block).all():
        reject(~np.isfinite(block).all(axis=(1, 2)), "holds NaN or infinity")
    matrix = np.array(block[:, :3, :3].transpose(1, 2, 0), float, order="C")
    lengths = np.sqrt(dot(matrix, matrix))
    if not lengths.all():
        reject((lengths == 0).any(axis=0), "has zero scale")
    matrix /= lengths
    x, y, z = matrix[:, 0], matrix[:, 1], matrix[:, 2]
    volume = dot(x, _cross(y, z))
    if np.abs(volume).min() < _FLAT:
        reject(np.abs(volume) < _FLAT, "has zero scale in one direction: its axes lie in a plane")
    if volume.min() < 0:
        matrix *= np.sign(volume)
    skew = np.abs(dot(x, y)) + np.abs(dot(y, z)) + np.abs(dot(z, x))
    sheared = skew > (_NOISE_32 if block.dtype == np.float32 else _NOISE_64)
    if sheared.any():
        matrix[..., sheared] = _without_shear(matrix[..., sheared])
    return matrix


def _cross(a: Array, b: Array) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _without_shear(matrix: Array) -> Array:
    """Return the nearest rotations to matrices (3, 3, n), by averaging each with its inverse transpose."""
    for _ in range(60):
        cofactors = _cross(matrix[:, [1, 2, 0]], matrix[:, [2, 0, 1]])
        correction = (cofactors / dot(matrix[:, 0], cofactors[:, 0]) - matrix) / 2
        matrix = matrix + correction
        if np.abs(correction).max() < 1e-8:  # The error left is this one's square.
            break
    return matrix


def _lock_limit(block: Array, rotation: Array, order: str) -> Array | float:
    """Return how many radians from a pole count as lock: more for float32 values, even in a float64 array."""
    i, j, _, _ = axes(order)
    close = np.abs(rotation[i, i]) + np.abs(rotation[j, i]) < 2 * _NOISE_32
    if not close.any():
        return _NOISE_64
    limit = np.full(len(block), _NOISE_64)
    candidates = block[close, :3, :3]
    limit[close] = np.where((candidates.astype(np.float32) == candidates).all(axis=(1, 2)), _NOISE_32, _NOISE_64)
    return limit
