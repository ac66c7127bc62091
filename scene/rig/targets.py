"""Objects and pose bones, behind one type."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy
import numpy as np

from ...core.rotation.forms import AXIS_ANGLE, QUATERNION, Array

TRANSFORMS = ("location", "scale", "rotation_euler", "rotation_quaternion", "rotation_axis_angle")
BEND_ROLLS = {"bbone_rollout": "Roll Out", "bbone_rollin": "Roll In"}
_BONE = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]', re.DOTALL)


def rotation_property(mode: str, delta: bool = False) -> str:
    name = {QUATERNION: "rotation_quaternion", AXIS_ANGLE: "rotation_axis_angle"}.get(mode, "rotation_euler")
    return f"delta_{name}" if delta else name


def bone_in(path: str) -> str | None:
    """Return the name of the bone that a data path from an object goes through, if any."""
    match = _BONE.match(path)
    return bpy.utils.unescape_identifier(match[1]) if match else None


@dataclass(frozen=True)
class Target:
    """An object, or with `bone` one of its pose bones. An armature's `Target` does not include its bones."""

    object: Any
    bone: str | None = None

    @classmethod
    def of(cls, item: Any) -> "Target":
        if isinstance(item, Target):
            return item
        if isinstance(item, bpy.types.Object):
            return cls(item.original)
        if isinstance(item, bpy.types.PoseBone):
            return cls(item.id_data.original, item.name)
        raise TypeError(f"A target must be an object or a pose bone, not {type(item).__name__} {item!r}")

    @cached_property
    def owner(self) -> Any:
        """The object or pose bone that holds the rotation; None if the object has no such bone."""
        if self.bone is None:
            return self.object
        pose = self.object.pose
        return pose and pose.bones.get(self.bone)

    @property
    def name(self) -> str:
        return self.object.name if self.bone is None else self.bone

    @property
    def label(self) -> str:
        """The quoted name for messages, such as `"Rig" / "hand"`."""
        return f'"{self.object.name}"' + ("" if self.bone is None else f' / "{self.bone}"')

    @property
    def constraints(self) -> list[Any]:
        return list(filter(is_known, self.owner.constraints))

    @property
    def mode(self) -> str:
        return str(self.owner.rotation_mode)

    @cached_property
    def prefix(self) -> str:
        return "" if self.bone is None else f'pose.bones["{bpy.utils.escape_identifier(self.bone)}"].'

    @property
    def group(self) -> str:
        """The name of the channel group that Blender would key the target in."""
        return "Object Transforms" if self.bone is None else self.bone

    def rotation_properties(self, mode: str | None = None) -> list[str]:
        """Return the names of the rotation property in `mode`, and of the delta where Blender offers one."""
        mode = mode or self.mode
        has_delta = self.bone is None and mode != AXIS_ANGLE
        return [rotation_property(mode, delta) for delta in (False, True)[: 1 + has_delta]]

    def values(self, name: str | None = None) -> Array:
        return np.array(getattr(self.owner, name or rotation_property(self.mode))[:], float)


def expand(items: Any) -> list[Target]:
    """Return each item's target once, an armature object followed by its bones. A single item is accepted too."""
    single = isinstance(items, bpy.types.Object | bpy.types.PoseBone | str) or not isinstance(items, Iterable)
    targets: dict[Target, None] = {}
    for item in [items] if single else items:
        target = Target.of(item)
        targets[target] = None
        if isinstance(item, bpy.types.Object) and item.pose:
            targets.update(dict.fromkeys(Target(target.object, name) for name in item.pose.bones.keys()))  # noqa: SIM118
    return list(targets)


def is_known(constraint: Any) -> bool:
    """Return whether this Blender knows a constraint's type, which another version may have saved."""
    return bool(getattr(constraint, "type", ""))


def constraints_of(obj: Any, kind: str | None = None) -> Iterator[Any]:
    """Yield the constraints of an object and its bones, all or those of one type."""
    return (
        constraint
        for owner in (obj, *(obj.pose.bones if obj.pose else ()))
        for constraint in owner.constraints[:]
        if (found := getattr(constraint, "type", "")) and kind in (None, found)
    )


def armature_of(obj: Any) -> Any:
    """Return the armature object that deforms a skinned object, or None."""
    return next((m.object for m in obj.modifiers if m.type.endswith("ARMATURE") and m.object and m.object.pose), None)
