"""Telling whether what a long call has read still stands after a pause, at a cost in proportion to what it has read."""

from functools import cached_property
from typing import Any

import bpy

from ..events import seen
from ..rig.blocks import animated_blocks
from ..rig.dependencies import followed_by, objects_behind
from ..rig.targets import Target
from .keys import bytes_checksum
from .snapshot import Aspect, DataSnapshot, clips_of, sharers_of
from .uses import Uses, strips_in

_ASPECTS = (Aspect.CURVES, Aspect.ACTIONS, Aspect.SETTINGS, Aspect.SCENES)


class ChangeWatch:
    """Watches some objects, with all that they follow or move and their actions in `scope`; or with None, the file.

    Their snapshot is compared only if a handler has reported an update, or if Blender would report none. A quick
    outline is compared always, since a script's edit is reported late, and may have left a reference dangling.
    """

    def __init__(self, objects: list[Any] | None, scope: str = "USED") -> None:
        self._chosen, self._scope = objects, scope
        self._snapshot: DataSnapshot | None = None
        self._outline: list[Any] = []
        self._updates = self._reloads = 0

    @property
    def has_trusted_handlers(self) -> bool:
        """Whether there has been a pause after which a script's edit may have gone unnoticed."""
        return self._snapshot is not None and self._is_announced

    def pause(self) -> None:
        """Note how things stand. The last snapshot still does, unless it has to be compared every time anyway."""
        if self._is_announced and not bpy.app.background:
            bpy.context.view_layer.update()  # Playing has a window update once more. That is no edit.
        if self._snapshot is None or not self._is_announced:
            self._snapshot, self._outline = self._taken_now(), self._outline_now()
        self._updates, self._reloads = seen.updates, seen.reloads

    def change(self, thoroughly: bool = False) -> str | None:
        """Return words for what has changed since the pause, or None. `thoroughly` does not rely on the handlers."""
        assert self._snapshot
        if seen.reloads != self._reloads:
            return "there was an undo or a redo, or a file was opened"
        try:
            has_changed = self._outline != self._outline_now()
            is_suspect = thoroughly or has_changed or self._updates != seen.updates or not self._is_announced
            aspects = {part.aspect for part in self._snapshot.difference(self._taken_now())} if is_suspect else set()
        except ReferenceError:  # One of the objects is gone.
            return "the scene was edited"
        if aspects & {Aspect.CURVES, Aspect.ACTIONS}:
            return "an action was edited"
        return "the scene was edited" if aspects or has_changed else None

    @cached_property
    def _objects(self) -> list[Any] | None:
        if self._chosen is None:
            return None
        uses, behind = Uses(), objects_behind(self._chosen)
        sharers = {other for obj in behind for other in sharers_of(obj, uses, self._scope)}
        return followed_by(map(Target, behind | sharers))

    @cached_property
    def _is_announced(self) -> bool:
        """Whether Blender reports each edit of the objects. It does not evaluate disabled ones, or spare actions."""
        layer = bpy.context.view_layer
        if self._objects is None or self._scope == "ALL" or layer is None:
            return False
        return all(obj.visible_get(view_layer=layer) for obj in self._objects)

    def _taken_now(self) -> DataSnapshot:
        return DataSnapshot(self._objects, _ASPECTS, Uses(), self._scope, strict=True)

    def _outline_now(self) -> list[Any]:
        """Return the addresses of the objects' parts and of the file's drivers, with checksums of the objects' keys."""
        if self._objects is None:
            return []
        found: list[Any] = [len(bpy.data.objects), len(bpy.data.actions)]
        for obj in self._objects:
            owners = obj, *(obj.pose.bones if obj.pose else ())
            parts = (*owners, *(constraint for owner in owners for constraint in owner.constraints[:]))
            found += [obj.name, *(owner.rotation_mode for owner in owners), *(part.as_pointer() for part in parts)]
        for clip in clips_of(self._objects, Uses(), self._scope, with_data=True):
            found += [(each.as_pointer(), len(each.modifiers), bytes_checksum(each)) for each in clip.fcurves[:]]
        for block in animated_blocks():
            animation = block.animation_data
            strips = (strip for track in animation.nla_tracks for strip in strips_in(track.strips))
            found += [block.session_uid, *(each.as_pointer() for each in (*animation.drivers[:], *strips))]
        return found
