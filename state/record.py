"""The watcher's own record of some objects' keys and set-up, to tell what an edit has changed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..core.rotation.forms import Array
from ..scene.animation.actions import Clip, clip_of
from ..scene.animation.fingerprint import stills_of
from ..scene.animation.keys import read_points
from ..scene.animation.timing import Span, stretch_of
from ..scene.animation.uses import Uses
from ..scene.rig.targets import Target, bone_in, expand

ALWAYS: Span = (-inf, inf)
_SAME_HANDLE = 5e-3  # Automatic handles pass an edit on along the whole curve, ever more faintly.
_TIME, _VALUE = 0, 1  # Columns of `read_points`.
_NO_KEYS = np.empty((0, 4), np.float32)


class Place(NamedTuple):
    clip: tuple[int, int]
    path: str
    channel: int


class Curve(NamedTuple):
    points: Array
    settings: tuple[Any, ...]


class Edit(NamedTuple):
    """A curve of the active action whose keys are not as they were."""

    target: Target
    path: str
    channel: int
    old: Array
    new: Array

    @property
    def differing(self) -> Array:
        """The new keys' rows that no old key had."""
        return self.new[~np.isin(_pairs(self.new), _pairs(self.old))]


@dataclass
class Changes:
    edits: list[Edit] = field(default_factory=list)
    spans: list[tuple[Target, Span]] = field(default_factory=list)  # In scene frames.


@dataclass
class _Entry:
    active: tuple[int, int] | None
    curves: dict[Place, Curve]
    stills: dict[str | None, int] | None = None


class Record:
    """By Blender's number for each object, which outlasts renaming and undo."""

    def __init__(self) -> None:
        self._entries: dict[int, _Entry] = {}

    def __contains__(self, number: int) -> bool:
        return number in self._entries

    def keep(self, objects: Iterable[Any]) -> None:
        """Just these. Those that are new to it are taken as they are."""
        uses, old = Uses(), self._entries
        self._entries = {obj.session_uid: old.get(obj.session_uid) or _entry_of(obj, uses) for obj in objects}

    def among(self, updated: set[int] | None) -> list[Any]:
        """Its objects that have one of these numbers, or an action that has. For None, all."""

        def is_concerned(number: int) -> bool:
            actions = {place.clip[0] for place in self._entries[number].curves}
            return updated is None or number in updated or not updated.isdisjoint(actions)

        return [obj for obj in bpy.data.objects if obj.session_uid in self and is_concerned(obj.session_uid)]

    def compare_keys(self, objects: list[Any]) -> Changes:
        """And take them as they are now."""
        changes, uses = Changes(), Uses()
        for obj in objects:
            old, new = self._entries[obj.session_uid], _entry_of(obj, uses)
            new.stills, self._entries[obj.session_uid] = old.stills, new
            plays_plainly = all(not use.strip for use in uses.of(obj, "USED")) and stretch_of(bpy.context.scene) == 1
            for place, before, after in _differences(old.curves, new.curves):
                target = Target(obj, bone_in(place.path))
                if not target.owner:
                    continue
                changes.spans.append((target, _span(before, after) if plays_plainly else ALWAYS))
                if place.clip == old.active == new.active:
                    points = (curve.points if curve else _NO_KEYS for curve in (before, after))
                    changes.edits.append(Edit(target, place.path, place.channel, *points))
        return changes

    def compare_stills(self, objects: list[Any]) -> list[Target]:
        """The targets whose constraints, drivers or unkeyed values have changed. The first look finds none."""
        changed, uses = [], Uses()
        for obj in objects:
            entry = self._entries[obj.session_uid]
            old, entry.stills = entry.stills, stills_of(obj, uses)
            if old is not None:
                whole = old[None] != entry.stills[None]
                changed += [each for each in expand(obj) if whole or old.get(each.bone) != entry.stills[each.bone]]
        return changed

    def lacks_stills(self, obj: Any) -> bool:
        return self._entries[obj.session_uid].stills is None


def _number_of(clip: Clip) -> tuple[int, int]:
    return clip.action.session_uid, clip.slot.handle if clip.slot else 0


def _entry_of(obj: Any, uses: Uses) -> _Entry:
    active = clip_of(obj.animation_data) if obj.animation_data else None
    curves = {}
    for clip in dict.fromkeys(use.clip for use in uses.of(obj, "USED")):
        number = _number_of(clip)
        for fcurve in clip.fcurves:
            settings = fcurve.mute, fcurve.extrapolation, len(fcurve.modifiers)
            curves[Place(number, fcurve.data_path, fcurve.array_index)] = Curve(read_points(fcurve), settings)
    return _Entry(_number_of(active) if active else None, curves)


def _differences(
    old: dict[Place, Curve], new: dict[Place, Curve]
) -> Iterator[tuple[Place, Curve | None, Curve | None]]:
    for place in old | new:
        before, after = old.get(place), new.get(place)
        same = before and after and before.settings == after.settings
        if not (same and before and after and before.points.tobytes() == after.points.tobytes()):
            yield place, before, after


def _pairs(points: Array) -> Array:
    return points[:, _TIME] + 1j * points[:, _VALUE]


def _span(before: Curve | None, after: Curve | None) -> Span:
    """From the last key before what differs to the first after it. A modifier may repeat it anywhere."""
    if not before or not after or before.settings != after.settings or before.settings[-1]:
        return ALWAYS
    old, new = before.points, after.points
    shared, in_old, in_new = np.intersect1d(_pairs(old), _pairs(new), return_indices=True)
    alike = np.abs(old[in_old] - new[in_new]).max(axis=1, initial=0) < _SAME_HANDLE
    kept = shared.real[alike]
    changed = np.setdiff1d(np.union1d(old[:, _TIME], new[:, _TIME]), kept)
    if not len(changed):
        return ALWAYS
    return float(kept[kept < changed[0]].max(initial=-inf)), float(kept[kept > changed[-1]].min(initial=inf))
