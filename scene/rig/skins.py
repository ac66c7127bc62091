"""Which bones show in a render, because something is weighted to them or reads them."""

from functools import cached_property
from typing import Any

import bpy

from .targets import Target, expand

# After these, a vertex may be in a group that it is not in now.
_CHANGE_WEIGHTS = ("MIRROR", "NODES", "DATA_TRANSFER", "VERTEX_WEIGHT_EDIT", "VERTEX_WEIGHT_MIX")


def may_show(target: Target) -> bool:
    """Return whether a node is an object, or a bone that is set to deform."""
    return target.bone is None or bool(target.owner.bone.use_deform)


class Skins:
    """Tells which nodes show. It remembers its answers, so make a new one after any edit."""

    def __init__(self) -> None:
        self._weighted: dict[Any, set[str] | None] = {}

    def shows(self, target: Target) -> bool:
        """Return whether a node is an object, or a deforming bone that some vertex is weighted to.

        In a rig that has no skin in this file, every deforming bone counts.
        """
        if target.bone is None or not may_show(target):
            return may_show(target)
        if target.object not in self._weighted:
            self._weighted[target.object] = _weighted_bones(target.object)
        names = self._weighted[target.object]
        return names is None or target.bone in names

    @cached_property
    def read_by_nodes(self) -> list[Target]:
        """The bones that a Bone Info node may read, in any rig."""
        nodes = [node for tree in bpy.data.node_groups if tree.users for node in tree.nodes]
        sockets = [node.inputs["Bone Name"] for node in nodes if node.bl_idname == "GeometryNodeBoneInfo"]
        names = {None if socket.is_linked else socket.default_value for socket in sockets}
        bones = expand(obj for obj in bpy.data.objects if obj.pose) if names else []
        return [bone for bone in bones if bone.bone and (None in names or bone.bone in names)]


def _weighted_bones(rig: Any) -> set[str] | None:
    """Return the names that the rig's skins have weights for; None if it has no skin, or deforms by envelopes."""
    names: set[str] | None = None
    for obj in bpy.data.objects:
        for modifier in obj.modifiers:
            if not (modifier.type.endswith("ARMATURE") and modifier.object == rig):
                continue
            if modifier.use_bone_envelopes:
                return None
            names = (names or set()) | _groups_in_use(obj)
    return names or None


def _groups_in_use(skin: Any) -> set[str]:
    names = skin.vertex_groups.keys()
    if skin.type != "MESH" or skin.data.is_editmode or any(each.type in _CHANGE_WEIGHTS for each in skin.modifiers):
        return set(names)
    used = {each.group for vertex in skin.data.vertices for each in vertex.groups if each.weight > 0}
    return {name for number, name in enumerate(names) if number in used}
