"""Noticing what has changed: checksums of tracks, and the values that tell one pose or step from another."""

from typing import Any

import bpy
import numpy as np

from ...core.rotation.forms import Array
from ..rig.targets import Target, rotation_property
from .actions import clip_of
from .keys import checksum, read_points
from .uses import Uses
from .verdicts import PROPERTY

_PROPERTIES = ("rotation_euler", "rotation_quaternion", "rotation_axis_angle")
_STRIP = (
    "frame_start",
    "frame_end",
    "action_frame_start",
    "blend_in",
    "blend_out",
    "blend_type",
    "extrapolation",
    "mute",
    "use_reverse",
)


def track_checksum(target: Target, uses: Uses, scope: str) -> int:
    """Differs once one of the target's rotation curves has changed, in any mode."""
    paths = [
        target.prefix + delta + name for name in _PROPERTIES for delta in ("", "delta_")[: 1 + (target.bone is None)]
    ]
    clips = dict.fromkeys(use.clip for use in uses.of(target.object, scope))
    curves = [(path, f) for clip in clips for path in paths for f in clip.by_path.get(path, {}).values()]
    return hash((target.mode, *((p, f.array_index, checksum(f), f.mute, f.lock, len(f.modifiers)) for p, f in curves)))


def setup_of(obj: Any, uses: Uses, scope: str) -> Any:
    """What decides how an object's actions play and are listed, other than their keys and verdicts."""
    tracks = obj.animation_data.nla_tracks if obj.animation_data else ()
    played = [
        (use.clip.name, use.clip.slot_name, use.strip and [getattr(use.strip, name) for name in _STRIP])
        for use in uses.of(obj, scope)
    ]
    actions = [use.clip.action.session_uid for use in uses.of(obj, scope)]
    sharers = {other.session_uid for other in sharers_of(obj, uses, scope)}
    switches = [(track.mute, track.is_solo) for track in tracks]
    return obj.name, obj.pose and obj.pose.bones.keys(), played, actions, sharers, switches


def sharers_of(obj: Any, uses: Uses, scope: str) -> set[Any]:
    """The other objects that use one of its clips."""
    clips = (use.clip for use in uses.of(obj, scope) if use.clip.action.users > 1)
    return {other for clip in clips for other in uses.users(clip)} - {obj}


def verdicts_of(obj: Any, uses: Uses, scope: str) -> list[Any]:
    holders = obj, *(use.clip.action for use in uses.of(obj, scope)), *bpy.data.scenes
    return [block.get(PROPERTY) for block in holders]


def rotations_of(obj: Any) -> Array:
    """The values of every rotation property: a row for the object, and one for each bone."""
    bones = obj.pose.bones if obj.pose else ()
    parts = [np.empty((1 + len(bones), size), np.float32) for size in (3, 4, 4)]
    for name, part in zip(_PROPERTIES, parts):
        part[0] = getattr(obj, name)
        if bones:
            bones.foreach_get(name, part[1:].reshape(-1))
    return np.hstack(parts)


def step_values(target: Target, frame: float) -> tuple[float, ...] | None:
    """The rotation keyed on this frame of the active action, and on the key before. They outlast moving the keys."""
    animation = target.object.animation_data
    clip = clip_of(animation) if animation else None
    fcurves = list(clip.by_path.get(target.prefix + rotation_property(target.mode), {}).values()) if clip else []
    if not fcurves:
        return None
    times = np.concatenate([read_points(fcurve)[:, 0] for fcurve in fcurves])
    before = times[times < frame - 1e-3].max(initial=-1e6)
    return tuple(round(fcurve.evaluate(time), 4) for time in (before, frame) for fcurve in fcurves)
