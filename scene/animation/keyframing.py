"""Blender's own keying, with a journal: what `keyframe_insert` changes, and the paths of keying sets."""

from typing import Any

import bpy

from ...core.rotation.forms import Array
from ..journal import Journal
from ..rig.targets import Target
from .actions import SLOTTED, Clip, clip_of, object_clips
from .keys import read_keys, write_keys


def remember_keying(journal: Journal, target: Target, name: str) -> None:
    """Note how to undo a coming `keyframe_insert` on property `name`, with any curve, slot or action it makes."""
    obj, path = target.object, target.prefix + name
    animation = obj.animation_data
    if clip := clip_of(animation):
        journal.on_error(_restore, clip, path, _keys_of(clip, path))
        return
    # Blender may take up an action that the object's data has, or a slot that was once the object's.
    known = {clip: _keys_of(clip, path) for clip in object_clips()}
    journal.on_error(
        _unassign, obj, path, known, set(bpy.data.actions), animation and animation.action, animation is None
    )


def _keys_of(clip: Clip, path: str) -> dict[int, Array]:
    found = (clip.fcurves.find(path, index=channel) for channel in range(4)) if clip.fcurves else ()
    return {fcurve.array_index: read_keys(fcurve) for fcurve in found if fcurve}


def _restore(clip: Clip, path: str, old: dict[int, Array]) -> None:
    for channel, fcurve in Clip(clip.action, clip.slot).by_path.get(path, {}).items():
        if channel in old:
            write_keys(fcurve, old[channel])
        else:
            clip.fcurves.remove(fcurve)


def _unassign(obj: Any, path: str, known: dict[Clip, Any], actions: set[Any], action: Any, was_bare: bool) -> None:
    if clip := clip_of(obj.animation_data):
        if clip.action not in actions:
            bpy.data.actions.remove(clip.action)
        elif clip in known or not SLOTTED:
            _restore(clip, path, known.get(clip, {}))
        else:
            clip.action.slots.remove(clip.slot)
    if was_bare:
        obj.animation_data_clear()
    else:
        obj.animation_data.action = action
        if action and SLOTTED:
            obj.animation_data.action_slot = None


def repoint_keying_sets(journal: Journal, target: Target, old: str, new: str) -> None:
    """Make keying sets key the target's property `new` instead of `old`: all of it, since its channels differ."""
    for keying_set in (found for scene in bpy.data.scenes if not scene.library for found in scene.keying_sets):
        paths = [p for p in keying_set.paths if p.id == target.object and p.data_path == target.prefix + old]
        for path in paths[:1]:
            journal.set(path, "data_path", target.prefix + new)
            journal.set(path, "use_entire_array", True)
            journal.set(path, "array_index", 0)
        for path in paths[1:]:
            journal.on_success(keying_set.paths.remove, path)
