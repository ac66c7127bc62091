"""What a check has not looked at, and so could hide a flip."""

from typing import Any

import bpy

from ..core.graph import reachable
from ..core.report import count
from ..jobs.checker import FixOptions
from ..scene.animation.cuts import unmuted_uses
from ..scene.animation.uses import Use, Uses
from ..scene.playback.solos import can_play_alone
from ..scene.playback.unplayable import in_edit_mode, unplayable_drivers
from ..scene.rig.blocks import driver_at, drivers_of
from ..scene.rig.dependencies import followed_by
from ..scene.rig.scripts import Script, is_python
from ..scene.rig.targets import Target, bone_in, constraints_of
from .angle_inputs import values_reading
from .timelines import other_scenes

_TURN_INSTANCES = {
    *("GeometryNodeRotateInstances", "GeometryNodeInstanceOnPoints"),
    *("GeometryNodeSetInstanceTransform", "GeometryNodeTransform"),
}
_PLURALS = {"rigid body": "rigid bodies", "rig in Edit Mode": "rigs in Edit Mode"}


def unchecked(
    targets: list[Target], options: FixOptions, uses: Uses, played: bool, all_scenes: bool = True
) -> list[str]:
    chosen = set(targets)
    objects = list(dict.fromkeys(target.object for target in targets))
    own = {f for obj in objects for f in drivers_of(obj) if Target(obj, bone_in(f.data_path)) in chosen}
    drivers = own | {driver_at(each.value) for each in values_reading(chosen, uses)}
    if played:
        numbers = _unplayable(chosen, drivers, uses)
    else:
        constraints = [constraint for target in targets for constraint in target.constraints if not constraint.mute]
        numbers = {"constraint": len(constraints), "driver": len(drivers)}
    numbers["rigid body"] = sum(target.bone is None and target.object.rigid_body is not None for target in targets)
    numbers["geometry nodes modifier"] = sum(_turning_modifiers(target.object) for target in targets if not target.bone)
    if played and not all_scenes and options.frame_range is None:
        numbers["other scene"] = len(list(other_scenes(targets, uses)))
    if not (options.action_names or options.selected_keys):  # Then the others were left out by name.
        others = {action for obj in objects for action in _other_actions(obj, chosen, options.actions, uses, played)}
        numbers["other action"] = len(others)
    return [_counted(number, noun) for noun, number in numbers.items() if number]


def _turning_modifiers(obj: Any) -> int:
    """Return how many of an object's Geometry Nodes modifiers can turn instances, whose motion is not sampled."""

    def groups_in(tree: Any) -> list[Any]:
        return [node.node_tree for node in tree.nodes if getattr(node, "node_tree", None)]

    found = 0
    for modifier in obj.modifiers:
        trees = reachable([modifier.node_group], groups_in) if modifier.type == "NODES" and modifier.node_group else []
        found += any(node.bl_idname in _TURN_INSTANCES for tree in trees for node in tree.nodes)
    return found


def _other_actions(obj: Any, chosen: set[Target], scope: str, uses: Uses, played: bool) -> set[Any]:
    """Those that were not read; and where more than keys turn the object, those that playback did not show."""
    everything = uses.of(obj, "ALL")
    seen: list[Use] = uses.of(obj, scope)
    if played and (any(constraints_of(obj)) or drivers_of(obj)) and not (scope == "ALL" and can_play_alone(obj)):
        shown = unmuted_uses(obj, uses)
        seen = [use for use in seen if use in shown or use.in_constraint]
    clips = {use.clip for use in everything} - {use.clip for use in seen}
    return {clip.action for clip in clips if any(Target(obj, bone_in(path)) in chosen for path in clip.by_path)}


def _unplayable(targets: set[Target], drivers: set[Any], uses: Uses) -> dict[str, int]:
    """`drivers` are those that set the targets, or read them through a variable."""
    objects = followed_by(targets)
    still = set(unplayable_drivers([*objects, *(obj.data for obj in objects)], bpy.context.scene))
    for fcurve in (fcurve for block in uses.blocks for fcurve in drivers_of(block) if is_python(fcurve.driver)):
        script = Script(fcurve.driver)
        if script.reads_raw_rotations and not targets.isdisjoint(script.targets() or targets):
            still.add(fcurve)
    if bpy.app.autoexec_fail:
        upstream = {fcurve for obj in objects for fcurve in drivers_of(obj)}
        still |= {fcurve for fcurve in drivers | upstream if is_python(fcurve.driver)}
    python = sum(is_python(fcurve.driver) for fcurve in still)
    return {"Python driver": python, "driver": len(still) - python, "rig in Edit Mode": len(in_edit_mode(objects))}


def _counted(number: int, noun: str) -> str:
    return f"{number} {_PLURALS[noun]}" if number > 1 and noun in _PLURALS else count(number, noun)
