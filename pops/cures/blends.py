"""The cure for a blend, such as from FK to IK, whose two poses pass 180° apart: it goes through a middle pose.

The control on one side is keyed halfway towards the other side, most of all where the blend hides it.
"""

from collections.abc import Iterator

import numpy as np
from mathutils import Quaternion

from ...core.curves.easing import BEZIER
from ...core.rotation.forms import Array
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.playback.temporary_edits import switched_off
from ...scene.rig.dependencies import ConstraintOrDriver, target_at
from ...scene.rig.targets import Target
from ..judging import Pop
from ..keyed_frames import own_frames, poses_around
from ..reasons import influences_on
from ..timelines import Timeline
from .candidate import CureCandidate, FreePoses, Proposals, on_frames
from .corrections import rotation_of
from .keying import keys_candidate, rotation_keying

_COPIES = ("COPY_TRANSFORMS", "COPY_ROTATION")
_ALL_BUT = 1e-3  # Of the influence.
_WIDEST = np.radians(150)  # The two poses are kept within this.
_WAY_BACK = 6  # Frames, for a control that has no further key.


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    blend = pop.cause and pop.cause.mechanism
    if not blend or blend.constraint is None or blend.constraint.type not in _COPIES or not pop.is_instant:
        return
    sides = poses_around(pop.event.span, pop.start, timeline)
    earlier, later = (_first_unblended(timeline, blend, side) for side in sides)
    if earlier and later and earlier[1] != later[1]:
        for control, influence in _sides_of(blend):
            shown, hidden = (earlier[0], later[0]) if earlier[1] == influence else (later[0], earlier[0])
            if (control and not timeline.dependencies.mechanisms(control)) or control == blend.owner:
                yield _through_a_middle_pose(timeline, blend, control, influence, shown, hidden)


def _first_unblended(timeline: Timeline, blend: ConstraintOrDriver, frames: Array) -> tuple[float, int] | None:
    """Return the first of these frames on which the influence is 0 or 1, and that influence."""
    for frame, influence in zip(frames.tolist(), influences_on(timeline, blend, frames.tolist())):
        if min(influence, 1 - influence) < _ALL_BUT:
            return frame, round(influence)
    return None


def _sides_of(blend: ConstraintOrDriver) -> Iterator[tuple[Target | None, int]]:
    """Yield what each side of a blend copies, with the influence at which that side shows alone."""
    stack = blend.owner.constraints
    before = [each for each in stack[: stack.index(blend.constraint)] if each.type in _COPIES and not each.mute]
    yield target_at(before[-1].target, before[-1].subtarget) if before else blend.owner, 0
    yield target_at(blend.constraint.target, blend.constraint.subtarget), 1


def _through_a_middle_pose(
    timeline: Timeline, blend: ConstraintOrDriver, control: Target, influence: int, shown: float, hidden: float
) -> CureCandidate:
    """Return keys for the control of one side, which shows alone on the frame `shown` and not at all on `hidden`."""
    way, own = np.sign(hidden - shown), own_frames([control], timeline)
    beyond = own[(own - hidden) * way > 0]
    back = min(beyond, key=lambda frame: abs(frame - hidden), default=hidden + way * _WAY_BACK)
    frames = np.arange(shown, back + way, way)
    copied = target_at(blend.constraint.target, blend.constraint.subtarget) or blend.owner

    def read(sampler: SceneSampler) -> tuple[Quaternion, ...]:
        matrices = sampler.matrix(blend.owner), sampler.matrix(copied), sampler.basis(control)
        return *map(rotation_of, matrices), sampler.channels(control)

    with switched_off(blend):
        played = timeline.play(SampleRequest([blend.owner, copied, control]), frames, read)
    first_side, second_side, keyed, channels = zip(*played)
    sides = (second_side, first_side) if influence else (first_side, second_side)
    between = [Quaternion()]
    for mine, other in zip(*sides):  # Followed from frame to frame, so that it goes on past 180°.
        turn = mine.inverted() @ other
        between.append(turn if turn.dot(between[-1]) >= 0 else -turn)
    angles = np.array([2 * np.arccos(np.clip(turn.w, -1, 1)) for turn in between[1:]])
    end = int(abs(hidden - shown))
    shares = np.minimum(np.arange(len(frames)) / end, 1)
    amounts = np.maximum(shares * angles / 2, (angles - max(_WIDEST, angles[0])) * (shares > 0))
    amounts[-1] = 0
    poses = [pose @ Quaternion(turn[1:], amount) for pose, turn, amount in zip(keyed, between[1:], amounts.tolist())]
    rows = np.flatnonzero(np.isin(frames, [*own, shown, frames[end // 2], hidden, back]))[:: int(way)]
    smooth = np.full(len(rows), BEZIER)
    keying = rotation_keying(control, frames[rows], np.array(poses)[rows], np.array(channels)[rows], smooth)
    window = min(shown, back), max(shown, back)
    description = f'Blend through a middle pose, with {len(rows)} keys on "{control.name}" {on_frames(*window)}'
    kind = f"middle pose {control.name}"
    return keys_candidate(kind, description, timeline, keying, window=window, rejoins=True, free_poses=FreePoses.ALL)
