"""Switches: keyed properties that are thrown within a frame, such as IK/FK or a Child Of's influence."""

import numpy as np

from ..scene.animation.cuts import Switch
from ..scene.playback.temporary_edits import held_still
from .causes import GONE, Cause, CauseKind
from .events import EventKind, PopEvent
from .timelines import Timeline


def switch_cause(event: PopEvent, timeline: Timeline, switches: list[Switch]) -> Cause | None:
    """Return the one of these switches that makes the event, or None.

    A jump has to go when the switch is held as it was. A spin between two frames comes from the keys that make up for
    a switch, so it is enough that the switch acts on the node.
    """
    behind = {event.target, *timeline.dependencies.upstream(event.target)}
    start = np.array([(event.frame - 1) / timeline.stretch])
    for switch in switches:
        if event.shape is EventKind.SPIN:
            has_a_say = switch.holder in behind
        else:
            with held_still(
                switch.holder, {switch.fcurve: switch.fcurve.evaluate(switch.use.timing.to_action(start)[0])}
            ):
                has_a_say = event.share_left(timeline) < GONE
        if has_a_say:
            return Cause(CauseKind.SWITCH, event.target, switch=switch)
    return None
