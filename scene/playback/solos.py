"""Showing an action or a rig that the user's scene hides, without that scene noticing. See `temporary_edits.py`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.rotation.forms import Array
from ..animation.actions import Clip
from ..journal import Journal, trial
from ..raw_memory import assign_action, can_assign_action


@contextmanager
def out_of_rest_position() -> Iterator[None]:
    """Put all armatures in Pose Position inside the context, since Rest Position hides what a rig plays."""
    resting = [armature for armature in bpy.data.armatures if armature.pose_position == "REST"]
    posed = bpy.types.Armature.bl_rna.properties["pose_position"].enum_items["POSE"].value
    with trial() as journal:
        set_silently(journal, bpy.data.armatures, resting, "pose_position", posed)
        yield


def can_play_alone(obj: Any) -> bool:
    """Return whether `playing_alone` works on an object. Tweak mode and a soloed track override the active action."""
    animation = obj.animation_data
    is_overridden = animation and (animation.use_tweak_mode or any(track.is_solo for track in animation.nla_tracks))
    return not is_overridden and can_assign_action()


@contextmanager
def playing_alone(obj: Any, clip: Clip) -> Iterator[None]:
    """Make a clip the active action of an object that `can_play_alone`, and mute its NLA, inside the context."""
    with trial() as journal:
        if obj.animation_data is None:
            obj.animation_data_create()
            journal.on_error(obj.animation_data_clear)
        animation = obj.animation_data
        set_silently(journal, animation.nla_tracks, list(animation.nla_tracks), "mute", True)
        assign_action(journal, animation, clip.action, clip.slot.handle if clip.slot else None)
        yield


def set_silently(journal: Journal, collection: Any, items: list[Any], name: str, value: float) -> None:
    """Set a number or a switch on some of a collection's items, with `foreach_set`, which tags nothing."""
    if items:
        old, new = values_with(collection, items, name, value)
        journal.on_error(collection.foreach_set, name, old)
        collection.foreach_set(name, new)


def values_with(collection: Any, items: list[Any], name: str, value: float) -> tuple[Array, Array]:
    """Return a property of all a collection's items: as it is, and with this value on the given ones."""
    kind = {"BOOLEAN": bool, "FLOAT": np.float32}.get(items[0].bl_rna.properties[name].type, np.int32)
    old = np.empty(len(collection), kind)
    collection.foreach_get(name, old)
    chosen = set(items)
    new = old.copy()
    new[[item in chosen for item in collection]] = value
    return old, new
