"""Every access to Blender's memory, each with the reason why Blender's API will not do, and its fallback.

Setting a property through the API makes every scene evaluate its owner again, which drops unkeyed poses and the
caches of simulations. The writes here go unnoticed, and must be taken back before the user's scene is updated.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import bpy
import numpy as np

from ..core.rotation.forms import Array
from .journal import Journal, trial

_IN_VIEWPORT, _IN_RENDER = 1, 2  # Bits of `ModifierData.mode`.
_BAKED, _ON_DISK = 1, 64  # Bits of `PointCache.flag`.


# How Blender's structs of these names begin.
class _ModifierData(ctypes.Structure):
    _fields_ = (("next", ctypes.c_void_p), ("prev", ctypes.c_void_p), ("type", ctypes.c_int), ("mode", ctypes.c_int))


class _PointCache(ctypes.Structure):
    _fields_ = (("next", ctypes.c_void_p), ("prev", ctypes.c_void_p), ("flag", ctypes.c_int))


class _DriverTarget(ctypes.Structure):
    _fields_ = (("id", ctypes.c_void_p),)


class _AnimData(ctypes.Structure):
    _fields_ = (("action", ctypes.c_void_p), ("slot_handle", ctypes.c_int32))  # Only slotted actions have the handle.


def array_view(items: Any, dtype: np.dtype) -> Array | None:
    """Return a writable view of a collection's C array, or None if its items are not `dtype.itemsize` apart.

    `foreach_get` makes a call for each key, which on a long curve takes longer than a whole fix. It is the fallback.
    """
    count, address = len(items), items[0].as_pointer()
    if items[count - 1].as_pointer() - address != (count - 1) * dtype.itemsize:
        return None
    return np.ndarray(count, dtype, memoryview((ctypes.c_char * (count * dtype.itemsize)).from_address(address)))


def hide_modifier(journal: Journal, modifier: Any) -> None:
    """Switch off a modifier that shows in the viewport. The fallback, `show_viewport`, outdates its point cache."""
    raw = _ModifierData.from_address(modifier.as_pointer())
    number = modifier.bl_rna.properties["type"].enum_items[modifier.type].value
    switches = _IN_VIEWPORT + _IN_RENDER * modifier.show_render
    if raw.type == number and raw.mode & (_IN_VIEWPORT | _IN_RENDER) == switches:
        journal.set(raw, "mode", raw.mode & ~_IN_VIEWPORT)
    else:
        journal.set(modifier, "show_viewport", False)


def mark_baked(journal: Journal, point_cache: Any) -> None:
    """Mark an unbaked disk cache as baked. If the layout differs it stays unbaked, and Blender may drop its frames.

    `is_baked` is read-only, and the operator that sets it evaluates the scene first, which deletes the files.
    """
    raw = _PointCache.from_address(point_cache.as_pointer())
    if raw.flag & (_BAKED | _ON_DISK) == _ON_DISK:
        journal.set(raw, "flag", raw.flag | _BAKED)


def can_retarget(source: Any) -> bool:
    """Return whether `retarget` works on a driver variable's target. If not, its driver counts as unplayable."""
    return bool(_DriverTarget.from_address(source.as_pointer()).id == source.id.as_pointer())


def retarget(journal: Journal, source: Any, block: Any) -> None:
    """Point a driver variable's target at a data-block of `temp_data`. The API would have the user's scene read it."""
    journal.set(_DriverTarget.from_address(source.as_pointer()), "id", block.as_pointer())


@cache
def can_assign_action() -> bool:
    """Return whether `assign_action` works, as tried on throwaway data. If not, no action is played on its own."""
    with temp_data() as data, trial() as journal:
        animation, action = data.worlds.new("Layout").animation_data_create(), data.actions.new("Layout")
        handle = 12345 if hasattr(animation, "action_slot_handle") else None
        assign_action(journal, animation, action, handle)
        return bool(animation.action == action and getattr(animation, "action_slot_handle", None) == handle)


def assign_action(journal: Journal, animation: Any, action: Any, slot_handle: int | None) -> None:
    """Set the active action and slot of animation data. Through the API, the user's unkeyed pose would be lost."""
    raw = _AnimData.from_address(animation.as_pointer())
    journal.set(raw, "action", action.as_pointer())
    if slot_handle is not None:
        journal.set(raw, "slot_handle", slot_handle)


@contextmanager
def temp_data() -> Iterator[Any]:
    """Yield `bpy.data.temp_data()`, with the reference that Blender fails to count. This depends on no layout.

    Removing a data-block from the file itself counts as an edit of every collection, and drops simulations' caches.
    """
    with bpy.data.temp_data() as data:
        # This name, the argument and the context each hold it. Up to 4.3 at least, Blender counts one too few.
        if sys.getrefcount(data) < 3:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(data))
        yield data
