"""The keys that roll a limb: on its pole, on a control that only rolls it, or on its own bones."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from mathutils import Quaternion, Vector

from ...core.curves.easing import BEZIER
from ...core.curves.splicing import smooth_keys
from ...core.flips.pops import axes_of
from ...core.flips.rolls import across, rolled
from ...core.rotation.forms import Array
from ...scene.animation.channels import Channel, Keying
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.dependencies import chain_of
from ...scene.rig.targets import Target
from ..timelines import Timeline
from .corrections import rotation_of
from .even_rolls import Stretch
from .keying import rotation_keying

_UNDEFINED = np.radians(2)  # A pole that is nearer to the line has no side of its own.


class LimbKeys(NamedTuple):
    """Keys for every frame of a stretch, of which a few are set; and the axes (frames, 9) that a node gets by them."""

    wording: str
    keying: Keying
    node: Target
    wanted: Array


def pole_keys(stretch: Stretch, timeline: Timeline, control: Target, rolls: Array) -> LimbKeys:
    """Return keys that put the pole beside the middle of the line, on the side where the joint should point."""
    line, along = stretch.line, stretch.course.directions
    to_goal, to_pole = stretch.readings[:, :3], stretch.readings[:, 3:6]

    def read(sampler: SceneSampler) -> tuple[Array, Array]:
        to_own = np.linalg.pinv(np.nan_to_num(sampler.matrix(control)[:3, :3])) @ sampler.basis(control)[:3, :3]
        return sampler.basis(control)[3, :3] - np.array(getattr(control.owner, "delta_location", 0)), to_own

    locations, to_own = map(np.array, zip(*timeline.play(SampleRequest([control]), stretch.frames, read)))
    if control.bone and not control.owner.bone.use_local_location:  # It moves along its parent's axes.
        to_own = to_own @ np.array(control.owner.bone.matrix).T
    # On the line, the pole's side is the one that it has, against the limb, on the nearest frame where it is not.
    axes = np.nan_to_num(line.axes(stretch.readings)).reshape(-1, 3, 3)
    rows, clear = np.arange(len(axes)), np.flatnonzero(stretch.course.at_frames > _UNDEFINED)
    known = clear[np.abs(clear - rows[:, None]).argmin(axis=1)] if len(clear) else rows
    sides = np.einsum("ni,nij->nj", across(along, to_pole)[known], np.linalg.pinv(axes[known]) @ axes)
    sides = rolled(across(along, sides), along, rolls)
    distance = max(np.linalg.norm(each, axis=1).max() for each in (to_goal, to_pole[[0, -1]]))
    shifts = np.einsum("ni,nij->nj", to_goal / 2 + distance * sides - to_pole, to_own)
    shifts[[0, -1]] *= ~stretch.is_good[[0, -1], None]

    keying = [
        (Channel(control, "location", n), smooth_keys(stretch.frames, (locations + shifts)[:, n])) for n in range(3)
    ]
    return LimbKeys(f'the pole "{control.name}"', keying, line.rolling, stretch.rolled(rolls))


def roll_keys(stretch: Stretch, timeline: Timeline, control: Target, rolls: Array) -> LimbKeys:
    """Return keys that turn a control about its own length."""
    in_world, keyed, _, channels = _played(stretch, timeline, [control])[0]
    poses = [pose @ Quaternion((0, 1, 0), roll) for pose, roll in zip(keyed, rolls.tolist())]
    keying = rotation_keying(control, stretch.frames, poses, channels, np.full(len(poses), BEZIER))
    return LimbKeys(f'"{control.name}"', keying, control, stretch.rolled(rolls, _axes_of(in_world)))


def leading_keys(stretch: Stretch, timeline: Timeline, hands_over: Array) -> LimbKeys:
    """Return keys that carry the good poses along with the line, for a solver or a swing to start from.

    At an end of the stretch that `hands_over` marks, the bones keep their old values.
    """
    line = stretch.line
    bones = chain_of(line.mechanism)[::-1] if line.mechanism and line.is_a_limb else [line.rolling]
    carriers = [rotation_of(each.reshape(3, 3)) for each in line.carrier_axes(stretch.readings)]
    lines = [carrier.inverted() @ Vector(each) for carrier, each in zip(carriers, stretch.course.directions)]
    swings = accumulate(
        pairwise(lines), lambda so_far, step: step[0].rotation_difference(step[1]) @ so_far, initial=Quaternion()
    )
    carried = [carrier @ swing for carrier, swing in zip(carriers, swings)]
    keying: Keying = []
    for bone, (in_world, keyed, solved, channels) in zip(bones, _played(stretch, timeline, bones)):
        poses = stretch.between_good_poses(solved)
        if bone == line.rolling:
            on_the_line = stretch.between_good_poses([a.inverted() @ b for a, b in zip(carried, in_world)])
            wanted = [a @ b for a, b in zip(carried, on_the_line)]
            poses = [own @ old.inverted() @ new for own, old, new in zip(solved, in_world, wanted)]
        for end in (end for end in (0, -1) if hands_over[end]):
            poses[end] = keyed[end]
        keying += rotation_keying(bone, stretch.frames, poses, channels, np.full(len(poses), BEZIER))
    wording = f'the chain of "{line.rolling.name}"' if line.is_a_limb else f'"{line.rolling.name}"'
    return LimbKeys(wording, keying, line.rolling, _axes_of(wanted))


def _played(stretch: Stretch, timeline: Timeline, bones: list[Target]) -> list[list[list[Quaternion]]]:
    """Return each bone's rotations in the world, as keyed and as solved, and its channels, on the stretch's frames."""

    def read(sampler: SceneSampler) -> list[tuple[Quaternion, ...]]:
        matrices = ((sampler.matrix(bone), sampler.basis(bone), sampler.local(bone)) for bone in bones)
        return [(*map(rotation_of, own), sampler.channels(bone)) for bone, own in zip(bones, matrices)]

    return [[*map(list, zip(*own))] for own in zip(*timeline.play(SampleRequest(bones), stretch.frames, read))]


def _axes_of(poses: list[Quaternion]) -> Array:
    return axes_of(np.array([pose.to_matrix().transposed() for pose in poses]))
