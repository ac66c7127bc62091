"""Which actions animate which objects, and when their frames play."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy

from ..rig.blocks import animated_blocks
from ..rig.targets import bone_in, constraints_of
from .actions import Clip, clip_of, object_clips, parked_clip
from .timing import Timing

SCOPES = ("ACTIVE", "USED", "ALL")


@dataclass(frozen=True)
class Use:
    """A clip on an object: as its active action, in a `strip`, or held in reserve."""

    clip: Clip
    strip: Any = None
    plays: bool = True  # On the scene's timeline: false for unassigned actions and Action constraints.
    in_constraint: bool = False

    @cached_property
    def timing(self) -> Timing:
        return Timing(self.strip)


def strips_in(strips: Any) -> Iterator[Any]:
    for strip in strips:
        yield from strips_in(strip.strips) if strip.type == "META" else (strip,)


class Uses:
    """An index of which objects use which clips. It caches its answers, so make one for each call of the API."""

    def __init__(self) -> None:
        self._clips: dict[Clip, Clip] = {}
        self._overridden: dict[Any, set[str]] = {}
        self._found: dict[tuple[Any, str], list[Use]] = {}

    @cached_property
    def blocks(self) -> dict[Any, Any]:
        return animated_blocks()

    def shared(self, clip: Clip | None) -> Clip | None:
        """Return the one instance of an equal clip, so that its curves are indexed once."""
        return clip and self._clips.setdefault(clip, clip)

    def of(self, obj: Any, scope: str) -> list[Use]:
        """Return an object's uses within one of `SCOPES`, the active action first. A clip may be used twice."""
        if (obj, scope) not in self._found:
            if scope == "ALL":
                spare = [Use(clip, plays=False) for clip in self._unassigned.get(obj, ())]
                found = self.of(obj, "USED") + self._in_constraints(obj) + spare
            else:
                found = self._on_timeline(obj.animation_data, scope == "USED") if obj.animation_data else []
            self._found[obj, scope] = found
        return self._found[obj, scope]

    def overridden(self, obj: Any) -> set[str]:
        """Return the paths that an object's library override held when it was last saved or updated."""
        if obj not in self._overridden:
            override = obj.override_library
            self._overridden[obj] = {item.rna_path for item in override.properties} if override else set()
        return self._overridden[obj]

    def users(self, clip: Clip) -> list[Any]:
        """Return the objects that use a clip, or that an unassigned one may belong to."""
        return self._assigned.get(clip) or [obj for obj, clips in self._unassigned.items() if clip in clips]

    def fitting(self, obj: Any) -> list[Clip]:
        """Return the local clips that an object could be given, whoever plays them now.

        Those are the ones whose bones it mostly has, and those without bones that are named after it.
        """
        names = set(obj.pose.bones.keys()) if obj.pose else set()
        in_constraints = {use.clip for each in bpy.data.objects for use in self._in_constraints(each)}
        found = []
        for clip in object_clips():
            if clip.is_linked or clip in in_constraints:
                continue
            bones = {bone for path in clip.by_path if (bone := bone_in(path))}
            if 2 * len(bones & names) >= len(bones) if bones else clip.is_named_after(obj):
                found.append(clip)
        return found

    def _on_timeline(self, animation: Any, with_strips: bool) -> list[Use]:
        active = self.shared(clip_of(animation))
        strips = [
            Use(clip, strip)
            for track in animation.nla_tracks
            for strip in strips_in(track.strips)
            if (clip := self.shared(clip_of(strip)))
        ]
        if not animation.use_tweak_mode:
            return ([Use(active)] if active else []) + (strips if with_strips else [])
        strips.sort(key=lambda use: (use.clip != active, not use.strip.active))
        parked = self.shared(parked_clip(animation))
        return strips + ([Use(parked)] if parked else []) if with_strips else strips[:1]

    def _in_constraints(self, obj: Any) -> list[Use]:
        if (obj, "CONSTRAINTS") not in self._found:
            clips = (self.shared(clip_of(each)) for each in constraints_of(obj, "ACTION"))
            self._found[obj, "CONSTRAINTS"] = [Use(clip, plays=False, in_constraint=True) for clip in clips if clip]
        return self._found[obj, "CONSTRAINTS"]

    @cached_property
    def _assigned(self) -> dict[Clip, list[Any]]:
        users: dict[Clip, list[Any]] = {}
        for obj in bpy.data.objects:
            for clip in {use.clip for use in self.of(obj, "USED") + self._in_constraints(obj)}:
                users.setdefault(clip, []).append(obj)
        return users

    @cached_property
    def _unassigned(self) -> dict[Any, list[Clip]]:
        """The clips that nothing uses, by the rig that has their bones or the object that they are named after.

        Linked clips and objects have no part in this: they belong to their own file.
        """
        local = (clip for clip in object_clips() if not clip.is_linked)
        spare = [self._clips.setdefault(clip, clip) for clip in local if clip not in self._assigned]
        if not spare:
            return {}
        objects = [obj for obj in bpy.data.objects if not obj.library]
        rigs = {obj: set(obj.pose.bones.keys()) for obj in objects if obj.pose}
        owned: dict[Any, list[Clip]] = {}
        for clip in spare:
            bones = {bone for path in clip.by_path if (bone := bone_in(path))}
            if bones:
                known = {rig: len(bones & names) for rig, names in rigs.items()}
                enough = max(len(bones) / 2, max(known.values(), default=0))
                named = [rig for rig, found in known.items() if found and clip.is_named_after(rig)]
                owners = named or [rig for rig, found in known.items() if found >= enough]
            else:
                owners = [obj for obj in objects if clip.is_named_after(obj)]
            for owner in owners:
                owned.setdefault(owner, []).append(clip)
        return owned
