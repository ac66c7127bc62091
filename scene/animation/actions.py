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
        if not SLOTTED:
            return self.action.fcurves
        bags = (strip.channelbag(self.slot) for layer in self.action.layers for strip in layer.strips)
        return next((bag.fcurves for bag in bags if bag), ())

    @cached_property
    def by_path(self) -> dict[str, dict[int, Any]]:
        """F-Curves by data path and channel, as they were when first asked for."""
        paths: dict[str, dict[int, Any]] = {}
        for fcurve in self.fcurves:
            paths.setdefault(fcurve.data_path, {})[fcurve.array_index] = fcurve
        return paths

    @cached_property
    def rotation_names(self) -> set[str]:
        """Which of the rotation properties it has curves for, on any target."""
        return {path[at:] for path in self.by_path if (at := path.rfind("rotation_")) >= 0}

    @property
    def is_linked(self) -> bool:
        return bool(self.action.library or self.action.override_library)

    def is_named_after(self, obj: Any) -> bool:
        """Blender names a slot after its first user, and a legacy action "<object>Action"."""
        return self.slot_name == f"OB{obj.name}" or self.name.startswith(f"{obj.name}Action")

    def new_fcurve(self, path: str, channel: int, group: str | None) -> Any:
        if not SLOTTED:
            return self.fcurves.new(path, index=channel, action_group=group or "")
        fcurve = self.fcurves.new(path, index=channel)
        if group:
            groups = self.action.layers[0].strips[0].channelbag(self.slot).groups
            fcurve.group = groups.get(group) or groups.new(group)
        return fcurve


def clip_of(holder: Any) -> Clip | None:
    """What an animation data block, NLA strip or Action constraint plays."""
    if holder is None or holder.action is None:
        return None
    if not SLOTTED:
        return Clip(holder.action)
    return Clip(holder.action, holder.action_slot) if holder.action_slot else None


def new_clip(journal: Journal, obj: Any) -> Clip:
    """An empty active action for an object that has none."""
    if obj.animation_data is None:
        obj.animation_data_create()
        journal.on_error(obj.animation_data_clear)
    animation = obj.animation_data
    if animation.action or animation.use_tweak_mode:
        raise Unsafe(f'"{obj.name}" has an action that cannot take the keys')
    action = bpy.data.actions.new(f"{obj.name}Action")
    # Unlinking would count as an edit of every collection, which drops simulations' caches.
    journal.on_error(lambda: bpy.data.actions.remove(action, do_unlink=False))
    journal.on_error(setattr, animation, "action", None)
    animation.action = action
    if not SLOTTED:
        return Clip(action)
    animation.action_slot = slot = action.slots.new("OBJECT", obj.name)
    action.layers.new("Layer").strips.new(type="KEYFRAME").channelbag(slot, ensure=True)
    return Clip(action, slot)


def parked_clip(animation: Any) -> Clip | None:
    """The active action that tweak mode has set aside."""
    action = getattr(animation, "action_tweak_storage", None)
    if action is None or not SLOTTED:
        return action and Clip(action)
    handle = animation.action_slot_handle_tweak_storage
    return next((Clip(action, slot) for slot in action.slots if slot.handle == handle), None)


def object_clips() -> list[Clip]:
    """Every clip in the file that could animate an object."""
    if not SLOTTED:  # An action that was never assigned has no ID type yet.
        return [Clip(action) for action in bpy.data.actions if action.id_root in ("OBJECT", "")]
    return [
        Clip(action, slot)
        for action in bpy.data.actions
        for slot in action.slots
        if slot.target_id_type in ("OBJECT", "UNSPECIFIED")
    ]
