"""Which drivers and shaders read a rotation's raw numbers.

Constraints never do: Blender hands them matrices.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy

from ..scene.animation.uses import Uses
from ..scene.rig.blocks import drivers_of, split_path
from ..scene.rig.scripts import Script
from ..scene.rig.targets import Target
from .reach import players_of, reached_from
from .shaders import attribute_reads

_ROTATION = re.compile(
    r"(?P<owner>.*?)\.?(?P<name>(?:delta_)?rotation_(?:euler|quaternion|axis_angle|mode))"
    r"(?:\[(?P<index>\d)\]|\.(?P<letter>[wxyz]))?",
    re.DOTALL,
)
_Path = tuple[Any, str]  # What a variable's data path starts from, and that path.


@dataclass(frozen=True)
class Reader:
    """A driver or node that reads property `name` (None: possibly any) and `channel` (None: all)."""

    label: str
    name: str | None
    channel: int | None

    def reads(self, name: str, channels: list[int]) -> bool:
        return self.name in (None, name) and self.channel in (None, *channels)


class Drivers:
    """The file's drivers, searched when first asked for."""

    def __init__(self, uses: Uses) -> None:
        self._uses = uses
        self._driven: dict[Any, set[tuple[str, int]]] = {}

    def reading(self, target: Target) -> list[Reader]:
        return self._readers.get(target, []) + self._readers.get(None, [])

    def driven(self, target: Target, name: str) -> list[int]:
        """The channels of one of the target's properties that a driver sets."""
        if target.object not in self._driven:
            self._driven[target.object] = {(d.data_path, d.array_index) for d in drivers_of(target.object)}
        return [channel for channel in range(4) if (target.prefix + name, channel) in self._driven[target.object]]

    @cached_property
    def _readers(self) -> dict[Target | None, list[Reader]]:
        """Under None are those that may read any target."""
        readers: dict[Target | None, list[Reader]] = {}
        for block in self._uses.blocks:
            for fcurve in drivers_of(block):
                label = f"a driver ({block.name}: {fcurve.data_path})"
                variables = _used_variables(fcurve.driver)
                paths = list(_paths_of(variables))
                for target, name, channel in _read_by(variables, paths):
                    readers.setdefault(target, []).append(Reader(label, name, channel))
                script = Script(fcurve.driver)
                reached = reached_from(_held_by(block, fcurve, paths), script, self._uses)
                for target in reached | players_of(_curves_on(paths), self._uses):
                    readers.setdefault(target, []).append(Reader(label, None, None))
                if script.reads_raw_rotations:
                    named = script.targets()
                    label = f"a Python driver ({block.name}: {fcurve.data_path})"
                    if named is None:
                        readers.setdefault(None, []).append(Reader(f"{label}, which can reach any object,", None, None))
                    for target in named or ():
                        readers.setdefault(target, []).append(Reader(label, None, None))
        for shader, root, path in attribute_reads():
            for target, name, channel in _read_at(root, path):
                readers.setdefault(target, []).append(Reader(f'an Attribute node in "{shader}"', name, channel))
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
    """What the expression has in `self` and in its variables, which may be whole bones, objects or actions."""
    if fcurve.driver.use_self:
        yield from _values_at(block, split_path(fcurve.data_path)[0])
    for root, path in paths:
        yield from _values_at(root, path)


def _curves_on(paths: list[_Path]) -> Iterator[Any]:
    """The holders of the F-Curves that a path leads into, such as to a key's value."""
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
    """What a variable's path starts from. The context is that of whichever scene plays."""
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
    """A scene's camera is each one that a marker cuts to."""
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
