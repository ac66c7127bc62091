"""IK limbs whose knee or elbow points the wrong way, as told by the twist of their first bone."""

from collections.abc import Iterator

import numpy as np

from ..core.flips.pops import CONTEXT, axes_of
from ..core.flips.rolls import twists
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SampleRequest
from ..scene.rig.dependencies import parent_of
from ..scene.rig.targets import Target
from .aim_lines import AimLine
from .events import EventKind, PopEvent, TurnOver
from .signals import Rotation
from .timelines import Timeline

NATURAL = np.radians(100)  # A limb's twist.
_BACKWARDS = np.radians(150)


def signed_twists(bone: Target, own: Array, above: Array) -> Array:
    """Return a bone's twist in radians: about its length, against its parent, from the rest pose.

    `own` and `above` are the axes (frames, 9) in the world of the bone and of its parent.
    """
    own, above = (np.nan_to_num(each).reshape(-1, 3, 3) for each in (own, above))
    return twists(own @ above.swapaxes(1, 2) @ np.array(bone.owner.bone.matrix))


def twists_of(bone: Target, own: Array, above: Array) -> Array:
    """Return `signed_twists` without their signs."""
    return np.abs(signed_twists(bone, own, above))


def twists_on(bone: Target, timeline: Timeline, frames: list[int]) -> Array:
    """Play a few frames, and return the bone's twist on each."""
    nodes = [bone, *filter(None, [parent_of(bone)])]
    axes = axes_of(np.array(timeline.play(SampleRequest(nodes), frames, lambda each: [*map(each.matrix, nodes)])))
    return twists_of(bone, axes[:, 0], axes[:, 1])


def backwards_poses(line: AimLine, first_frame: int, readings: Array) -> Iterator[PopEvent]:
    """Yield an event for each run of backwards poses that a limb steps into from a natural one, or only out of.

    `readings` are the line's, on each frame from `first_frame` on.
    """
    own = line.axes(readings)
    twist = twists_of(line.rolling, own, line.carrier_axes(readings))
    is_backwards, is_natural = twist > _BACKWARDS, twist < NATURAL
    signal = Rotation(line.rolling)
    speeds = np.pad(signal.steps(own), CONTEXT)
    was_listed = False
    for step in np.flatnonzero(is_natural[:-1] != is_natural[1:]).tolist():
        goes_in = is_natural[step] and is_backwards[step + 1]
        if goes_in or (is_backwards[step] and not was_listed):
            frame = first_frame + step + 1
            turn_over = TurnOver(line, frame - 1, frame, float(twist[step : step + 2].max()))
            around = speeds[step : step + 2 * CONTEXT + 1].copy()
            yield PopEvent(signal, EventKind.POSE, frame, around, turn_over=turn_over)
        was_listed = goes_in
