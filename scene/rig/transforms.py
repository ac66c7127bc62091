"""A target's matrices as they stand. Nothing here writes, evaluates or reads animation.

Drawing calls these on every redraw. For one matrix `mathutils` is many times as quick as numpy.
"""

from math import atan2, cos, hypot, isfinite, sin
from typing import Any

import numpy as np
from mathutils import Euler, Matrix, Quaternion

from ...core.errors import UnflipError
from ...core.rotation.forms import AT_LOCK, AXIS_ANGLE, QUATERNION, axes, matrix_from_quaternion, quaternion_from
from ...core.rotation.solutions import Solutions, solve
from .targets import Target, rotation_property


def world_matrix(target: Target) -> Matrix:
    matrix = target.object.matrix_world
    return matrix if target.bone is None else matrix @ target.owner.matrix


def quaternion_of(values: Any, mode: str) -> Quaternion:
    if mode == AXIS_ANGLE:
        return Quaternion(values[1:], values[0])
    if mode == QUATERNION:
        return Quaternion(values).normalized() if any(values) else Quaternion()
    return Euler(values, mode).to_quaternion()


def channel_rotation(target: Target, delta: bool = False) -> Matrix:
    """Return the rotation (3 × 3) that the target's own channels hold."""
    mode = target.mode
    return quaternion_of(getattr(target.owner, rotation_property(mode, delta))[:], mode).to_matrix()


def solutions(target: Target, space: str, order: str) -> Solutions:
    """Return both solutions of the target's rotation. At lock the free angle is its own, if it is in `order`."""
    if space == "WORLD":
        matrix = np.array(world_matrix(target), np.float32)
    elif space == "LOCAL":
        matrix = matrix_from_quaternion(quaternion_from(target.values(), target.mode))
    else:
        raise UnflipError(f"Unknown space {space!r}: use WORLD or LOCAL")
    reference = np.nan_to_num(target.values(), posinf=0, neginf=0) if target.mode == order else None
    return solve(matrix, order, reference=reference, lock_tolerance=AT_LOCK)


def orthogonal(matrix: Matrix) -> Matrix:
    """Return a matrix's axes (3 × 3) without scale or shear, as `core.solve` finds them; but a mirror stays one."""
    result = matrix.to_3x3()
    if not isfinite(result.determinant()):
        raise UnflipError("it holds an invalid number")
    result.normalize()
    if abs(result.determinant()) < 1e-6:
        raise UnflipError("its scale is zero")
    while True:
        settled = abs(result.determinant()) > 1 - 1e-5 and result.is_orthogonal
        result = (result + result.inverted().transposed()) * 0.5
        if settled:
            return result


def first_solution(rotation: Matrix, order: str, free: float) -> list[float]:
    """Return `core.solve(...).first` for one pure rotation, in radians. At lock the last angle is `free`."""
    i, j, k, parity = axes(order)
    row_i, row_j = rotation[i][:], rotation[j][:]
    cos_last, sin_last = row_i[i], parity * row_j[i]
    cos_middle = hypot(cos_last, sin_last)
    if cos_middle <= AT_LOCK:
        cos_last, sin_last, cos_middle = cos(free), sin(free), 0
    angles = [0.0] * 3
    angles[i] = atan2(
        sin_last * row_i[k] - parity * cos_last * row_j[k], cos_last * row_j[j] - parity * sin_last * row_i[j]
    )
    angles[j], angles[k] = atan2(-parity * rotation[k][i], cos_middle), atan2(sin_last, cos_last)
    return angles


def channel_space(target: Target) -> Matrix:
    """Return the world axes (3 × 3) in which the channels turn: parent, rest pose and delta, not constraints."""
    obj = target.object
    if target.bone is not None:
        rest = obj.convert_space(pose_bone=target.owner, matrix=Matrix(), from_space="LOCAL", to_space="POSE")
        return orthogonal(obj.matrix_world @ rest)
    parent = obj.parent
    if parent is None:
        space = Matrix()
    elif obj.parent_type == "BONE" and parent.pose and obj.parent_bone in parent.pose.bones:
        space = parent.matrix_world @ parent.pose.bones[obj.parent_bone].matrix @ obj.matrix_parent_inverse
    elif obj.parent_type == "OBJECT" and not getattr(parent.data, "use_path", False):
        space = parent.matrix_world @ obj.matrix_parent_inverse
    else:  # Vertices and paths: Blender does not hand out that matrix, so it is what remains.
        space = obj.matrix_world @ obj.matrix_basis.inverted_safe()
    return orthogonal(space) if target.mode == AXIS_ANGLE else orthogonal(space) @ channel_rotation(target, delta=True)


def has_hidden_delta(target: Target) -> bool:
    """Return whether an object has an axis-angle delta rotation, which Python can see only in its matrix."""
    if target.bone is not None or target.mode != AXIS_ANGLE:
        return False
    scale = np.multiply(target.object.scale, target.object.delta_scale)
    difference = np.array(channel_rotation(target)) * scale - np.array(target.object.matrix_basis.to_3x3())
    return bool(np.abs(difference).max() > 1e-4 * np.abs(scale).max())
