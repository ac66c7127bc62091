"""The cure for a Track To that passes its up axis: a Damped Track, which has none, aims during the pass.

The Track To is faded out and in again. Meanwhile the owner's own keys point it along the up axis and give its roll.
"""

from functools import partial

import numpy as np
from mathutils import Quaternion, Vector

from ...core.curves.easing import BEZIER
from ...core.curves.splicing import smooth_keys
from ...core.flips.rolls import AROUND
from ...core.rotation.forms import Array
from ...scene.animation.channels import Keying, write_keying
from ...scene.animation.cuts import STEADY_AIM
from ...scene.journal import Journal
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.dependencies import ConstraintOrDriver
from ...scene.rig.targets import Target
from ..aim_lines import AimLine
from ..controls import curves_of
from ..judging import Pop
from ..keyed_frames import keyed_frames, own_frames
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, FreePoses, Proposals, on_frames
from .corrections import rotation_of, span_of
from .even_rolls import Stretch, with_breakdowns
from .faults import within_the_turn_over
from .keying import channel_of, new_constraint, rotation_keying

_LEAST_ROOM = 12  # Frames on either side of the pop, however quick the pass is.
_FADE = 0.2  # Of the stretch, at either end.
_FEWEST_FRAMES = 6


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    aim, line = pop.cause and pop.cause.mechanism, pop.line
    if not aim or not line or aim.constraint.type != "TRACK_TO":
        return
    for first, last in _windows(pop, line, timeline):
        frames = np.arange(first, last + 1.0)
        if len(frames) < _FEWEST_FRAMES:
            continue
        readings = np.array(timeline.play(line.request, frames, line.read))
        stretch = Stretch(line, frames, readings, np.isin(frames, (first, last)))
        rolls = stretch.calming_rolls(eases=True)
        rotation = _own_rotation(stretch, timeline, rolls)
        fade = max(round(_FADE * len(frames)), 2)
        faded = min(first + fade, max(span_of(pop)[0], first + 2)), max(last - fade, min(span_of(pop)[1], last - 2))
        is_keyed = np.isin(frames, [first, last, *own_frames([aim.owner], timeline, by_hand=True)])
        candidate_for = partial(_candidate, timeline, aim, stretch, rotation, faded)
        yield (yield from with_breakdowns(stretch, timeline, aim.owner, stretch.rolled(rolls), is_keyed, candidate_for))


def _windows(pop: Pop, line: AimLine, timeline: Timeline) -> list[tuple[int, int]]:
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
    between_poses = poses[poses <= first].max(initial=start), poses[poses >= last].min(initial=end)
    return list(dict.fromkeys((int(a), int(b)) for a, b in (between_poses, (start, end))))


def _own_rotation(stretch: Stretch, timeline: Timeline, rolls: Array) -> Keying:
    """Return, for every frame, the owner's rotation along the up axis from which a Damped Track gives these rolls."""
    line, owner = stretch.line, stretch.line.rolling

    def read(sampler: SceneSampler) -> tuple[Quaternion, Quaternion, tuple[float, ...]]:
        return rotation_of(sampler.matrix(owner)), rotation_of(sampler.local(owner)), sampler.channels(owner)

    in_world, local, channels = map(list, zip(*timeline.play(line.request, stretch.frames, read)))
    aims, ups = stretch.course.directions, stretch.readings[:, 3:6]
    nearest = stretch.course.at_frames.argmin()
    ups = ups * np.sign(aims[nearest] @ ups[nearest])
    poses = []
    for pose, own, roll, aim, up in zip(in_world, local, rolls.tolist(), aims, ups):
        poses.append(own @ pose.inverted() @ Vector(aim).rotation_difference(up) @ Quaternion(aim, roll) @ pose)
    return rotation_keying(owner, stretch.frames, poses, channels, np.full(len(poses), BEZIER))


def _candidate(
    timeline: Timeline,
    aim: ConstraintOrDriver,
    stretch: Stretch,
    rotation: Keying,
    faded: tuple[float, float],
    is_keyed: Array,
) -> CureCandidate:
    """Return the candidate whose Track To is off on the `faded` frames, with rotation keys where `is_keyed` says."""
    owner, (first, last) = aim.owner, stretch.window
    beside = _keys_beside(timeline, owner, stretch.window)

    def write(journal: Journal) -> None:
        old, keying = aim.constraint, []
        for channel, keys in rotation:
            values = dict(zip(keys.frames[is_keyed], keys.values[is_keyed]))
            values |= {frame: played[channel.number] for frame, played in beside.items()}
            after = max(values)
            if abs(values[after] - values[last]) > np.pi and after - last > 1:  # Or it would be listed as a long way.
                values[(last + after) // 2] = (values[last] + values[after]) / 2
            keying.append((channel, smooth_keys(*zip(*sorted(values.items())))))
        damped = owner.owner.constraints.get(STEADY_AIM)
        if damped is None or damped.type != "DAMPED_TRACK" or damped.target != old.target:
            damped = new_constraint(journal, owner, "DAMPED_TRACK", STEADY_AIM)
            damped.target, damped.subtarget, damped.head_tail = old.target, old.subtarget, old.head_tail
            damped.track_axis, damped.influence = old.track_axis, 0
        for constraint, frames, influences in (
            (damped, [first, first + 1, last - 1, last], [0, 1, 1, 0]),
            (old, [first + 1, *faded, last - 1], [1, 0, 0, 1]),
        ):
            keying.append((channel_of(owner, constraint, "influence"), smooth_keys(frames, influences)))
        write_keying(journal, timeline, keying)

    description = f'Spread its roll {on_frames(first, last)}, with a Damped Track in place of "{aim.name}"'
    return CureCandidate("roll", description, Effort.KEYS, [owner], write, stretch.window, free_poses=FreePoses.BAKED)


def _keys_beside(timeline: Timeline, owner: Target, window: tuple[float, float]) -> dict[float, tuple[float, ...]]:
    """Return the owner's rotation channels on its keyed frames beside a window, where they have to be as they were.

    If nothing but its location is keyed, its own rotation never shows, and there are none.
    """
    curves = (fcurve for fcurve, _ in curves_of(owner, timeline) if fcurve.data_path.rpartition(".")[2] != "location")
    if not any(key.type != "GENERATED" for fcurve in curves for key in fcurve.keyframe_points):
        return {}
    keyed = own_frames([owner], timeline)
    frames = [*keyed[keyed < window[0]][-1:], *keyed[keyed > window[1]][:1]]
    return dict(zip(frames, timeline.play(SampleRequest([owner]), frames, lambda sampler: sampler.channels(owner))))
