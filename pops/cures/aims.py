"""Cures for a Track To that passes its up axis. A Damped Track, which has none, takes over the aim."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from mathutils import Quaternion, Vector

from ...core.flips.rolls import AROUND
from ...core.rotation.forms import Array, wrap
from ...scene.journal import Journal
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.dependencies import ConstraintOrDriver
from ..aim_lines import AimLine, axis_named
from ..judging import Pop
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, on_frames
from .corrections import Correction, eased, rotation_of, span_of
from .faults import within_the_turn_over
from .keying import After, Samples, channel_of, new_constraint, rotation_keying, write_keying
from .shot_frames import keyed_frames

_LEAST_ROOM = 12  # Frames on either side of the pop, however quick the pass is.


def propose(pop: Pop, timeline: Timeline, _corrections: list[Correction]) -> Iterator[CureCandidate]:
    aim = pop.cause and pop.cause.mechanism
    if not aim or aim.constraint is None or aim.constraint.type != "TRACK_TO" or pop.line is None:
        return
    for first, last in _stretches(pop, pop.line, timeline):
        description = f'Spread its roll evenly {on_frames(first, last)}, with a Damped Track in place of "{aim.name}"'
        write = partial(_hand_over, timeline=timeline, aim=aim, frames=np.arange(first, last + 1.0), after=After.STAY)
        yield CureCandidate("spread the roll", description, Effort.KEYS, [aim.owner], write, (first, last), eases=True)
    frame = span_of(pop)[0]
    description = f'Aim with a Damped Track from frame {frame} on, and key "{aim.name}" off'
    write = partial(_hand_over, timeline=timeline, aim=aim, frames=np.array([float(frame)]), after=After.HOLD)
    yield CureCandidate("hand over the aim", description, Effort.SETTING, [aim.owner], write)


def _stretches(pop: Pop, line: AimLine, timeline: Timeline) -> list[tuple[int, int]]:
    """Return the frames of the pass as far as the keyed poses beside the turn-over, and those of the whole pass."""
    first, last = span_of(pop)
    reach = _LEAST_ROOM + 3 * (last - first)
    frames = np.arange(max(first - reach, timeline.frames[0] - 1), min(last + reach, timeline.frames[-1]) + 1)
    clearances = line.course(timeline.play(line.request, frames, line.read)).at_frames
    is_clear = clearances > AROUND
    start = frames[is_clear & (frames <= first - _LEAST_ROOM)].max(initial=min(frames[0], first))
    end = frames[is_clear & (frames >= last + _LEAST_ROOM)].min(initial=max(frames[-1], last))
    turning_over = frames[within_the_turn_over(pop, frames, clearances)]
    poses = np.setdiff1d(keyed_frames([pop.start], timeline, by_hand=True), turning_over)
    # A frame inside the poses, since the keys that switch constraints must not make an action longer.
    after_a_pose = min((poses[poses <= first] + 1).max(initial=start), first)
    before_a_pose = max((poses[poses >= last] - 1).min(initial=end), last)
    between_poses = after_a_pose, before_a_pose
    return list(dict.fromkeys((int(a), int(b)) for a, b in (between_poses, (start, end))))


def _hand_over(journal: Journal, timeline: Timeline, aim: ConstraintOrDriver, frames: Array, after: After) -> None:
    """Key the Track To off on these frames, and a new Damped Track on. The owner's own keys then give its roll.

    The new constraint has no influence of its own, so other actions play as they did.
    """
    owner, old = aim.owner, aim.constraint

    def read(sampler: SceneSampler) -> tuple[Quaternion, Quaternion, tuple[float, ...]]:
        return rotation_of(sampler.matrix(owner)), rotation_of(sampler.local(owner)), sampler.channels(owner)

    in_world, local, channels = zip(*timeline.play(SampleRequest(targets=[owner]), frames, read))
    axis = Vector(axis_named(old.track_axis))
    poses = [pose @ Quaternion(axis, roll) for pose, roll in zip(local, _evening_rolls(in_world, axis))]
    keying = rotation_keying(owner, frames, poses, channels, np.zeros(len(frames), bool), after)

    damped = new_constraint(journal, owner, "DAMPED_TRACK", "Aim Without Flipping")
    damped.target, damped.subtarget, damped.head_tail = old.target, old.subtarget, old.head_tail
    damped.track_axis, damped.influence = old.track_axis, 0
    ends = np.unique(frames[[0, -1]])
    for constraint, influence in ((old, 0.0), (damped, 1.0)):
        samples = Samples(ends, np.full(len(ends), influence), np.ones(len(ends), bool), after)
        keying.append((channel_of(owner, constraint, "influence"), samples))
    write_keying(journal, timeline, keying)


def _evening_rolls(poses: tuple[Quaternion, ...], axis: Vector) -> list[float]:
    """Return the roll about its own `axis` that each pose needs, for them all to roll evenly from first to last."""
    rolled = [0.0]
    for before, after in pairwise(poses):
        step = before.inverted() @ after
        rolled.append(rolled[-1] + float(wrap(2 * np.arctan2(axis.dot(step[1:]), step.w))))
    even = wrap(np.array(rolled[-1])) * eased(np.linspace(0, 1, len(rolled)))
    return list((even - rolled).tolist())
