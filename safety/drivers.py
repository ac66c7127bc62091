"""Which drivers and shaders read a rotation's raw numbers.

Constraints never do: Blender hands them matrices.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy

from ..scene.blocks import drivers_of, split_path
from ..scene.targets import Target
from ..scene.uses import Uses
from .shaders import attribute_reads

_ROTATION = re.compile(
    r"(?P<owner>.*?)\.?(?P<name>(?:delta_)?rotation_(?:euler|quaternion|axis_angle|mode))"
    r"(?:\[(?P<index>\d)\]|\.(?P<letter>[wxyz]))?",
    re.DOTALL,
)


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
        return self._readers.get(target, [])

    def driven(self, target: Target, name: str) -> list[int]:
        """The channels of one of the target's properties that a driver sets."""
        if target.object not in self._driven:
            self._driven[target.object] = {(d.data_path, d.array_index) for d in drivers_of(target.object)}
        return [channel for channel in range(4) if (target.prefix + name, channel) in self._driven[target.object]]

    @cached_property
    def _readers(self) -> dict[Target, list[Reader]]:
        readers: dict[Target, list[Reader]] = {}
        for block in self._uses.blocks:
            for fcurve in drivers_of(block):
                label = f"a driver ({block.name}: {fcurve.data_path})"
                for target, name, channel in _read_by(block, fcurve):
                    readers.setdefault(target, []).append(Reader(label, name, channel))
        for shader, root, path in attribute_reads():
            for target, name, channel in _read_at(root, path):
                readers.setdefault(target, []).append(Reader(f'an Attribute node in "{shader}"', name, channel))
        return readers


def _read_by(block: Any, fcurve: Any) -> Iterator[tuple[Target, str | None, int | None]]:
    driver = fcurve.driver
    scripted = driver.type == "SCRIPTED"
    words = set(re.findall(r"\w+", driver.expression)) if scripted else set()
    # An expression can reach a rotation through `self`, or through a variable that holds a whole bone.
    roams = any("rotation_" in word for word in words)
    if roams and driver.use_self and (target := _target_at(block, split_path(fcurve.data_path)[0])):
        yield target, None, None
    for variable in driver.variables:
        if scripted and variable.name not in words:
            continue
        source = variable.targets[0]
        if variable.type == "TRANSFORMS":
            # Auto Euler decomposes the matrix, but then picks the turns nearest to the raw angles.
            if source.id and source.transform_type in ("ROT_X", "ROT_Y", "ROT_Z") and source.rotation_mode == "AUTO":
                bone = source.bone_target if source.id.pose and source.bone_target in source.id.pose.bones else None
                yield Target(source.id, bone), "rotation_euler", "XYZ".index(source.transform_type[-1])
        elif variable.type in ("SINGLE_PROP", "CONTEXT_PROP"):
            root = source.id
            if variable.type == "CONTEXT_PROP":
                root = bpy.context.scene if source.context_property == "ACTIVE_SCENE" else bpy.context.view_layer
            yield from _read_at(root, source.data_path)
            if roams and (target := _target_at(root, source.data_path)):
                yield target, None, None


def _read_at(root: Any, path: str) -> Iterator[tuple[Target, str | None, int | None]]:
    match = _ROTATION.fullmatch(path)
    if match and (target := _target_at(root, match["owner"])):
        letters = "xyz" if "euler" in match["name"] else "wxyz"
        channel = letters.find(match["letter"]) if match["letter"] else match["index"]
        yield target, match["name"], None if channel is None else int(channel)


def _target_at(root: Any, path: str) -> Target | None:
    try:
        return Target.of(root.path_resolve(path) if root and path else root)
    except (ValueError, TypeError):
        return None
