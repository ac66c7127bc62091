"""A library override keeps only the properties that differ from its library, and takes the rest from there."""

import numpy as np

from ...core.rotation.forms import Array
from .targets import Target

_HAIR = np.float32(1e-9)


def reference_of(target: Target) -> Target | None:
    override = target.object.override_library
    reference = override and override.reference and Target(override.reference, target.bone)
    return reference if reference and reference.owner else None


def is_posed(target: Target) -> bool:
    """Return whether the target is a library override whose rotation differs from its library's."""
    reference = reference_of(target)
    return reference is not None and (
        reference.mode != target.mode
        or any((reference.values(name) != target.values(name)).any() for name in target.rotation_properties())
    )


def pinned(target: Target, name: str, values: Array) -> Array:
    """Return `values`, changed by a hair if they equal the library's, since an override would not keep those."""
    reference, values = reference_of(target), values.astype(np.float32)
    if reference and (values == reference.values(name)).all():
        values[-1] += max(np.spacing(abs(values[-1])), _HAIR)
    return values
