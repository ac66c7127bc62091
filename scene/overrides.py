"""A library override keeps only the properties that differ from its library, and takes the rest from there."""

import numpy as np

from ..core.rotation.forms import AXIS_ANGLE, QUATERNION, Array, angle_between, quaternion_from
from .targets import Target, rotation_property
from .uses import Uses

_SAME = np.radians(0.01)
_HAIR = np.float32(1e-9)


def reference_of(target: Target) -> Target | None:
    override = target.object.override_library
    reference = override and override.reference and Target(override.reference, target.bone)
    return reference if reference and reference.owner else None


def is_posed(target: Target) -> bool:
    """Whether an override holds a rotation of its own."""
    reference = reference_of(target)
    return reference is not None and (
        reference.mode != target.mode
        or any((reference.values(name) != target.values(name)).any() for name in target.rotation_properties())
    )


def pinned(target: Target, name: str, values: Array) -> Array:
    """Values that the override will keep. Blender drops those that equal the library's, so these differ by a hair."""
    reference, values = reference_of(target), values.astype(np.float32)
    if reference and (values == reference.values(name)).all():
        values[-1] += max(np.spacing(abs(values[-1])), _HAIR)
    return values


def stranded_pose(target: Target, uses: Uses) -> Array | None:
    """The unkeyed pose, as a quaternion, that an override lost when its library changed mode."""
    overridden = uses.overridden(target.object)
    if not overridden:
        return None
    own = rotation_property(target.mode)
    if target.prefix + own in overridden or target.prefix + "rotation_mode" in overridden:
        return None
    reference = reference_of(target)
    if reference is None or is_posed(target):
        return None
    for mode in (QUATERNION, "XYZ", AXIS_ANGLE):
        name = rotation_property(mode)
        if name != own and target.prefix + name in overridden and (target.values(name) != reference.values(name)).any():
            if any(target.prefix + name in use.clip.by_path for use in uses.of(target.object, "ACTIVE")):
                return None
            pose = quaternion_from(target.values(name), mode)
            return pose if angle_between(pose, quaternion_from(target.values(), target.mode)) > _SAME else None
    return None
