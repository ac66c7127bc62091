"""Keeping simulations out of playback. A scratch scene shares the user's point caches, and would write to them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ..journal import trial
from ..raw_memory import hide_modifier, mark_baked

_SIMULATIONS = {"CLOTH", "SOFT_BODY", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM"}


@contextmanager
def simulations_at_rest() -> Iterator[None]:
    """Switch off all simulation modifiers inside the context. A scene that is updated meanwhile shows them off."""
    with trial() as journal:
        for modifier in _simulation_modifiers():
            if modifier.show_viewport:
                hide_modifier(journal, modifier)
        yield


@contextmanager
def disk_caches_read_only() -> Iterator[None]:
    """Mark disk caches as baked inside the context. Blender deletes an unbaked one's files when its object changes."""
    with trial() as journal:
        for cache in _point_caches():
            if cache and cache.use_disk_cache and not cache.is_baked:
                mark_baked(journal, cache)
        yield


def _simulation_modifiers() -> list[Any]:
    return [modifier for obj in bpy.data.objects for modifier in obj.modifiers if modifier.type in _SIMULATIONS]


def _point_caches() -> Iterator[Any]:
    yield from (scene.rigidbody_world.point_cache for scene in bpy.data.scenes if scene.rigidbody_world)
    for modifier in _simulation_modifiers():
        canvas = getattr(modifier, "canvas_settings", None)
        surfaces = canvas.canvas_surfaces if canvas else ()
        for holder in (modifier, getattr(modifier, "particle_system", None), *surfaces):
            yield getattr(holder, "point_cache", None)
