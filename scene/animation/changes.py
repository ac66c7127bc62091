"""Noticing what has changed: checksums of tracks, and the edits that Blender has not evaluated yet."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.rotation.forms import Array
from ..rig.targets import Target, bone_in, rotation_property
from .actions import Clip, clip_of
from .keys import checksum, read_keys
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


def whole_checksum(obj: Any, uses: Uses) -> int:
    """Of all the curves that the object plays."""
    return hash(tuple(checksum(fcurve) for use in uses.of(obj, "USED") for fcurve in use.clip.fcurves))


def setup_of(obj: Any, uses: Uses, scope: str) -> Any:
    """What decides how an object's actions play and are listed, other than their keys and verdicts."""
    tracks = obj.animation_data.nla_tracks if obj.animation_data else ()
    played = [
        (use.clip.name, use.clip.slot_name, use.strip and [getattr(use.strip, name) for name in _STRIP])
        for use in uses.of(obj, scope)
    ]
    return obj.name, obj.pose and obj.pose.bones.keys(), played, [(track.mute, track.is_solo) for track in tracks]


def verdicts_of(obj: Any, uses: Uses, scope: str) -> list[Any]:
    holders = obj, *(use.clip.action for use in uses.of(obj, scope)), *bpy.data.scenes
    return [block.get(PROPERTY) for block in holders]


class Posed(NamedTuple):
    target: Target
    before: Array
    after: Array


def pending_poses(obj: Any, twin: Any) -> Iterator[Posed]:
    """The rotations that differ from those of the object's evaluated `twin`."""
    changed = set() if _own(obj) == _own(twin) else {None}
    if obj.pose and twin.pose and len(obj.pose.bones) == len(twin.pose.bones):
        differs = (_of_bones(obj) != _of_bones(twin)).any(axis=1)
        changed |= {obj.pose.bones[index].name for index in np.flatnonzero(differs).tolist()}
    for bone in changed:
        target, evaluated = Target(obj, bone), Target(twin, bone)
        if evaluated.owner:  # The bone may be new, or renamed.
            yield Posed(target, evaluated.values(rotation_property(target.mode)), target.values())


def twin_of(block: Any, depsgraph: Any) -> Any:
    """The data-block's evaluated copy, if it has one.

    Blender finds a copy by its original's address, which a new data-block can inherit from a freed one.
    A copy has no `session_uid` to tell them apart by, so its name has to do.
    """
    twin = block.evaluated_get(depsgraph)
    return twin if twin.is_evaluated and twin.name == block.name else None


def _evaluated_clip(clip: Clip, depsgraph: Any) -> Clip | None:
    """It is found from the living action. The one that an evaluated object points at may have been freed."""
    action = None if clip.is_linked else twin_of(clip.action, depsgraph)
    if action is None:
        return None
    if clip.slot is None:
        return Clip(action)
    return next((Clip(action, slot) for slot in action.slots if slot.handle == clip.slot.handle), None)


def pending_keys(obj: Any, depsgraph: Any, frame: float, anywhere: bool) -> dict[Target, set[float]]:
    """The frames of rotation keys that Blender has not evaluated yet: added ones, and those keyed over on `frame`.

    With `anywhere`, also those that have other values on any frame, as after a paste.
    """
    new = clip_of(obj.animation_data)
    old = new and _evaluated_clip(new, depsgraph)
    if not new or not old:
        return {}
    found: dict[Target, set[float]] = {}
    for path, fcurves in new.by_path.items():
        for channel, fcurve in fcurves.items() if path.endswith(_PROPERTIES) else ():
            was = old.by_path.get(path, {}).get(channel)
            if was is None:
                continue
            grew = len(fcurve.keyframe_points) > len(was.keyframe_points)
            value = fcurve.evaluate(frame)
            if not (grew or anywhere or value != was.evaluate(frame)):
                continue
            target = Target(obj, bone_in(path))
            if not target.owner or path != target.prefix + rotation_property(target.mode):
                continue
            frames = _differing(fcurve, was)
            # A key that is edited on its curve gets its value before the property does. A keyed pose has it after.
            keyed = abs(target.values()[channel] - value) < 1e-6 or obj.animation_data.nla_tracks
            found.setdefault(target, set()).update(
                frames if grew or anywhere else [f for f in frames if keyed and abs(f - frame) < 0.01]
            )
    return {target: frames for target, frames in found.items() if frames}


def _differing(fcurve: Any, was: Any) -> list[float]:
    new, old = (keys["time"] + 1j * keys["value"] for keys in (read_keys(fcurve), read_keys(was)))
    same = old.take(np.searchsorted(old.real, new.real), mode="clip") == new if len(old) else np.zeros(len(new), bool)
    return list(new.real[~same].tolist())


def _own(obj: Any) -> list[Any]:
    return [getattr(obj, name)[:] for name in _PROPERTIES]


def _of_bones(obj: Any) -> Array:
    parts = [np.empty((len(obj.pose.bones), size), np.float32) for size in (3, 4, 4)]
    for name, part in zip(_PROPERTIES, parts):
        obj.pose.bones.foreach_get(name, part.reshape(-1))
    return np.hstack(parts)
