"""Rewrite the current pose: the other solution, a slide along lock, or a gimbal-safe key."""

from collections.abc import Iterable
from math import isfinite
from numbers import Real
from typing import Any

import bpy

from ..core.errors import UnflipError
from ..core.report import Report
from ..core.rotation.solutions import Solutions
from ..jobs.pose import CurrentRotation, for_each_pose
from ..scene.busy import require_main_thread
from ..scene.rig import transforms
from ..scene.rig.targets import Target, expand


def solutions(target: Any, space: str = "WORLD", order: str = "XYZ") -> Solutions:
    """Return both solutions of the evaluated world matrix, or with `space="LOCAL"` of the target's channels."""
    require_main_thread()
    found = Target.of(target)
    if space == "WORLD":
        found = Target(found.object.evaluated_get(bpy.context.evaluated_depsgraph_get()), found.bone)
    return transforms.solutions(found, space, order)


def apply_alternate(targets: Iterable[Any]) -> Report:
    """Write the other solution, keeping whole turns. It is keyed if auto-keying is on."""
    return for_each_pose(expand(targets), CurrentRotation.apply_alternate)


def slide_lock(targets: Iterable[Any], angle: float) -> Report:
    """At gimbal lock, turn the order's last angle by `angle` and its first against it."""
    if not isinstance(angle, Real) or not isfinite(angle):
        raise UnflipError(f"The angle must be a finite number of radians, not {angle!r}")
    return for_each_pose(expand(targets), lambda pose: pose.slide(float(angle)))


def key_safe(targets: Iterable[Any]) -> Report:
    """Key the current pose as the variant that travels least from the previous key and on to the next."""
    return for_each_pose(expand(targets), CurrentRotation.key_safe)
