"""Whether what some objects play follows from their keys alone, and whether their drivers follow those smoothly."""

import re
from enum import IntEnum
from typing import Any

from .blocks import drivers_of, split_path
from .targets import TRANSFORMS, constraints_of, is_known

# These read poses and their own settings. Any other may read a shape, a file or the time.
_READ_POSES = {
    *("COPY_LOCATION", "COPY_ROTATION", "COPY_SCALE", "COPY_TRANSFORMS", "TRANSFORM", "MAINTAIN_VOLUME"),
    *("LIMIT_DISTANCE", "LIMIT_LOCATION", "LIMIT_ROTATION", "LIMIT_SCALE", "FLOOR", "PIVOT"),
    *("DAMPED_TRACK", "LOCKED_TRACK", "STRETCH_TO", "TRACK_TO", "IK", "ARMATURE", "CHILD_OF"),
}
_BONE = r'(?:(?:pose\.)?bones\["(?:[^"\\]|\\.)*"\])'
_HOLDER = re.compile(f"{_BONE}?")
_CHANNEL = re.compile(rf"(?:{_BONE}\.)?(?:{'|'.join(TRANSFORMS)})(?:\[\d\]|\.[wxyz])?")
_POLYNOMIAL = re.compile(r"[\w\s.+\-*()]*")
_CALL_OR_WORD = re.compile(r"\w\s*\(|\*\*|\b(?:if|and|or|not)\b")


class Temper(IntEnum):
    """Each is worse than the one before."""

    SMOOTH = 0
    ABRUPT = 1  # It may jump whenever a key moves.
    RESTLESS = 2  # It may move on any frame.


def blocks_of(objects: list[Any]) -> list[Any]:
    """All whose keys and drivers can turn them."""
    return list(dict.fromkeys([*objects, *(obj.data for obj in objects if obj.pose)]))


def temper_of(objects: list[Any], readers: list[Any]) -> Temper:
    """`objects` include all that they follow. `readers` are drivers that only read them."""
    blocks = set(blocks_of(objects))
    if any(_is_restless(obj, blocks) for obj in objects):
        return Temper.RESTLESS
    if any(_of_driver(fcurve, blocks) is Temper.RESTLESS for fcurve in readers):
        return Temper.RESTLESS
    return max((_of_driver(fcurve, blocks) for block in blocks for fcurve in drivers_of(block)), default=Temper.SMOOTH)


def _is_restless(obj: Any, blocks: set[Any]) -> bool:
    if obj.parent and (obj.parent.type == "CURVE" or obj.parent_type not in ("OBJECT", "BONE")):
        return True
    if obj.pose and obj.pose.ik_solver != "LEGACY":  # The other solver remembers the frame before.
        return True
    return not all(_reads_only_poses(constraint, blocks) for constraint in constraints_of(obj))


def _reads_only_poses(constraint: Any, blocks: set[Any]) -> bool:
    if not is_known(constraint) or constraint.type not in _READ_POSES:
        return False
    if (space := constraint.space_object) and (space not in blocks or (constraint.space_subtarget and not space.pose)):
        return False
    for name, part in (("target", "subtarget"), ("pole_target", "pole_subtarget")):
        if (target := getattr(constraint, name, None)) and getattr(constraint, part) and not target.pose:
            return False  # A vertex group.
    return True


def _of_driver(fcurve: Any, blocks: set[Any]) -> Temper:
    driver = fcurve.driver
    if driver.type == "SCRIPTED" and (not driver.is_simple_expression or "frame" in driver.expression):
        return Temper.RESTLESS
    moving = []
    for variable in driver.variables:
        if variable.type == "CONTEXT_PROP" or any(each.id and each.id not in blocks for each in variable.targets):
            return Temper.RESTLESS
        path = variable.targets[0].data_path
        if variable.type != "SINGLE_PROP" or _CHANNEL.fullmatch(path):
            moving.append(variable)
        elif not _is_a_custom_property(path):
            return Temper.RESTLESS
    if not moving:
        return Temper.SMOOTH
    reads_channels = all(variable.type == "SINGLE_PROP" for variable in moving)
    sets_a_channel = _CHANNEL.fullmatch(fcurve.data_path)
    return Temper.SMOOTH if reads_channels and sets_a_channel and _is_a_polynomial(fcurve) else Temper.ABRUPT


def _is_a_custom_property(path: str) -> bool:
    holder, _, is_custom = split_path(path)
    return is_custom and bool(_HOLDER.fullmatch(holder))


def _is_a_polynomial(fcurve: Any) -> bool:
    driver, keys = fcurve.driver, fcurve.keyframe_points
    if driver.type == "SCRIPTED":
        is_plain = _POLYNOMIAL.fullmatch(driver.expression) and not _CALL_OR_WORD.search(driver.expression)
    else:
        is_plain = driver.type in ("SUM", "AVERAGE")
    is_the_default_line = [key.co[:] for key in keys] == [(0, 0), (1, 1)] and keys[0].interpolation in (
        "LINEAR",
        "BEZIER",
    )
    only_generates = all(each.type == "GENERATOR" and not each.use_restricted_range for each in fcurve.modifiers)
    return bool(is_plain and only_generates and (is_the_default_line or not keys))
