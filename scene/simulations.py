"""Keeping simulations out of a scratch scene. They share their point cache with the user's, and would write to it.

Switching a modifier off through Blender's API marks its cache as outdated, which drops its frames. So the switch
is flipped in Blender's memory, once that has been seen to hold the modifier's type and switches.
"""

import ctypes
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

_SIMULATIONS = {"CLOTH", "SOFT_BODY", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM"}
_IN_VIEWPORT, _IN_RENDER = 1, 2


class _Modifier(ctypes.Structure):
    _fields_ = (("next", ctypes.c_void_p), ("prev", ctypes.c_void_p), ("type", ctypes.c_int), ("mode", ctypes.c_int))


@contextmanager
def simulations_at_rest() -> Iterator[None]:
    """The user's scene must not be updated meanwhile."""
    with ExitStack() as cleanup:
        for modifier in (m for obj in bpy.data.objects for m in obj.modifiers if m.type in _SIMULATIONS):
            if not modifier.show_viewport:
                continue
            raw = _Modifier.from_address(modifier.as_pointer())
            if _is_laid_out_as_expected(raw, modifier):
                cleanup.callback(setattr, raw, "mode", raw.mode)
                raw.mode &= ~_IN_VIEWPORT
            else:
                cleanup.callback(setattr, modifier, "show_viewport", True)
                modifier.show_viewport = False
        yield


def _is_laid_out_as_expected(raw: _Modifier, modifier: Any) -> bool:
    number = modifier.bl_rna.properties["type"].enum_items[modifier.type].value
    switches = _IN_VIEWPORT + _IN_RENDER * modifier.show_render
    return bool(raw.type == number and raw.mode & (_IN_VIEWPORT | _IN_RENDER) == switches)
