"""Controls: the keyed one whose motion brings a pop about, and those that a cure could key."""

from typing import Any

import numpy as np

from ..core.flips.pops import CONTEXT
from ..scene.animation.uses import Use
from ..scene.playback.temporary_edits import held_still
from ..scene.rig.targets import Target, bone_in
from .aim_lines import AimLine
from .events import PopEvent
from .signals import BendyBone
from .timelines import Timeline

_MOST_TRIED = 12  # Those that move most.
_MOST_CONTROLS = 2
_LEFT = 0.6  # Of a pop, with its control held.


def control_of(event: PopEvent, timeline: Timeline) -> Target | None:
    """Return the keyed node that leaves least of the event when it is held still, or None.

    Holding a control that only helps just delays the pop, so that is looked for on the frames around too.
    """
    target = event.target
    inputs = (
        timeline.dependencies.shaping(target)
        if isinstance(event.signal, BendyBone)
        else timeline.dependencies.upstream(target)
    )
    times = np.linspace(event.span[0], event.span[1], 5) / timeline.stretch
    curves = {each: curves_of(each, timeline) for each in sorted({target, *inputs}, key=lambda each: each.label)}
    motion = {each: sum(_range_of(fcurve, use, times) for fcurve, use in own) for each, own in curves.items()}
    moving = sorted((each for each in curves if motion[each] > 0), key=lambda each: -motion[each])

    def left_without(control: Target, reach: int) -> float:
        values = {fcurve: fcurve.evaluate(use.timing.to_action(times)[0]) for fcurve, use in curves[control]}
        with held_still(control, values):
            return round(event.share_left(timeline, reach), 2)

    # In wild motion, there are other jumps on the frames around. A lone control may pass either test, so the short one.
    for reach in (0, CONTEXT) if len(moving) == 1 else (CONTEXT, 0):
        left = {control: left_without(control, reach) for control in moving[:_MOST_TRIED]}
        if left and min(left.values()) < _LEFT:
            return min(left, key=left.__getitem__)
    return None


def controls_for(node: Target, timeline: Timeline) -> list[Target]:
    """Return what to key to turn a node: itself, or if it is a hidden mechanism bone, the controls that hang on it."""
    if node.bone is None or node.owner.bone.use_deform or node.owner.custom_shape:
        return [node]
    children = [Target(node.object, child.name) for child in node.owner.children]
    free = [child for child in children if all(each.is_a_solver for each in timeline.dependencies.mechanisms(child))]
    solved = timeline.dependencies.solved(node.object)
    if not free or node in solved:
        return [node]
    return sorted(free, key=lambda child: not child.owner.custom_shape)[:_MOST_CONTROLS]


def pole_controls(line: AimLine, timeline: Timeline) -> list[Target]:
    """Return what to key to move a limb's pole and nothing else of it: the pole, or a control that it follows.

    Those come first that the animator has keyed, and then those that look like controls.
    """
    goal, pole = line.inputs
    dependencies = timeline.dependencies
    shared = {goal, *dependencies.upstream(goal)}
    shared |= {line.carrier, *dependencies.upstream(line.carrier)} if line.carrier else set()
    nodes = [pole, *sorted(dependencies.upstream(pole) - shared, key=lambda each: each.label)]
    movable = [node for node in nodes if node not in shared and not all(node.owner.lock_location)]

    def liking(node: Target) -> tuple[bool, ...]:
        is_hidden = node.owner.bone.hide if node.bone else node.object.hide_viewport
        return not curves_of(node, timeline), not (node.bone and node.owner.custom_shape), is_hidden

    return sorted(movable, key=liking)[:_MOST_CONTROLS]


def curves_of(target: Target, timeline: Timeline) -> list[tuple[Any, Use]]:
    """Return all F-Curves that play on a target: also those of its constraints, properties and Evaluation Time."""
    obj = target.object
    blocks = [obj, obj.data] if obj.type == "CURVE" else [obj]
    return [
        (fcurve, use)
        for block in blocks
        for use in timeline.playing(block)
        for path, fcurves in use.clip.by_path.items()
        if (path.startswith(target.prefix[:-1]) if target.bone else bone_in(path) is None)
        for fcurve in fcurves.values()
    ]


def _range_of(fcurve: Any, use: Use, times: Any) -> float:
    return float(np.ptp([fcurve.evaluate(frame) for frame in use.timing.to_action(times).tolist()]))
