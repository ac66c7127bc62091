"""The cure for a chain without a pole that buckles the other way: a bend in each joint, to lead the solver."""

from itertools import product

import numpy as np
from mathutils import Quaternion

from ...core.curves.easing import BEZIER
from ...core.rotation.forms import Array
from ...scene.animation.channels import Keying
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.dependencies import chain_of
from ...scene.rig.targets import Target
from ..judging import Pop
from ..keyed_frames import poses_around
from ..timelines import Timeline
from .candidate import Proposals, on_frames
from .corrections import rotation_of, span_of
from .keying import keys_candidate, rotation_keying

_BENDS = (15, -15)  # Degrees.


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    """Yield bends between the keyed poses around the pop, which lead the chain round; then bends that stay."""
    line = pop.line
    if not (line and line.mechanism and line.rolls_freely):
        return
    joints = chain_of(line.mechanism)[:-1]
    axes = [axis for axis in "XZ" if not getattr(joints[0].owner, f"lock_ik_{axis.lower()}")]
    earlier, later = poses_around(span_of(pop), pop.start, timeline)
    window = float(earlier[0]), float(later[0])
    frames = np.unique([*window, np.clip(pop.event.frame, window[0] + 1, window[1] - 1)])
    for stays, axis, degrees in product((False, True), axes, _BENDS):
        bend = Quaternion(np.eye(3)["XYZ".index(axis)], np.radians(degrees))
        kind, description = f"bend {axis} {degrees} {stays}", f"Key a bend of {degrees}° about {axis} into each joint"
        if stays:
            keying = _bent(timeline, joints, earlier[-1:], [bend])
            keying = [(channel, keys._replace(shifts=True)) for channel, keys in keying]
            yield keys_candidate(kind, description, timeline, keying)
        elif window[1] - window[0] > 1:
            keying = _bent(timeline, joints, frames, [Quaternion(), bend, Quaternion()])
            description += f" {on_frames(*window)}"
            yield keys_candidate(kind, description, timeline, keying, window=window, rejoins=True)


def _bent(timeline: Timeline, joints: list[Target], frames: Array, bends: list[Quaternion]) -> Keying:
    """Return keys that add a bend, one for each frame, to the keyed poses of these bones."""

    def read(sampler: SceneSampler) -> list[tuple[Quaternion, tuple[float, ...]]]:
        return [(rotation_of(sampler.basis(joint)), sampler.channels(joint)) for joint in joints]

    keying: Keying = []
    for joint, played in zip(joints, zip(*timeline.play(SampleRequest(joints), frames, read))):
        poses, channels = zip(*played)
        bent = [pose @ bend for pose, bend in zip(poses, bends)]
        keying += rotation_keying(joint, frames, bent, channels, np.full(len(frames), BEZIER))
    return keying
