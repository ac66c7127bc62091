"""The data-blocks that can be animated or driven."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import bpy

from ...core.errors import Unsafe

Value = tuple[Any, str, int]  # A data-block, the path of a property, and an index if that is an array.

_CUSTOM = re.compile(r'(?P<owner>.*)\["(?P<key>(?:[^"\\]|\\.)*)"\]', re.DOTALL)


def animated_blocks() -> dict[Any, Any]:
    """Map each data-block with animation data to itself, and each such embedded node tree to its owner."""
    found = {}
    for name, embeds in _animatable():
        for block in getattr(bpy.data, name)[:]:
            if block.animation_data:
                found[block] = block
            if embeds and (tree := getattr(block, "node_tree", None)) and tree.animation_data:
                found[tree] = block
    return found


@cache
def _animatable() -> list[tuple[str, bool]]:
    """Return the name of each collection of the file that can be animated, and whether its blocks embed node trees."""
    collections = (item for item in bpy.types.BlendData.bl_rna.properties if item.type == "COLLECTION")
    kinds = {item.identifier: item.fixed_type.properties for item in collections}
    # Scenes lost their embedded tree in 5.0, and warn when asked for it.
    lost = "scenes" if bpy.app.version >= (5, 0) else None
    return [(name, "node_tree" in own and name != lost) for name, own in kinds.items() if "animation_data" in own]


def drivers_of(block: Any, muted: bool = False) -> list[Any]:
    animation = getattr(block, "animation_data", None)
    return [fcurve for fcurve in animation.drivers if muted or not fcurve.mute] if animation else []


def split_path(path: str) -> tuple[str, str, bool]:
    """Split a data path into its owner's path, the property's name, and whether that is a custom property."""
    if custom := _CUSTOM.fullmatch(path):
        return custom["owner"], bpy.utils.unescape_identifier(custom["key"]), True
    owner, _, name = path.rpartition(".")
    return owner, name, False


def driven_values(blocks: dict[Any, Any], wanted: Callable[[Any], bool] = bool) -> list[Value]:
    """Return the properties that `wanted` drivers set in these `animated_blocks`, with paths from their owners."""
    return [
        (owner, ("" if block == owner else "node_tree.") + fcurve.data_path, fcurve.array_index)
        for block, owner in blocks.items()
        for fcurve in drivers_of(block, muted=True)
        if wanted(fcurve)
    ]


def driver_at(value: Value) -> Any:
    """Return the F-Curve of the driver that sets a value."""
    block, path, index = value
    found = block.animation_data and block.animation_data.drivers.find(path, index=index)
    return found or block.node_tree.animation_data.drivers.find(path.removeprefix("node_tree."), index=index)


def require_editable(block: Any, new_drivers: bool = False) -> None:
    """Raise `Unsafe` for a linked data-block. An override keeps settings and keys when saved, but no new drivers."""
    override = block.override_library
    if block.library or (override and (override.is_system_override or new_drivers)):
        raise Unsafe(f'"{block.name}" is linked from a library')
