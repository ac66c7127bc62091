"""Telling which keys and which bones an edit has changed, from snapshots of the objects that the watcher follows."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..core.rotation.forms import Array
from ..scene.animation.actions import clip_of
from ..scene.animation.keys import read_points
from ..scene.animation.snapshot import Aspect, DataSnapshot, clips_of, curves_of
from ..scene.animation.timing import Span, stretch_of
from ..scene.animation.uses import Uses
from ..scene.rig.targets import Target, bone_in, expand

ALWAYS: Span = (-inf, inf)
_SAME_HANDLE = 5e-3  # Automatic handles pass an edit on along the whole curve, ever more faintly.
_TIME, _VALUE = 0, 1  # Columns of `read_points`.
_NO_KEYS = np.empty((0, 4), np.float32)


class CurveEdit(NamedTuple):
    """A curve of the active action that has changed. `old` and `new` are its keys (n, 4), from `read_points`."""

    target: Target
    path: str
    channel: int
    old: Array
    new: Array

    @property
    def differing(self) -> Array:
        """The rows of `new` whose time and value no old key had."""
        return self.new[~np.isin(_pairs(self.new), _pairs(self.old))]


@dataclass
class KeyChanges:
    edits: list[CurveEdit] = field(default_factory=list)
    spans: list[tuple[Target, Span]] = field(default_factory=list)  # The scene frames that may play differently.


class _TrackedObject:
    def __init__(self, obj: Any, uses: Uses) -> None:
        self.active = _active_clip(obj)
        self.curves = DataSnapshot([obj], [Aspect.CURVES], uses)
        fcurves = curves_of(clips_of([obj], uses, "USED", with_data=True))
        self.points = {part: read_points(fcurve) for part, fcurve in fcurves}
        self.settings: DataSnapshot | None = None  # Only of objects that the list's pops depend on.


class EditTracker:
    """The last snapshots of some objects, by `session_uid`, which outlasts renaming and undo."""

    def __init__(self) -> None:
        self._objects: dict[int, _TrackedObject] = {}

    def keep(self, objects: Iterable[Any]) -> None:
        """Track these objects and no others. Those that are new are taken as they are now."""
        uses, old = Uses(), self._objects
        self._objects = {obj.session_uid: old.get(obj.session_uid) or _TrackedObject(obj, uses) for obj in objects}

    def among(self, updated: set[int] | None) -> list[Any]:
        """Return the tracked objects that have one of these uids, or an action that has. For None, return all."""

        def is_concerned(uid: int) -> bool:
            return updated is None or uid in updated or any(part.uid in updated for part in self._objects[uid].points)

        return [obj for obj in bpy.data.objects if obj.session_uid in self._objects and is_concerned(obj.session_uid)]

    def compare_keys(self, objects: list[Any]) -> KeyChanges:
        """Return how these objects' curves have changed since the last call, and remember them as they are now."""
        changes, uses = KeyChanges(), Uses()
        for obj in objects:
            tracked = self._objects[obj.session_uid]
            old, new = tracked.curves, DataSnapshot([obj], [Aspect.CURVES], uses)
            was_active, tracked.active, tracked.curves = tracked.active, _active_clip(obj), new
            plays_plainly = all(not use.strip for use in uses.of(obj, "USED")) and stretch_of(bpy.context.scene) == 1
            changed = old.difference(new)
            fcurves = dict(curves_of(clips_of([obj], uses, "USED", with_data=True))) if changed else {}
            for part in changed:
                slot, path, channel = part.item
                target, before, after = Target(obj, bone_in(path)), tracked.points.pop(part, _NO_KEYS), _NO_KEYS
                is_active, span = (part.uid, slot) == was_active == tracked.active, ALWAYS
                if fcurve := fcurves.get(part):
                    after = tracked.points[part] = read_points(fcurve)
                    same_settings = part in old.parts and old.parts[part][0] == new.parts[part][0]
                    if is_active and plays_plainly and same_settings and not fcurve.modifiers:
                        span = _changed_span(before, after)
                if target.owner:
                    changes.spans.append((target, span))
                    changes.edits += [CurveEdit(target, path, channel, before, after)] if is_active else []
        return changes

    def compare_settings(self, objects: list[Any]) -> list[Target]:
        """Return the targets whose settings have changed since the last call. The first call finds none."""
        changed, uses = [], Uses()
        for obj in objects:
            tracked = self._objects[obj.session_uid]
            old, tracked.settings = tracked.settings, DataSnapshot([obj], [Aspect.SETTINGS], uses)
            bones = {part.item for part in old.difference(tracked.settings)} if old else set()
            is_whole = not all(bones)  # A part that names no bone is about the object, its data or its NLA.
            changed += [target for target in expand(obj) if is_whole or target.bone in bones]
        return changed

    def lacks_settings(self, obj: Any) -> bool:
        return self._objects[obj.session_uid].settings is None


def _active_clip(obj: Any) -> tuple[int, int] | None:
    """Return the uid of an object's active action, and the handle of its slot."""
    clip = clip_of(obj.animation_data) if obj.animation_data else None
    return (clip.action.session_uid, clip.slot.handle if clip.slot else 0) if clip else None


def _pairs(points: Array) -> Array:
    return points[:, _TIME] + 1j * points[:, _VALUE]


def _changed_span(old: Array, new: Array) -> Span:
    """Return the frames from the last key before those that differ to the first key after them."""
    shared, in_old, in_new = np.intersect1d(_pairs(old), _pairs(new), return_indices=True)
    alike = np.abs(old[in_old] - new[in_new]).max(axis=1, initial=0) < _SAME_HANDLE
    kept = shared.real[alike]
    changed = np.setdiff1d(np.union1d(old[:, _TIME], new[:, _TIME]), kept)
    if not len(changed):
        return ALWAYS
    return float(kept[kept < changed[0]].max(initial=-inf)), float(kept[kept > changed[-1]].min(initial=inf))
