"""A target's matrices as they stand. Nothing here writes, evaluates or reads animation."""

import numpy as np
from mathutils import Matrix

from ..core.errors import UnflipError
from ..core.rotations import AT_LOCK, AXIS_ANGLE, Array, axes, matrix_from_quaternion, quaternion_from
from ..core.solutions import Solutions, solve
from .targets import Target, rotation_property


def world_matrix(target: Target) -> Array:
    matrix = target.object.matrix_world
    return _array(matrix if target.bone is None else matrix @ target.owner.matrix)


def channel_matrix(target: Target, delta: bool = False) -> Array:
    """The rotation (3, 3) that the target's own channels hold."""
    values = target.values(rotation_property(target.mode, delta))
    return matrix_from_quaternion(quaternion_from(values[:, None], target.mode))[..., 0]


def solutions(target: Target, space: str, order: str) -> Solutions:
    """At lock the free angle follows the target's own, if it has one in this order."""
    axes(order)
    if space not in ("WORLD", "LOCAL"):
        raise UnflipError(f"Unknown space {space!r}: use WORLD or LOCAL")
    matrix = world_matrix(target) if space == "WORLD" else channel_matrix(target)
    reference = np.nan_to_num(target.values(), posinf=0, neginf=0) if target.mode == order else None
    return solve(matrix, order, reference=reference, lock_tolerance=AT_LOCK)


def channel_space(target: Target) -> Array:
    """The world axes (3, 3) in which the rotation channels turn: parent, rest pose and delta, not constraints."""
    obj = target.object
    if target.bone is not None:
        rest = obj.convert_space(pose_bone=target.owner, matrix=Matrix(), from_space="LOCAL", to_space="POSE")
        return _array(obj.matrix_world @ rest)
    parent = obj.parent
    if parent is None:
        space = Matrix()
    elif obj.parent_type == "BONE" and parent.pose and obj.parent_bone in parent.pose.bones:
        space = parent.matrix_world @ parent.pose.bones[obj.parent_bone].matrix @ obj.matrix_parent_inverse
    elif obj.parent_type == "OBJECT" and not getattr(parent.data, "use_path", False):
        space = parent.matrix_world @ obj.matrix_parent_inverse
    else:  # Vertices and paths: Blender does not hand out that matrix, so it is what remains.
        space = obj.matrix_world @ obj.matrix_basis.inverted_safe()
    return _array(space) if target.mode == AXIS_ANGLE else _array(space) @ channel_matrix(target, delta=True)


def world_location(target: Target) -> Array:
    matrix = target.object.matrix_world
    return np.array(matrix.translation if target.bone is None else matrix @ target.owner.head)


def has_hidden_delta(target: Target) -> bool:
    """An object keeps an axis-angle delta rotation that Python can only see in its matrix."""
    if target.bone is not None or target.mode != AXIS_ANGLE:
        return False
    scale = np.multiply(target.object.scale, target.object.delta_scale)
    difference = channel_matrix(target) * scale - _array(target.object.matrix_basis)
    return bool(np.abs(difference).max() > 1e-4 * np.abs(scale).max())


def _array(matrix: Matrix) -> Array:
    return np.array([row[:3] for row in matrix[:3]], np.float32)
