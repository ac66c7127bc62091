"""Keying sets name a rotation property, so they have to follow a change of mode."""

import bpy

from ..journal import Journal
from ..rig.targets import Target


def follow(journal: Journal, target: Target, old: str, new: str) -> None:
    """One channel means something else in the new property, so the set keys all of it."""
    for keying_set in (found for scene in bpy.data.scenes if not scene.library for found in scene.keying_sets):
        paths = [p for p in keying_set.paths if p.id == target.object and p.data_path == target.prefix + old]
        for path in paths[:1]:
            journal.set(path, "data_path", target.prefix + new)
            journal.set(path, "use_entire_array", True)
            journal.set(path, "array_index", 0)
        for path in paths[1:]:
            journal.on_success(keying_set.paths.remove, path)
