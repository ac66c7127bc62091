"""Reads and sets the selection, also in a context without a screen, which lacks Blender's own lists."""

from typing import Any

import bpy

from .targets import Target


def selected_objects(context: Any) -> list[Any]:
    return list(getattr(context, "selected_objects", context.view_layer.objects.selected))


def posed_rigs(context: Any) -> list[Any]:
    """Return the armature objects in Pose Mode."""
    objects = getattr(context, "objects_in_mode", context.view_layer.objects)
    return [obj for obj in objects if obj.mode == "POSE"]


def selected_bones(context: Any) -> list[Any]:
    if hasattr(context, "selected_pose_bones"):
        return list(context.selected_pose_bones or ())
    return [bone for rig in posed_rigs(context) for bone in rig.pose.bones if _selectable(bone).select]


def active_target(context: Any) -> Target | None:
    """Return the active object or bone if it is selected, or else the first that is, as after Select All."""
    obj = context.view_layer.objects.active
    if obj and obj.mode == "POSE":
        bone = obj.data.bones.active
        if bone and _selectable(obj.pose.bones[bone.name]).select:
            return Target(obj, bone.name)
        chosen = selected_bones(context)
    elif obj and obj.select_get():
        return Target(obj)
    else:
        chosen = selected_objects(context)
    return Target.of(chosen[0]) if chosen else None


def select_only(context: Any, target: Target) -> None:
    """Make the target active and selected, in Pose Mode if it is a bone. Other rigs in Pose Mode stay in it."""
    obj = target.object
    if target.bone is None or obj.mode != "POSE":
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        for other in selected_objects(context):
            other.select_set(False)
    obj.select_set(True)
    context.view_layer.objects.active = obj
    if target.bone is None:
        return
    if obj.mode != "POSE":
        bpy.ops.object.mode_set(mode="POSE")
    for bone in (bone for rig in context.view_layer.objects if rig.mode == "POSE" for bone in rig.pose.bones):
        _selectable(bone).select = bone == target.owner
    obj.data.bones.active = target.owner.bone


def _selectable(pose_bone: Any) -> Any:
    """Return what holds a pose bone's selection: itself, or before Blender 5 the armature's bone."""
    return pose_bone if bpy.app.version >= (5, 0) else pose_bone.bone
