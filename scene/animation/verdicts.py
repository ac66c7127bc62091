"""Which stored verdicts concern a track or a pop, wherever its curves have been moved since."""

import re
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np

from ...core.curves.tracks import Track
from ...core.rotation.forms import Array, matrix_from_quaternion
from ..rig.targets import Target, bone_in
from .actions import SLOTTED, Clip, clip_of
from .bindings import Binding, bindings_of
from .verdict_storage import PROPERTY, SAME, OverridePop, Spare, Verdict, read, read_if_sound

_COPY_NUMBER = re.compile(r"\.\d{3,}$")


def about(binding: Binding) -> list[Verdict]:
    """The verdicts that concern these curves. Raises `Unsafe`."""
    clip, obj = binding.clip, binding.target.object
    found = in_action(obj, clip)
    if SLOTTED:
        spares = [spare for spare in read(obj).spares if _is_for_path(spare.verdict, binding)]
        found += [spare.verdict for spare in spares if spare.verdict not in found and _descends(clip, spare)]
        found += [verdict for _, verdict in left_behind(binding)]
    return [verdict for verdict in dict.fromkeys(found) if _is_for_path(verdict, binding)]


def in_action(obj: Any, clip: Clip) -> list[Verdict]:
    """Those that the clip's own action holds for it."""
    return [verdict for verdict in read(clip.action).meant if _is_for_slot(verdict, clip, obj)]


def spares_for(obj: Any, clip: Clip) -> list[Spare]:
    """The object's copies of verdicts that were given on this clip, or on the one that it was made from."""
    spares = read(obj).spares
    return [spare for spare in spares if spare.action == clip.name or (SLOTTED and _descends(clip, spare))]


def left_behind(binding: Binding) -> Iterator[tuple[Any, Verdict]]:
    """Verdicts that may be about these curves, in an action whose slot has gone, each with that action.

    Where an object has a spare it tells whose they are. These have none, as with overrides and older files.
    """
    for action in bpy.data.actions if SLOTTED else ():
        if PROPERTY not in action or action == binding.clip.action:
            continue
        for verdict in read_if_sound(action).meant:
            if _is_for_path(verdict, binding) and _has_left(verdict, action) and not _has_spare(verdict):
                yield action, verdict


def on_pop(obj: Any, marks: tuple[float, ...]) -> Verdict | None:
    """The verdict on the object's pop in playback that has these marks."""
    return next((verdict for verdict in on_pops(obj) if verdict.fits(marks)), None)


def on_pops(obj: Any) -> list[Verdict]:
    found = [verdict for block in pop_holders(obj) for verdict in read_if_sound(block).meant]
    for scene in bpy.data.scenes if obj.override_library else ():
        found += [pop.verdict for pop in read_if_sound(scene).overrides if is_of_override(pop, obj)]
    return [verdict for verdict in found if not verdict.path]


def pop_holders(obj: Any) -> list[Any]:
    """An override keeps such verdicts in its active action too, if that is local."""
    clip = clip_of(obj.animation_data)
    return [obj, clip.action] if clip else [obj]


def is_of_override(pop: OverridePop, obj: Any) -> bool:
    if pop.object == obj.name:
        return True
    was_renamed = bpy.data.objects.get((pop.object, None)) is None
    return was_renamed and pop.reference == reference_name(obj)


def reference_name(obj: Any) -> str:
    reference = obj.override_library and obj.override_library.reference
    return reference.name if reference else ""


def slot_of(binding: Binding) -> int:
    return int(binding.clip.slot.handle) if binding.clip.slot else 0


def on_track(binding: Binding, kind: str, marks: Array, nth: int = 0) -> Verdict:
    place = list(binding.clip.by_path).index(binding.path)
    return Verdict(kind, tuple(marks.round(7).tolist()), nth, binding.path, place, slot_of(binding))


def on_step(binding: Binding, track: Track, kind: str, frame: float) -> Verdict:
    key, marks = int(np.searchsorted(track.times, frame - 1e-4)), _marks(track)
    verdict = on_track(binding, kind, marks[key])
    return on_track(binding, kind, marks[key], int(np.searchsorted(_keys_with(verdict, marks), key)))


def frames_of(verdicts: list[Verdict], track: Track) -> dict[float, Verdict]:
    """Where the steps of those that still hold now end."""
    marks = _marks(track) if verdicts else np.empty(0)
    found = ((verdict, _keys_with(verdict, marks)) for verdict in verdicts if len(verdict.marks) == marks.shape[1])
    return {float(track.times[keys[verdict.nth]]): verdict for verdict, keys in found if verdict.nth < len(keys)}


def _marks(track: Track) -> Array:
    """(keys, marks): each key's pose, and how far each channel moves to it. A repair elsewhere keeps both."""
    sizes = np.abs(np.diff(track.values, prepend=track.values[:, :1]))
    return np.vstack([matrix_from_quaternion(track.poses)[:2].reshape(6, -1), sizes]).T


def _keys_with(verdict: Verdict, marks: Array) -> Array:
    return np.flatnonzero(np.isclose(marks, verdict.marks, rtol=1e-6, atol=SAME).all(axis=1))


def _slot_in(action: Any, verdict: Verdict) -> Any:
    """The slot on which the verdict was given, unless it has left the action."""
    return next((slot for slot in action.slots if verdict.slot in (0, slot.handle)), None)


def _has_left(verdict: Verdict, action: Any) -> bool:
    return _slot_in(action, verdict) is None


def _has_spare(verdict: Verdict) -> bool:
    spares = (spare for obj in bpy.data.objects if PROPERTY in obj for spare in read_if_sound(obj).spares)
    return any(spare.verdict == verdict for spare in spares)


def _is_for_path(verdict: Verdict, binding: Binding) -> bool:
    """By its path, or else by its place: a renamed bone's old name may be gone, or have passed to another bone."""
    paths = binding.clip.by_path
    if not verdict.path or verdict.path == binding.path:
        return bool(verdict.path)
    if verdict.place != list(paths).index(binding.path):
        return False
    return verdict.path not in paths or not _holds_at_its_path(verdict, binding)


def _holds_at_its_path(verdict: Verdict, beside: Binding) -> bool:
    named = Target(beside.target.object, bone_in(verdict.path))
    bindings = bindings_of(named, [beside.use]) if named.owner else ()
    tracks = (binding.read() for binding in bindings if binding.path == verdict.path)
    return any(track.is_sound and frames_of([verdict], track) for track in tracks)


def _is_for_slot(verdict: Verdict, clip: Clip, obj: Any) -> bool:
    """Whether it was given on this slot, or on the one that Blender's name for this slot says it duplicates."""
    if clip.slot is None or verdict.slot in (0, clip.slot.handle):
        return True
    original = _slot_in(clip.action, verdict)
    if original is None or original.handle > clip.slot.handle or clip.slot_name == f"OB{obj.name}":
        return False
    return _stem(original.identifier) == _stem(clip.slot_name)


def _descends(clip: Clip, spare: Spare) -> bool:
    if [clip.name, clip.slot_name] in spare.not_for:
        return False
    if not _is_still_at_home(spare):
        return True
    # The original is where it was, so this is a copy at most: a duplicated slot, or one merged into a shared action.
    is_numbered = clip.slot_name != spare.slot_name and _stem(clip.slot_name) == _stem(spare.slot_name)
    return is_numbered or len(clip.action.slots) > 1


def _is_still_at_home(spare: Spare) -> bool:
    """Whether an action has the verdict and the slot on which it was given. One of the two may have a new name."""
    for action in bpy.data.actions:
        slot = _slot_in(action, spare.verdict)
        is_named = slot is not None and (action.name == spare.action or slot.identifier == spare.slot_name)
        if is_named and spare.verdict in read_if_sound(action).meant:
            return True
    return False


def _stem(slot_name: str) -> str:
    return _COPY_NUMBER.sub("", slot_name)
