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
_BAKED, _ON_DISK = 1, 64


class _Modifier(ctypes.Structure):
    _fields_ = (("next", ctypes.c_void_p), ("prev", ctypes.c_void_p), ("type", ctypes.c_int), ("mode", ctypes.c_int))


class _PointCache(ctypes.Structure):
    _fields_ = (("next", ctypes.c_void_p), ("prev", ctypes.c_void_p), ("flag", ctypes.c_int))


@contextmanager
def simulations_at_rest() -> Iterator[None]:
    """A scene that is updated meanwhile shows them switched off."""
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


@contextmanager
def disk_caches_read_only() -> Iterator[None]:
    """Blender deletes the files of an unbaked cache when its object changes. So each counts as baked meanwhile."""
    with ExitStack() as cleanup:
        for cache in (cache for cache in _point_caches() if cache and cache.use_disk_cache and not cache.is_baked):
            raw = _PointCache.from_address(cache.as_pointer())
            if raw.flag & (_BAKED | _ON_DISK) == _ON_DISK:
                cleanup.callback(setattr, raw, "flag", raw.flag)
                raw.flag |= _BAKED
        yield


def _point_caches() -> Iterator[Any]:
    yield from (scene.rigidbody_world.point_cache for scene in bpy.data.scenes if scene.rigidbody_world)
    for modifier in (m for obj in bpy.data.objects for m in obj.modifiers if m.type in _SIMULATIONS):
        canvas = getattr(modifier, "canvas_settings", None)
        for holder in (
            modifier,
            getattr(modifier, "particle_system", None),
            *(canvas.canvas_surfaces if canvas else ()),
        ):
            yield getattr(holder, "point_cache", None)


def _is_laid_out_as_expected(raw: _Modifier, modifier: Any) -> bool:
    number = modifier.bl_rna.properties["type"].enum_items[modifier.type].value
    switches = _IN_VIEWPORT + _IN_RENDER * modifier.show_render
    return bool(raw.type == number and raw.mode & (_IN_VIEWPORT | _IN_RENDER) == switches)
