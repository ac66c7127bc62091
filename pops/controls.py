"""The keyed control whose motion brings a pop about: found by holding each one still in turn."""

from typing import Any

import numpy as np

from ..core.flips.pops import CONTEXT
from ..scene.animation.uses import Use
from ..scene.playback.temporary_edits import held_still
from ..scene.rig.targets import Target, bone_in
from .events import PopEvent
from .signals import BendyBone
from .timelines import Timeline

_MOST_TRIED = 12  # Those that move most.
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
        with held_still(values):
            return round(event.share_left(timeline, reach), 2)

    for reach in (CONTEXT, 0):  # In wild motion, there are other jumps on the frames around.
        left = {control: left_without(control, reach) for control in moving[:_MOST_TRIED]}
        if left and min(left.values()) < _LEFT:
            return min(left, key=left.__getitem__)
    return None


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
