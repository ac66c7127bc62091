"""Whether rotation locks mean the same in another mode.

A lock that holds a channel at zero takes its axis out of the order. So the locks keep their meaning if the
axes that are left turn in the same sequence.
"""

from collections.abc import Iterable

import numpy as np

from ..core.curves.tracks import Track
from ..core.rotation.forms import AXIS_ANGLE, ORDERS, Array, quaternion_from, wrap
from ..core.rotation.variants import nearest
from ..scene.rig.targets import Target

_HELD = np.radians(0.01)


def keeps_locks(target: Target, tracks: Iterable[Track], mode: str) -> bool:
    """Return whether the target's locks hold the same in `mode`. A lock on a channel that `tracks` move is void."""
    locked = np.array(target.owner.lock_rotation)
    if locked.all() or not locked.any():
        return True
    before, after = (_locks_order(target, each) for each in (target.mode, mode))
    rows = np.hstack(
        [_locked_values(target, t.values, t.mode) for t in tracks]
        or [_locked_values(target, target.values()[:, None], target.mode)]
    )
    held = locked & (np.ptp(rows, axis=1) < _HELD)
    if not held.any() or (before == after and (before is not None or target.mode == mode)):
        return True
    turning = [axis for axis, values, still in zip("XYZ", rows, held) if not still or abs(wrap(values[0])) >= _HELD]
    if before is None or after is None:
        return len(turning) == 1  # Only a hinge is the same in Euler angles and in components.
    return [axis for axis in before if axis in turning] == [axis for axis in after if axis in turning]


def _locks_order(target: Target, mode: str) -> str | None:
    """Return the Euler order whose channels the locks hold in `mode`, or None if they hold four components."""
    if mode in ORDERS:
        return mode
    return None if target.owner.lock_rotations_4d else "XYZ"


def _locked_values(target: Target, values: Array, mode: str) -> Array:
    """Return the X, Y and Z (3, n) that the target's locks act on, for `values` (channels, n) in `mode`."""
    order = _locks_order(target, target.mode)
    if mode == order:
        return values
    poses = quaternion_from(values, mode)
    if order is None:
        return values[1:] if mode == target.mode == AXIS_ANGLE else poses[1:]
    return nearest(poses, np.zeros((3, 1)), order)
