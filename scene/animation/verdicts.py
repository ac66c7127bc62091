"""Finds, adds and removes the verdicts on a track or a pop, wherever its curves have been moved since."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...core.curves.tracks import Track
from ...core.errors import Unsafe
from ...core.report import Kind
from ...core.rotation.forms import Array, matrix_from_quaternion
from ..journal import Journal
from ..rig.targets import Target, bone_in
from .actions import SLOTTED, Clip, clip_of
from .bindings import Binding, bindings_of
from .uses import Uses
from .verdict_storage import (
    PROPERTY,
    SAME,
    OverrideVerdict,
    SpareVerdict,
    StoredVerdicts,
    Verdict,
    is_saved,
    read,
    read_if_sound,
    write,
)

_COPY_NUMBER = re.compile(r"\.\d{3,}$")


def about(binding: Binding) -> list[Verdict]:
    """Return the verdicts on a binding's curves. Raises `Unsafe` if they cannot be read."""
    clip, obj = binding.clip, binding.target.object
    found = in_action(obj, clip)
    if SLOTTED:
        spares = [spare for spare in read(obj).spares if _is_for_path(spare.verdict, binding)]
        found += [spare.verdict for spare in spares if spare.verdict not in found and _descends(clip, spare)]
        found += [verdict for _, verdict in left_behind(binding)]
    return [verdict for verdict in dict.fromkeys(found) if _is_for_path(verdict, binding)]


def in_action(obj: Any, clip: Clip) -> list[Verdict]:
    """Return the verdicts that a clip's own action holds for it."""
    return [verdict for verdict in read(clip.action).meant if _is_for_slot(verdict, clip, obj)]


def spares_for(obj: Any, clip: Clip) -> list[SpareVerdict]:
    """Return the object's copies of verdicts that were given on this clip, or on the one that it was made from."""
    spares = read(obj).spares
    return [spare for spare in spares if spare.action == clip.name or (SLOTTED and _descends(clip, spare))]


def left_behind(binding: Binding) -> Iterator[tuple[Any, Verdict]]:
    """Yield (action, verdict) for verdicts that may be about these curves, whose slot has left that action.

    Only verdicts without a spare count, as with overrides and older files: a spare would tell whose they are.
    """
    for action in bpy.data.actions if SLOTTED else ():
        if PROPERTY not in action or action == binding.clip.action:
            continue
        for verdict in read_if_sound(action).meant:
            if _is_for_path(verdict, binding) and _has_left(verdict, action) and not _has_spare(verdict):
                yield action, verdict


def on_pop(obj: Any, marks: tuple[float, ...]) -> Verdict | None:
    """Return the verdict on the object's pop that has these marks, if any."""
    return next((verdict for verdict in on_pops(obj) if verdict.fits(marks)), None)


def on_pops(obj: Any) -> list[Verdict]:
    found = [verdict for block in pop_holders(obj) for verdict in read_if_sound(block).meant]
    for scene in bpy.data.scenes if obj.override_library else ():
        found += [pop.verdict for pop in read_if_sound(scene).overrides if is_of_override(pop, obj)]
    return [verdict for verdict in found if not verdict.path]


def pop_holders(obj: Any) -> list[Any]:
    """Return the data-blocks that may hold verdicts on an object's pops: itself, and its active action."""
    clip = clip_of(obj.animation_data)
    return [obj, clip.action] if clip else [obj]


def is_of_override(pop: OverrideVerdict, obj: Any) -> bool:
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
    """Return the verdicts that still fit a track, by the action frame on which their step ends."""
    marks = _marks(track) if verdicts else np.empty(0)
    found = ((verdict, _keys_with(verdict, marks)) for verdict in verdicts if len(verdict.marks) == marks.shape[1])
    return {float(track.times[keys[verdict.nth]]): verdict for verdict, keys in found if verdict.nth < len(keys)}


def _marks(track: Track) -> Array:
    """Return (keys, marks): each key's pose, and how far each channel moves to it. Other repairs keep both."""
    sizes = np.abs(np.diff(track.values, prepend=track.values[:, :1]))
    return np.vstack([matrix_from_quaternion(track.poses)[:2].reshape(6, -1), sizes]).T


def _keys_with(verdict: Verdict, marks: Array) -> Array:
    return np.flatnonzero(np.isclose(marks, verdict.marks, rtol=1e-6, atol=SAME).all(axis=1))


def _slot_in(action: Any, verdict: Verdict) -> Any:
    """Return the slot on which a verdict was given, or None if it has left the action."""
    return next((slot for slot in action.slots if verdict.slot in (0, slot.handle)), None)


def _has_left(verdict: Verdict, action: Any) -> bool:
    return _slot_in(action, verdict) is None


def _has_spare(verdict: Verdict) -> bool:
    spares = (spare for obj in bpy.data.objects if PROPERTY in obj for spare in read_if_sound(obj).spares)
    return any(spare.verdict == verdict for spare in spares)


def _is_for_path(verdict: Verdict, binding: Binding) -> bool:
    """Return whether a verdict is about the binding's property: by path, or by place if a bone was renamed."""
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
    """Return whether a verdict was given on the clip's slot, or on one that its name says it duplicates."""
    if clip.slot is None or verdict.slot in (0, clip.slot.handle):
        return True
    original = _slot_in(clip.action, verdict)
    if original is None or original.handle > clip.slot.handle or clip.slot_name == f"OB{obj.name}":
        return False
    return _stem(original.identifier) == _stem(clip.slot_name)


def _descends(clip: Clip, spare: SpareVerdict) -> bool:
    if [clip.name, clip.slot_name] in spare.not_for:
        return False
    if not _is_still_at_home(spare):
        return True
    # The original is where it was, so this is a copy at most: a duplicated slot, or one merged into a shared action.
    is_numbered = clip.slot_name != spare.slot_name and _stem(clip.slot_name) == _stem(spare.slot_name)
    return is_numbered or len(clip.action.slots) > 1


def _is_still_at_home(spare: SpareVerdict) -> bool:
    """Return whether an action still has a spare's verdict and slot. One of the two may have been renamed."""
    for action in bpy.data.actions:
        slot = _slot_in(action, spare.verdict)
        is_named = slot is not None and (action.name == spare.action or slot.identifier == spare.slot_name)
        if is_named and spare.verdict in read_if_sound(action).meant:
            return True
    return False


def _stem(slot_name: str) -> str:
    return _COPY_NUMBER.sub("", slot_name)


def add_to_keys(journal: Journal, binding: Binding, verdict: Verdict, uses: Uses) -> None:
    """Store a verdict in the binding's action, and a spare in each of the clip's users. Raises `Unsafe`."""
    clip = binding.clip
    verdict = replace(verdict, slot=slot_of(binding))
    _add_meant(journal, clip.action, verdict)
    for obj in filter(is_saved, uses.users(clip)):
        others = _lookalikes(binding.for_user(obj), verdict, uses)
        spare = SpareVerdict(verdict, clip.name, clip.slot_name, [[other.name, other.slot_name] for other in others])
        with _editing(journal, obj) as stored:
            if spare not in stored.spares:
                stored.spares.append(spare)


def remove_from_keys(journal: Journal, binding: Binding, verdict: Verdict, uses: Uses) -> None:
    """Remove a verdict and its spares, also for duplicates of the slot, which share it. Raises `Unsafe`."""
    clip = binding.clip
    for obj in uses.users(clip):
        for spare in spares_for(obj, clip):
            if spare.verdict.is_like(verdict):
                _remove_spare(journal, spare)
    for own in in_action(binding.target.object, clip):
        if own.is_like(verdict):
            _remove_meant(journal, clip.action, own)
    for action, left in list(left_behind(binding)):
        if left == verdict:
            _remove_meant(journal, action, left)


def add_pop(journal: Journal, obj: Any, verdict: Verdict) -> None:
    if is_saved(obj):
        _add_meant(journal, obj, verdict)
        return
    # The action takes the verdict along to other files. The scene keeps it whatever the override plays.
    clip = clip_of(obj.animation_data)
    has_own_action = clip is not None and not clip.is_linked
    scenes = [scene for scene in obj.users_scene or bpy.data.scenes if is_saved(scene)]
    if not scenes and not has_own_action:
        raise Unsafe("an override cannot save a verdict; put it in a local scene, or give it a local action")
    if clip and has_own_action:
        _add_meant(journal, clip.action, verdict)
    pop = OverrideVerdict(verdict, obj.name, reference_name(obj))
    for scene in scenes:
        with _editing(journal, scene) as stored:
            if pop not in stored.overrides:
                stored.overrides.append(pop)


def remove_pop(journal: Journal, obj: Any, verdict: Verdict) -> None:
    for block in pop_holders(obj):
        _remove_meant(journal, block, verdict)
    for scene in bpy.data.scenes:
        own = [p for p in read_if_sound(scene).overrides if p.verdict == verdict and is_of_override(p, obj)]
        for pop in own:
            with _editing(journal, scene) as stored:
                stored.overrides.remove(pop)


@contextmanager
def _editing(journal: Journal, block: Any) -> Iterator[StoredVerdicts]:
    if not is_saved(block):
        raise Unsafe(f'the verdict is stored in the linked "{block.name}"; change it in its own file')
    stored = read(block)
    journal.on_error(write, block, read(block))
    yield stored
    write(block, stored)


def _add_meant(journal: Journal, block: Any, verdict: Verdict) -> None:
    with _editing(journal, block) as stored:
        if verdict not in stored.meant:
            stored.meant.append(verdict)


def _remove_meant(journal: Journal, block: Any, verdict: Verdict) -> None:
    if verdict in read_if_sound(block).meant:
        with _editing(journal, block) as stored:
            stored.meant = [each for each in stored.meant if each != verdict]


def _remove_spare(journal: Journal, spare: SpareVerdict) -> None:
    """Remove a spare from every object that has it, and the verdict that it copies from its action."""
    if home := bpy.data.actions.get((spare.action, None)):
        _remove_meant(journal, home, spare.verdict)
    for obj in filter(is_saved, bpy.data.objects):
        spares = read_if_sound(obj).spares
        kept = [each for each in spares if (each.verdict, each.action) != (spare.verdict, spare.action)]
        if len(kept) < len(spares):
            with _editing(journal, obj) as stored:
                stored.spares = kept


def _lookalikes(binding: Binding, verdict: Verdict, uses: Uses) -> list[Clip]:
    """Return the action's other slots, and the target's other clips that have the verdict's step too."""
    action = binding.clip.action
    found = [Clip(action, slot) for slot in getattr(action, "slots", ())]
    target = binding.target
    for other in bindings_of(target, uses.of(target.object, "ALL")) if target.owner else ():
        if other.clip.action == action:
            continue
        track = other.read()
        if verdict.kind == Kind.BLEND or (track.is_sound and frames_of([verdict], track)):
            found.append(other.clip)
    return [clip for clip in found if clip != binding.clip]
