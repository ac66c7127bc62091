"""Passing changes for a stage, which the user's scene does not notice.

Setting a property tells every scene to evaluate its owner again. That drops unkeyed poses, and the caches of the
simulations behind it. A stage is built anew from the data as it stands, so it needs no telling. Each change here is
taken back when its context ends, and the user's scene must not be updated before then.
"""

import ctypes
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.curves.keys import VALUES, copy_keys
from ...core.errors import UnflipError
from ..animation.actions import Clip, clip_of
from ..animation.keys import read_keys, write_keys
from ..rig.dependencies import ConstraintOrDriver


class _Assignment(ctypes.Structure):
    """How Blender's animation data begins. Only slotted actions have the handle."""

    _fields_ = (("action", ctypes.c_void_p), ("slot_handle", ctypes.c_int32))


@contextmanager
def set_in(collection: Any, items: list[Any], name: str, value: float) -> Iterator[None]:
    """Set a number or a switch of some of a collection's items. Blender tells nobody of a bulk write."""
    if not items:
        yield
        return
    kind = {"BOOLEAN": bool, "FLOAT": np.float32}.get(items[0].bl_rna.properties[name].type, np.int32)
    old = np.empty(len(collection), kind)
    collection.foreach_get(name, old)
    chosen = set(items)
    new = old.copy()
    new[[item in chosen for item in collection]] = value
    collection.foreach_set(name, new)
    try:
        yield
    finally:
        collection.foreach_set(name, old)


@contextmanager
def switched_off(mechanism: ConstraintOrDriver) -> Iterator[None]:
    if mechanism.constraint is None:
        with set_in(mechanism.owner.object.animation_data.drivers, [mechanism.fcurve], "mute", True):
            yield
        return
    stack, own = mechanism.owner.owner.constraints, [mechanism.constraint]
    with set_in(stack, own, "mute", True), set_in(stack, own, "influence", 0):  # One of the two may be keyed.
        yield


@contextmanager
def held_still(values: dict[Any, float]) -> Iterator[None]:
    """Each of these F-Curves plays only its value."""
    with ExitStack() as cleanup:
        for fcurve, value in values.items():
            if not fcurve.keyframe_points:
                continue
            keys = read_keys(fcurve)
            cleanup.callback(write_keys, fcurve, copy_keys(keys))
            for name in VALUES:
                keys[name] = value
            write_keys(fcurve, keys)
            cleanup.enter_context(set_in(fcurve.modifiers, list(fcurve.modifiers), "mute", True))
        yield


@contextmanager
def out_of_rest_position() -> Iterator[None]:
    """Rest Position is a way to look at a rig. It hides what the rig plays."""
    resting = [armature for armature in bpy.data.armatures if armature.pose_position == "REST"]
    posed = bpy.types.Armature.bl_rna.properties["pose_position"].enum_items["POSE"].value
    with set_in(bpy.data.armatures, resting, "pose_position", posed):
        yield


@contextmanager
def reading_from(source: Any, block: Any) -> Iterator[None]:
    """Point a driver variable's target at another data-block of the same type."""
    address = ctypes.c_void_p.from_address(source.as_pointer())
    old = address.value
    _require_layout(old == source.id.as_pointer())
    address.value = block.as_pointer()
    try:
        yield
    finally:
        address.value = old


def can_play_alone(obj: Any) -> bool:
    """In tweak mode, or beside a soloed track, Blender does not play the active action as it is."""
    animation = obj.animation_data
    return not animation or not (animation.use_tweak_mode or any(track.is_solo for track in animation.nla_tracks))


@contextmanager
def playing_alone(obj: Any, clip: Clip) -> Iterator[None]:
    """The object plays this clip as its active action, with its NLA tracks muted."""
    with ExitStack() as cleanup:
        if obj.animation_data is None:
            obj.animation_data_create()
            cleanup.callback(obj.animation_data_clear)
        animation = obj.animation_data
        cleanup.enter_context(set_in(animation.nla_tracks, list(animation.nla_tracks), "mute", True))
        raw = _Assignment.from_address(animation.as_pointer())
        _require_layout(raw.action == (animation.action and animation.action.as_pointer()))
        cleanup.callback(setattr, raw, "action", raw.action)
        raw.action = clip.action.as_pointer()
        if clip.slot:
            _require_layout(raw.slot_handle == animation.action_slot_handle)
            cleanup.callback(setattr, raw, "slot_handle", raw.slot_handle)
            raw.slot_handle = clip.slot.handle
        _require_layout(clip_of(animation) == clip)
        yield


def _require_layout(matches: bool) -> None:
    if not matches:
        raise UnflipError(f"Blender {bpy.app.version_string} lays its data out in a new way; update Euler Unflip")
