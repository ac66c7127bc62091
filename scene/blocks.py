"""The data-blocks that can be animated or driven."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import bpy


def animated_blocks() -> Iterator[Any]:
    """Each data-block or embedded node tree that has animation data."""
    for name in _animatable():
        # Scenes lost their embedded tree in 5.0, and warn when asked for it.
        embeds = bpy.app.version < (5, 0) or name != "scenes"
        for block in getattr(bpy.data, name):
            for holder in (block, getattr(block, "node_tree", None) if embeds else None):
                if holder is not None and holder.animation_data:
                    yield holder


@cache
def _animatable() -> list[str]:
    collections = (item for item in bpy.types.BlendData.bl_rna.properties if item.type == "COLLECTION")
    return [item.identifier for item in collections if "animation_data" in item.fixed_type.properties]
