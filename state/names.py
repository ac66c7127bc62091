"""Targets by name, which is all that may be kept of them between events."""

import bpy

from ..api import Finding
from ..scene.rig.targets import Target

Name = tuple[str, str | None]


def name_of(item: Target | Finding) -> Name:
    return (item.object.name if isinstance(item, Target) else item.object), item.bone


def target_of(name: Name) -> Target | None:
    obj = bpy.data.objects.get(name[0])
    return target if obj and (target := Target(obj, name[1])).owner else None
