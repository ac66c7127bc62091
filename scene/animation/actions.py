"""The one place that knows legacy actions (Blender 4.2, 4.3) from slotted ones (4.4 and later)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy

from ...core.errors import Unsafe
from ..journal import Journal

SLOTTED = bpy.app.version >= (4, 4)


@dataclass(frozen=True)
class Clip:
    """The curves that an action holds for one user: those of a slot, or all of a legacy action's."""

    action: Any
    slot: Any = None

    @property
    def name(self) -> str:
        return str(self.action.name)

    @property
    def slot_name(self) -> str:
        return self.slot.identifier if self.slot else ""

    @property
    def fcurves(self) -> Any:
        holder = self._holder
        return holder.fcurves if holder else ()

    @cached_property
    def by_path(self) -> dict[str, dict[int, Any]]:
        """F-Curves by data path and channel, as they were when first asked for."""
        paths: dict[str, dict[int, Any]] = {}
        for fcurve in self.fcurves:
            paths.setdefault(fcurve.data_path, {})[fcurve.array_index] = fcurve
        return paths

    @cached_property
    def rotation_names(self) -> set[str]:
        """The rotation properties that the clip has curves for on any target, without "delta_"."""
        return {path[at:] for path in self.by_path if (at := path.rfind("rotation_")) >= 0}

    @property
    def is_linked(self) -> bool:
        return bool(self.action.library or self.action.override_library)

    def is_named_after(self, obj: Any) -> bool:
        """Return whether the slot, or else the action, has the name that Blender gives it for this object."""
        return self.slot_name == f"OB{obj.name}" or self.name.startswith(f"{obj.name}Action")

    @property
    def groups(self) -> Any:
        """The clip's channel groups, by name."""
        holder = self._holder
        return holder.groups if holder else {}

    @property
    def _holder(self) -> Any:
        """The channelbag or legacy action that holds the curves. None for a slot that was never keyed."""
        if not SLOTTED:
            return self.action
        bags = (strip.channelbag(self.slot) for layer in self.action.layers for strip in layer.strips)
        return next(filter(None, bags), None)

    def new_fcurve(self, journal: Journal, path: str, channel: int, group: str | None) -> Any:
        """Add an F-Curve without keys, in the channel group of this name."""
        holder = self._holder or self._new_channelbag(journal)
        if group and group not in holder.groups:
            journal.on_error(_remove_group, holder, group)
        if SLOTTED:
            fcurve = holder.fcurves.new(path, index=channel)
        else:
            fcurve = holder.fcurves.new(path, index=channel, action_group=group or "")
        journal.on_error(holder.fcurves.remove, fcurve)
        journal.touch(self.action)
        if SLOTTED and group:
            fcurve.group = holder.groups.get(group) or holder.groups.new(group)
        return fcurve

    def _new_channelbag(self, journal: Journal) -> Any:
        layers = self.action.layers
        if not layers:
            journal.on_error(layers.remove, layers.new("Layer"))
        strips = layers[0].strips
        if not strips:
            journal.on_error(strips.remove, strips.new(type="KEYFRAME"))
        bag = strips[0].channelbags.new(self.slot)
        journal.on_error(strips[0].channelbags.remove, bag)
        return bag


def _remove_group(holder: Any, name: str) -> None:
    """Remove a channel group, unless Blender has done so with its last curve, as it does in slotted actions."""
    if name in holder.groups:
        holder.groups.remove(holder.groups[name])


def clip_of(holder: Any) -> Clip | None:
    """Return the clip that animation data, an NLA strip or an Action constraint plays, if any."""
    if holder is None or holder.action is None:
        return None
    if not SLOTTED:
        return Clip(holder.action)
    return Clip(holder.action, holder.action_slot) if holder.action_slot else None


def new_clip(journal: Journal, obj: Any) -> Clip:
    """Give an object an empty clip to play: a new active action, or a new slot in an active action that has none."""
    if obj.animation_data is None:
        obj.animation_data_create()
        journal.on_error(obj.animation_data_clear)
    animation = obj.animation_data
    action = animation.action
    if animation.use_tweak_mode or (action and Clip(action).is_linked):
        raise Unsafe(f'"{obj.name}" has an action that cannot take the keys')
    if SLOTTED:
        journal.remember(animation, "last_slot_identifier")
    if action is None:
        action = bpy.data.actions.new(f"{obj.name}Action")
        # Unlinking would count as an edit of every collection, which drops simulations' caches.
        journal.on_error(lambda: bpy.data.actions.remove(action, do_unlink=False))
        journal.on_error(setattr, animation, "action", None)
        animation.action = action
    if not SLOTTED:
        return Clip(action)
    slot = action.slots.new("OBJECT", obj.name)
    journal.on_error(action.slots.remove, slot)
    journal.on_error(setattr, animation, "action_slot", None)
    animation.action_slot = slot
    return Clip(action, slot)


def parked_clip(animation: Any) -> Clip | None:
    """Return the active clip that tweak mode has set aside, if any."""
    action = getattr(animation, "action_tweak_storage", None)
    if action is None or not SLOTTED:
        return action and Clip(action)
    handle = animation.action_slot_handle_tweak_storage
    return next((Clip(action, slot) for slot in action.slots if slot.handle == handle), None)


def clips_in(action: Any) -> list[Clip]:
    """Return the clip of each of an action's slots, or the one of a legacy action."""
    return [Clip(action, slot) for slot in (action.slots if SLOTTED else [None])]


def object_clips() -> list[Clip]:
    """Return every clip in the file that could animate an object."""
    if not SLOTTED:  # An action that was never assigned has no ID type yet.
        return [Clip(action) for action in bpy.data.actions if action.id_root in ("OBJECT", "")]
    return [
        Clip(action, slot)
        for action in bpy.data.actions
        for slot in action.slots
        if slot.target_id_type in ("OBJECT", "UNSPECIFIED")
    ]
