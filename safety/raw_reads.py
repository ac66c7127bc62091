"""Finds the drivers and shaders' Attribute nodes that read a rotation's raw numbers.

Constraints never do: Blender hands them matrices.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy

from ..core.graph import reachable
from ..scene.animation.uses import Uses
from ..scene.rig.blocks import drivers_of, split_path
from ..scene.rig.scripts import Script
from ..scene.rig.targets import Target, expand

_LISTS = (bpy.types.bpy_prop_collection, tuple, list)
_CURVE_WORDS = ("fcurves", "evaluate", "keyframe_points")
_ROTATION = re.compile(
    r"(?P<owner>.*?)\.?(?P<name>(?:delta_)?rotation_(?:euler|quaternion|axis_angle|mode))"
    r"(?:\[(?P<index>\d)\]|\.(?P<letter>[wxyz]))?",
    re.DOTALL,
)
_Path = tuple[Any, str]  # What a variable's data path starts from, and that path.


@dataclass(frozen=True)
class RawReader:
    """A driver or node that reads property `name` (None: possibly any) and `channel` (None: all)."""

    label: str
    name: str | None
    channel: int | None

    def reads(self, name: str, channels: list[int]) -> bool:
        return self.name in (None, name) and self.channel in (None, *channels)


class DriverIndex:
    """An index of what the file's drivers set and read, built when first asked for."""

    def __init__(self, uses: Uses) -> None:
        self._uses = uses
        self._driven: dict[Any, set[tuple[str, int]]] = {}

    def reading(self, target: Target) -> list[RawReader]:
        return self._readers.get(target, []) + self._readers.get(None, [])

    def driven(self, target: Target, name: str) -> list[int]:
        """Return the channels of the target's property `name` that a driver sets."""
        if target.object not in self._driven:
            self._driven[target.object] = {(d.data_path, d.array_index) for d in drivers_of(target.object)}
        return [channel for channel in range(4) if (target.prefix + name, channel) in self._driven[target.object]]

    @cached_property
    def _readers(self) -> dict[Target | None, list[RawReader]]:
        """The drivers and nodes that read each target. Under None are those that may read any."""
        readers: dict[Target | None, list[RawReader]] = {}
        for block in self._uses.blocks:
            for fcurve in drivers_of(block):
                label = f"a driver ({block.name}: {fcurve.data_path})"
                variables = _used_variables(fcurve.driver)
                paths = list(_paths_of(variables))
                for target, name, channel in _read_by(variables, paths):
                    readers.setdefault(target, []).append(RawReader(label, name, channel))
                script = Script(fcurve.driver)
                reached = _reached_by_script(_held_by(block, fcurve, paths), script, self._uses)
                for target in reached | _players_of(_curves_on(paths), self._uses):
                    readers.setdefault(target, []).append(RawReader(label, None, None))
                if script.reads_raw_rotations:
                    named = script.targets()
                    label = f"a Python driver ({block.name}: {fcurve.data_path})"
                    if named is None:
                        readers.setdefault(None, []).append(
                            RawReader(f"{label}, which can reach any object,", None, None)
                        )
                    for target in named or ():
                        readers.setdefault(target, []).append(RawReader(label, None, None))
        for shader, root, path in _attribute_reads():
            for target, name, channel in _read_at(root, path):
                readers.setdefault(target, []).append(RawReader(f'an Attribute node in "{shader}"', name, channel))
        return readers


def _read_by(variables: list[Any], paths: list[_Path]) -> Iterator[tuple[Target, str | None, int | None]]:
    for source in (variable.targets[0] for variable in variables if variable.type == "TRANSFORMS"):
        # Auto Euler decomposes the matrix, but then picks the turns nearest to the raw angles.
        if source.id and source.transform_type in ("ROT_X", "ROT_Y", "ROT_Z") and source.rotation_mode == "AUTO":
            bone = source.bone_target if source.id.pose and source.bone_target in source.id.pose.bones else None
            yield Target(source.id, bone), "rotation_euler", "XYZ".index(source.transform_type[-1])
    for root, path in paths:
        yield from _read_at(root, path)


def _held_by(block: Any, fcurve: Any, paths: list[_Path]) -> Iterator[Any]:
    """Yield what a driver's expression has in `self` and its variables: numbers, bones, objects or actions."""
    if fcurve.driver.use_self:
        yield from _values_at(block, split_path(fcurve.data_path)[0])
    for root, path in paths:
        yield from _values_at(root, path)


def _curves_on(paths: list[_Path]) -> Iterator[Any]:
    """Yield the owner of the F-Curves for each path that leads into one, such as to a key's value."""
    for root, path in paths:
        holder, leads_into_one, _ = path.partition("fcurves[")
        if leads_into_one:
            yield from _values_at(root, holder.removesuffix("."))


def _paths_of(variables: list[Any]) -> Iterator[_Path]:
    for variable in variables:
        if variable.type in ("SINGLE_PROP", "CONTEXT_PROP"):
            yield from ((root, variable.targets[0].data_path) for root in _roots_of(variable))


def _used_variables(driver: Any) -> list[Any]:
    words = re.findall(r"\w+", driver.expression)
    return [variable for variable in driver.variables if driver.type != "SCRIPTED" or variable.name in words]


def _roots_of(variable: Any) -> list[Any]:
    """Return what a variable's path may start from. A context property may be any scene's."""
    source = variable.targets[0]
    if variable.type == "SINGLE_PROP":
        return [source.id]
    if source.context_property == "ACTIVE_SCENE":
        return list(bpy.data.scenes)
    return [layer for scene in bpy.data.scenes for layer in scene.view_layers]


def _read_at(root: Any, path: str) -> Iterator[tuple[Target, str | None, int | None]]:
    match = _ROTATION.fullmatch(path)
    if match is None:
        return
    for target in _targets_at(root, match["owner"]):
        letters = "xyz" if "euler" in match["name"] else "wxyz"
        channel = letters.find(match["letter"]) if match["letter"] else match["index"]
        yield target, match["name"], None if channel is None else int(channel)


def _targets_at(root: Any, path: str) -> set[Target]:
    values = _values_at(root, path)
    return {Target.of(value) for value in values if isinstance(value, bpy.types.Object | bpy.types.PoseBone)}


def _values_at(root: Any, path: str) -> list[Any]:
    """Return what a path resolves to. Through a scene's camera, it does so for each marker's camera too."""
    found = [_value_at(root, path)]
    first, _, rest = path.partition(".")
    if isinstance(root, bpy.types.Scene) and first == "camera":
        found += [_value_at(marker.camera, rest) for marker in root.timeline_markers]
    return found


def _value_at(root: Any, path: str) -> Any:
    try:
        return root.path_resolve(path) if root and path else root
    except (ValueError, TypeError):
        return None


def _reached_by_script(starts: Iterable[Any], script: Script, uses: Uses) -> set[Target]:
    """Return the targets whose channels or F-Curves a driver's Python may reach from `starts`. It errs to more."""
    reads_channels = script.mentions("rotation_")
    reads_curves = any(map(script.mentions, _CURVE_WORDS))
    places = _walk(starts, script) if reads_channels or reads_curves else []
    owners = [place for place in places if isinstance(place, bpy.types.Object | bpy.types.PoseBone)]
    targets = set(map(Target.of, owners)) if reads_channels else set()
    return targets | _players_of(places, uses) if reads_curves else targets


def _players_of(places: Iterable[Any], uses: Uses) -> set[Target]:
    """Return all objects, with their bones, that use an action to which one of these structs belongs."""
    blocks = (getattr(place, "id_data", None) for place in places)
    actions = {block for block in blocks if isinstance(block, bpy.types.Action)}
    if not actions:
        return set()
    players = [obj for obj in bpy.data.objects if any(use.clip.action in actions for use in uses.of(obj, "ALL"))]
    return set(expand(players))


def _walk(starts: Iterable[Any], script: Script) -> list[Any]:
    """Return the structs that the script's attribute names lead to from `starts`, in any order and to any depth."""

    def attributes_of(place: Any) -> Iterator[Any]:
        for name in script.names:
            yield from _places_in(getattr(place, name, None), script)

    return reachable((place for start in starts for place in _places_in(start, script)), attributes_of)


def _places_in(value: Any, script: Script) -> Iterator[Any]:
    """Yield a value if it is a struct. Of a list, yield the structs that the script names, or else all."""
    items = value if isinstance(value, _LISTS) else [value]
    structs = [item for item in items if isinstance(item, bpy.types.bpy_struct)]
    yield from [item for item in structs if script.spells_out(getattr(item, "name", ""))] or structs


def _attribute_reads() -> Iterator[tuple[str, Any, str]]:
    """Yield (shader name, root, path) for each root from which an Attribute node may read a rotation."""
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
    """Return the objects that use a shader, and if asked those that may instance them."""

    def users_of(block: Any) -> set[Any]:
        if block.id_type == "SCENE" or (block.id_type == "OBJECT" and not with_instancers):
            return set()
        parents = {block.parent} if block.id_type == "OBJECT" and block.parent else set()
        return users.get(block, set()) | parents

    return {block for block in reachable([shader], users_of) if block.id_type == "OBJECT"}
