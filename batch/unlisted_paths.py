"""Inside a worker: relative paths that a file reads, and that Blender neither lists nor remaps when it saves."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import bpy

from .paths import absolute

_MARK = "euler-unflip-probe"


@dataclass(frozen=True)
class StoredPath:
    owner: Any
    name: str  # Of the property.
    path: str

    def set(self, path: str) -> None:
        setattr(self.owner, self.name, path)


def unlisted_paths() -> list[StoredPath]:
    """Return the relative paths that `bpy.utils.blend_paths` omits, which vary with version and settings."""
    relative = [stored for stored in _suspects() if stored.path.startswith("//")]
    listed = set(bpy.utils.blend_paths(local=True)) if relative else set()
    return [stored for stored in relative if stored.path not in listed or not _is_listed(stored)]


@contextmanager
def leading_from(blend: str) -> Iterator[None]:
    """Rewrite the unlisted paths during the block, so that from the file `blend` they lead where they do now."""
    with ExitStack() as cleanup:
        for stored in unlisted_paths():
            cleanup.callback(stored.set, stored.path)
            stored.set(_rebased(stored.path, blend))
        yield


def _is_listed(stored: StoredPath) -> bool:
    """Return whether Blender lists this very property's path, by putting a unique text in it for a moment."""
    stored.set(_MARK)
    try:
        return _MARK in bpy.utils.blend_paths(local=True)
    finally:
        stored.set(stored.path)


def _rebased(path: str, blend: str) -> str:
    place = absolute(path, bpy.data.filepath)
    ending = "/" if path.endswith(("/", "\\")) else ""
    try:
        return "//" + os.path.relpath(place, os.path.dirname(blend)) + ending
    except ValueError:  # On another Windows drive.
        return place + ending


def _suspects() -> Iterator[StoredPath]:
    for owner, name in _properties():
        if owner is not None and not owner.id_data.library:
            yield StoredPath(owner, name, getattr(owner, name))


def _properties() -> Iterator[tuple[Any, str]]:
    for obj in bpy.data.objects:
        for modifier in obj.modifiers:
            if modifier.type == "NODES":
                yield modifier, "bake_directory"
                yield from ((bake, "directory") for bake in modifier.bakes)
            canvas = getattr(modifier, "canvas_settings", None)
            surfaces = canvas.canvas_surfaces if canvas else ()
            for simulation in (modifier, getattr(modifier, "particle_system", None), *surfaces):
                yield from _external_caches(simulation)
    for scene in bpy.data.scenes:
        yield from _external_caches(scene.rigidbody_world)
        if editor := scene.sequence_editor:
            yield editor, "proxy_dir"
            strips = editor.strips_all if hasattr(editor, "strips_all") else editor.sequences_all
            for strip in strips:
                yield from ((getattr(strip, "proxy", None), name) for name in ("directory", "filepath"))
    yield from ((clip.proxy, "directory") for clip in bpy.data.movieclips)
    yield from ((layer, "filepath") for cache_file in bpy.data.cache_files for layer in cache_file.layers)


def _external_caches(simulation: Any) -> list[tuple[Any, str]]:
    active = getattr(simulation, "point_cache", None)
    caches = active.point_caches if active else ()
    return [(cache, "filepath") for cache in caches if cache.use_external]
