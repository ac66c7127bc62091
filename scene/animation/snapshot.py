"""Noticing a change: checksums of the file or of chosen objects, and the difference between two sets of them.

They are read from the data itself, because handlers miss edits that are not evaluated yet, or are in no visible scene.
The values that animation sets are left out, so the scene may play between two snapshots.
"""

import marshal
import zlib
from collections.abc import Collection, Iterator
from enum import StrEnum, auto
from typing import Any, NamedTuple

import bpy

from ...core.curves.keys import SELECTION
from ..rig.blocks import drivers_of, split_path
from ..rig.targets import TRANSFORMS, Target, is_known
from ..rna import SettingsReader
from .actions import Clip, clips_in
from .keys import read_keys
from .uses import Uses
from .verdicts import PROPERTY

_ROTATIONS = [delta + name for name in TRANSFORMS if name.startswith("rotation") for delta in ("", "delta_")]


class Aspect(StrEnum):
    """What a part of a snapshot covers."""

    CURVES = auto()  # One F-Curve of an action, with its keys and modifiers.
    ACTIONS = auto()  # An action's own settings and verdicts, and its slots and groups.
    SETTINGS = auto()  # An object or one bone, with its constraints; or a data-block's NLA and drivers.
    SCENES = auto()  # A scene's timing, cameras and objects.
    USES = auto()  # An object's name and bones, the clips that it plays and when, and who shares them.
    VERDICTS = auto()  # Those that can concern an object.


class SnapshotPart(NamedTuple):
    """`uid` is a data-block's `session_uid`. `item` is a bone's name, or a curve's (slot handle, path, channel)."""

    aspect: Aspect
    uid: int
    item: Any = None


class DataSnapshot:
    """The checksums of some aspects of chosen objects, with their data and their clips in `scope`, or of the file.

    A `strict` one also covers locks, the selection of keys, and addresses. While it stays the same, references to
    curves, strips, bones and constraints are good. A curve has two checksums: of its settings, and of its keys.
    """

    def __init__(
        self, objects: Any, aspects: Collection[Aspect], uses: Uses, scope: str = "USED", strict: bool = False
    ) -> None:
        """`objects` is a list, or None for the whole file."""
        self.parts = dict(_SnapshotReader(uses, scope, strict).parts(objects, aspects))

    def difference(self, other: "DataSnapshot") -> list[SnapshotPart]:
        """Return the parts that differ between two snapshots, or that only one of them has."""
        if self.parts == other.parts:
            return []
        return [part for part in self.parts | other.parts if self.parts.get(part) != other.parts.get(part)]


def track_checksum(target: Target, uses: Uses, scope: str) -> int:
    """Return one checksum of a target's rotation mode and of its rotation curves, in any mode."""
    reader, curves = _SnapshotReader(uses, scope, strict=False), []
    for clip in clips_of([target.object], uses, scope):
        for name in _ROTATIONS:
            curves += [(f.lock, reader.curve(f)) for f in clip.by_path.get(target.prefix + name, {}).values()]
    return _checksum([target.mode, curves])


def clips_of(objects: list[Any], uses: Uses, scope: str, with_data: bool = False) -> list[Clip]:
    """Return each clip of these objects once, and if asked those of their data, such as a path's timing."""
    found = [use for obj in objects for use in uses.of(obj, scope)]
    for obj in objects if with_data else ():
        found += uses.of(obj.data, "USED") if getattr(obj.data, "animation_data", None) else []
    return list(dict.fromkeys(use.clip for use in found))


def curves_of(clips: list[Clip]) -> Iterator[tuple[SnapshotPart, Any]]:
    """Yield each F-Curve of these clips, after the part that stands for it in a snapshot."""
    for clip in clips:
        uid, slot = clip.action.session_uid, clip.slot.handle if clip.slot else 0
        for fcurve in clip.fcurves:
            yield SnapshotPart(Aspect.CURVES, uid, (slot, fcurve.data_path, fcurve.array_index)), fcurve


def sharers_of(obj: Any, uses: Uses, scope: str) -> set[Any]:
    """Return the other objects that use one of this object's clips."""
    clips = (use.clip for use in uses.of(obj, scope) if use.clip.action.users > 1)
    return {other for clip in clips for other in uses.users(clip)} - {obj}


def _checksum(values: Any) -> int:
    return hash(marshal.dumps(values, 2))  # In this format, equal values give equal bytes, and a NaN equals itself.


class _SnapshotReader(SettingsReader):
    def __init__(self, uses: Uses, scope: str, strict: bool) -> None:
        super().__init__(addresses=strict)
        self._uses, self._scope, self._strict = uses, scope, strict

    def parts(self, objects: Any, aspects: Collection[Aspect]) -> Iterator[tuple[SnapshotPart, Any]]:
        """Yield each part of a snapshot with its checksum."""
        if objects is None:
            objects, blocks, actions = bpy.data.objects, list(self._uses.blocks), bpy.data.actions
            clips = [clip for action in actions for clip in clips_in(action)]
        else:
            blocks = [block for obj in objects for block in (obj, obj.data) if getattr(block, "animation_data", None)]
            clips = clips_of(objects, self._uses, self._scope, with_data=True)
        if Aspect.CURVES in aspects:
            yield from ((part, self.curve(fcurve)) for part, fcurve in curves_of(clips))
        for clip in clips if Aspect.ACTIONS in aspects else ():
            own = [self.read(struct) for struct in (clip.action, clip.slot, *clip.groups) if struct]
            locks = [group.lock for group in clip.groups]
            part = SnapshotPart(Aspect.ACTIONS, clip.action.session_uid, clip.slot_name)
            yield part, _checksum([own, locks, self.plain(clip.action.get(PROPERTY))])
        if Aspect.SETTINGS in aspects:
            yield from self._settings(objects, blocks)
        for aspect, holders, read in (
            (Aspect.SCENES, bpy.data.scenes, self._scene),
            (Aspect.USES, objects, self._uses_of),
            (Aspect.VERDICTS, objects, self._verdicts),
        ):
            for holder in holders if aspect in aspects else ():
                yield SnapshotPart(aspect, holder.session_uid), _checksum(read(holder))

    def curve(self, fcurve: Any) -> tuple[int, int]:
        """Return the checksums of an F-Curve's settings and of its keys."""
        keys, group = read_keys(fcurve), fcurve.group
        for name in () if self._strict else SELECTION:
            keys[name] = 0
        modifiers = [self.read(modifier) for modifier in fcurve.modifiers]
        settings = self.read(fcurve), self._strict and fcurve.lock, bool(group and group.mute), modifiers
        return _checksum(settings), zlib.crc32(keys.view("u1").data)

    def _settings(self, objects: Any, blocks: list[Any]) -> Iterator[tuple[SnapshotPart, int]]:
        for block in blocks:
            channels = [each for use in self._uses.of(block, "USED") for each in use.clip.by_path.items()]
            channels += [(fcurve.data_path, {fcurve.array_index: fcurve}) for fcurve in drivers_of(block)]
            for path, indices in channels:
                self.leave_out(block, *split_path(path)[:2], indices)
        for block in blocks:
            drivers = [(self.curve(f), self.read(f.driver)) for f in block.animation_data.drivers]
            part = SnapshotPart(Aspect.SETTINGS, block.session_uid, ())
            yield part, _checksum([block.name, self._nla(block), drivers])
        for obj, own in zip(objects, self.read_each(objects)):
            uid, data = obj.session_uid, []
            if obj.type == "CURVE":  # Only its first spline is a path.
                data = [obj.data, *obj.data.splines[:1]]
            if obj.pose:
                data = [obj.data, obj.pose]
                rest = dict(zip(obj.data.bones.keys(), self.read_each(obj.data.bones)))
                for bone, posed in zip(obj.pose.bones, self.read_each(obj.pose.bones)):
                    yield SnapshotPart(Aspect.SETTINGS, uid, bone.name), self._target(bone, posed, rest.get(bone.name))
            yield SnapshotPart(Aspect.SETTINGS, uid), self._target(obj, own, self.read_each(data))

    def _target(self, owner: Any, *settings: Any) -> int:
        constraints = [self.read(constraint) for constraint in owner.constraints if is_known(constraint)]
        return _checksum([settings, self.read_custom(owner), constraints])

    def _nla(self, block: Any) -> list[Any]:
        animation = block.animation_data
        return animation and [self.read(animation), [self._with_strips(track) for track in animation.nla_tracks]]

    def _with_strips(self, holder: Any) -> list[Any]:
        """Return the settings of an NLA track or strip, and of all the strips in it."""
        values = self.read(holder)
        for strip in holder.strips:
            values += [self._with_strips(strip), *map(self.curve, strip.fcurves), *map(self.read, strip.modifiers)]
        return values

    def _scene(self, scene: Any) -> list[Any]:
        timing = self.read(scene.render, ["fps", "fps_base", "frame_map_old", "frame_map_new"])
        cuts = [(marker.frame, marker.camera.session_uid) for marker in scene.timeline_markers if marker.camera]
        cameras = cuts or self.plain(scene.camera)  # Markers set the camera as the scene plays.
        objects = [obj.session_uid for obj in scene.objects]
        return [self.read(scene, ["name", "frame_start", "frame_end"]), timing, cameras, objects]

    def _uses_of(self, obj: Any) -> list[Any]:
        clips = [
            (clip.action.session_uid, clip.name, clip.slot_name) for clip in clips_of([obj], self._uses, self._scope)
        ]
        sharers = sorted(other.session_uid for other in sharers_of(obj, self._uses, self._scope))
        return [obj.name, obj.pose and obj.pose.bones.keys(), clips, sharers, self._nla(obj)]

    def _verdicts(self, obj: Any) -> list[Any]:
        holders = obj, *(clip.action for clip in clips_of([obj], self._uses, self._scope)), *bpy.data.scenes
        return [self.plain(holder.get(PROPERTY)) for holder in holders]
