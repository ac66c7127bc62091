"""Which frames need not be played, because no key moves on them and nothing else could."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.curves.keys import joined, segments_between
from ...core.rotation.forms import Array
from ..rig.blocks import drivers_of, split_path
from ..rig.targets import TRANSFORMS, constraints_of, is_known
from .keys import read_keys
from .uses import Use

# These read poses and their own settings. Any other may read a shape, a file or the time.
_READ_POSES = {
    *("COPY_LOCATION", "COPY_ROTATION", "COPY_SCALE", "COPY_TRANSFORMS", "TRANSFORM", "MAINTAIN_VOLUME"),
    *("LIMIT_DISTANCE", "LIMIT_LOCATION", "LIMIT_ROTATION", "LIMIT_SCALE", "FLOOR", "PIVOT"),
    *("DAMPED_TRACK", "LOCKED_TRACK", "STRETCH_TO", "TRACK_TO", "IK", "ARMATURE", "CHILD_OF"),
}
_BONE = r'(?:(?:pose\.)?bones\["(?:[^"\\]|\\.)*"\])'
_HOLDER = re.compile(f"{_BONE}?")
_CHANNEL = re.compile(rf"(?:{_BONE}\.)?(?:{'|'.join(TRANSFORMS)})(?:\[\d\]|\.[wxyz])?")


def steps_that_may_move(
    objects: list[Any], drivers: list[Any], playing: Callable[[Any], list[Use]], frames: range, stretch: float
) -> Array:
    """Return, for each step from one of the frames to the next, whether the objects may move in it.

    `objects` include all that they follow, and `drivers` are F-Curves elsewhere that read them. `playing` gives what a
    data-block plays. `stretch` is the scene's frames for each of the curves'.
    """
    blocks = {*objects, *(obj.data for obj in objects if obj.pose)}
    drivers = [*drivers, *(fcurve for block in blocks for fcurve in drivers_of(block))]
    fcurves = [fcurve for block in blocks for use in playing(block) for fcurve in use.clip.fcurves]
    follows_only_keys = (
        all(_reads_only_poses(obj, blocks) for obj in objects)
        and all(_reads_only_channels(fcurve.driver, blocks) for fcurve in drivers)
        and all(_plays_as_keyed(block, playing(block)) for block in blocks)
        and not any(len(fcurve.modifiers) or fcurve.extrapolation == "LINEAR" for fcurve in fcurves)
    )
    if not follows_only_keys:
        return np.ones(len(frames) - 1, bool)
    start, end = _moving_segments(fcurves, frames, stretch) - frames[0]
    first = np.clip(np.floor(start - 1e-3), 0, len(frames) - 1).astype(int)
    stop = np.clip(np.ceil(end + 1e-3), 0, len(frames) - 1).astype(int)
    begun, ended = (np.bincount(each, minlength=len(frames)) for each in (first, stop))
    return np.cumsum(begun - ended)[:-1] > 0


def _moving_segments(fcurves: list[Any], frames: range, stretch: float) -> Array:
    """Return (2, n): the first and last frame of each segment between two keys that moves, near these frames."""
    curves = []
    for keys in map(read_keys, fcurves):
        start, stop = np.searchsorted(keys["time"], [(frames[0] - 1) / stretch, (frames[-1] + 1) / stretch]).tolist()
        curves.append(keys[max(start - 1, 0) : stop + 1])
    if not curves:
        return np.empty((2, 0))
    starts, ends = joined([keys[:-1] for keys in curves]), joined([keys[1:] for keys in curves])
    with np.errstate(all="ignore"):  # Broken keys give NaN, which counts as moving.
        moves = ~(segments_between([starts], [ends]).travel[0] == 0) | (starts["value"] != ends["value"])
    return np.nan_to_num(np.sort([starts["time"], ends["time"]], axis=0) * stretch)[:, moves]


def _plays_as_keyed(block: Any, playing: list[Use]) -> bool:
    """Return whether a data-block plays one action at most, unblended and holding its ends."""
    animation = block.animation_data
    if animation is None:
        return True
    settings = animation.action_extrapolation, animation.action_blend_type, animation.action_influence
    # A key or a driver may switch on a track that is muted now.
    paths = [fcurve.data_path for fcurve in drivers_of(block)] + [path for use in playing for path in use.clip.by_path]
    may_switch = any(path.startswith("animation_data") for path in paths)
    return not (may_switch or any(use.strip for use in playing)) and (not playing or settings == ("HOLD", "REPLACE", 1))


def _reads_only_poses(obj: Any, blocks: set[Any]) -> bool:
    """Return whether an object's parent and constraints depend on nothing but the poses of these data-blocks."""
    if obj.parent and (obj.parent.type == "CURVE" or obj.parent_type not in ("OBJECT", "BONE")):
        return False
    if obj.pose and obj.pose.ik_solver != "LEGACY":  # The other solver remembers the frame before.
        return False
    for constraint in constraints_of(obj):
        if not is_known(constraint) or constraint.type not in _READ_POSES:
            return False
        if constraint.space_object and constraint.space_object not in blocks:
            return False
        for name, part in (
            ("target", "subtarget"),
            ("pole_target", "pole_subtarget"),
            ("space_object", "space_subtarget"),
        ):
            target = getattr(constraint, name, None)
            if target and getattr(constraint, part) and not target.pose:  # It reads a vertex group.
                return False
    return True


def _reads_only_channels(driver: Any, blocks: set[Any]) -> bool:
    """Return whether a driver depends on nothing but the transforms and custom properties of these data-blocks."""
    if driver.type == "SCRIPTED" and (not driver.is_simple_expression or "frame" in driver.expression):
        return False
    for variable in driver.variables:
        if variable.type == "CONTEXT_PROP" or any(each.id and each.id not in blocks for each in variable.targets):
            return False
        path = variable.targets[0].data_path
        holder, _, is_custom = split_path(path)
        is_known_path = _CHANNEL.fullmatch(path) or (is_custom and _HOLDER.fullmatch(holder))
        if variable.type == "SINGLE_PROP" and not is_known_path:
            return False
    return True
