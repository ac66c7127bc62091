"""Attribute nodes, through which a shader can read any property of an object. No timeline shows those."""

from collections.abc import Iterator
from typing import Any

import bpy

from ..core.graph import reachable


def attribute_reads() -> Iterator[tuple[str, Any, str]]:
    """For each node that names a rotation: where it is, a data-block that its path may start from, and the path."""
    users = None
    for block in (*bpy.data.materials, *bpy.data.lights, *bpy.data.worlds, *bpy.data.node_groups):
        tree = block if block.id_type == "NODETREE" else block.node_tree
        for node in tree.nodes if tree and tree.type == "SHADER" else ():
            if node.type != "ATTRIBUTE" or node.attribute_type == "GEOMETRY" or "rotation_" not in node.attribute_name:
                continue
            if node.attribute_type == "VIEW_LAYER":
                roots = {root for scene in bpy.data.scenes for root in (scene, *scene.view_layers)}
            else:
                users = users or bpy.data.user_map()
                roots = _shaded(block, users, node.attribute_type == "INSTANCER")
            yield from ((block.name, root, node.attribute_name) for root in roots)


def _shaded(shader: Any, users: dict[Any, set[Any]], with_instancers: bool) -> set[Any]:
    """The objects that use a shader, and if asked those that may instance them."""

    def users_of(block: Any) -> set[Any]:
        if block.id_type == "SCENE" or (block.id_type == "OBJECT" and not with_instancers):
            return set()
        parents = {block.parent} if block.id_type == "OBJECT" and block.parent else set()
        return users.get(block, set()) | parents

    return {block for block in reachable([shader], users_of) if block.id_type == "OBJECT"}
