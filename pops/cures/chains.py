"""Cures by keys on a chain. Without a pole the solver starts from those, so they can lead it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from mathutils import Quaternion

from ...core.rotation.forms import Array
from ...scene.journal import Journal
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.dependencies import SOLVERS, ConstraintOrDriver, chain_of
from ...scene.rig.targets import Target
from ..judging import Pop
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, on_frames
from .corrections import Correction, rotation_of, span_of
from .keying import After, Keying, Samples, channel_of, rotation_keying, write_keying

_BENDS = (30, -30)  # Degrees.
_MARGINS = (1, 6)  # Frames after the pop that an ease may take.


def propose(pop: Pop, timeline: Timeline, corrections: list[Correction]) -> Iterator[CureCandidate]:
    solver = pop.cause and pop.cause.mechanism
    if not solver or solver.constraint is None or solver.constraint.type not in SOLVERS:
        return
    yield from (_eased_across(pop, timeline, solver, margin) for margin in _MARGINS)
    if getattr(solver.constraint, "pole_target", None):
        return
    chain = chain_of(solver)

    def candidate(
        kind: str, description: str, keying: Keying, window: Any = None, variant: Any = None
    ) -> CureCandidate:
        write = partial(write_keying, timeline=timeline, keying=keying)
        return CureCandidate(kind, description, Effort.KEYS, chain, write, window, variant=variant)

    for correction in (each for each in corrections if each.rolls is not None and each.returns):
        keying = _solved(timeline, chain, correction.frames, correction.stepped, correction.turns, After.STAY)
        yield candidate(
            "unroll the chain", f"Key the chain without its roll {correction.wording}", keying, correction.window
        )
    first, last = span_of(pop)
    for end in (last + margin for margin in (0, *_MARGINS)):
        description = f"Key an even turn into the chain {on_frames(first, end)}, for the solver to start from"
        yield candidate(
            "turn the chain evenly", description, _evenly(timeline, chain, np.arange(first, end + 1.0)), (first, end)
        )
    for frame in (first, first - 3):
        keying = _solved(timeline, chain, np.array([float(frame)]), np.array([True]), [Quaternion()], After.HOLD)
        yield candidate(
            "hold the chain",
            f"Key the chain in its pose of frame {frame}, for the solver to start from",
            keying,
            variant=frame,
        )
    for axis, degrees in ((axis, degrees) for axis in _hinge_axes(chain) for degrees in _BENDS):
        turn = Quaternion(np.eye(3)["XYZ".index(axis)], np.radians(degrees))
        yield candidate(
            f"bend {axis} {degrees}",
            f"Key a bend of {degrees}° about {axis} into the chain",
            _bent(timeline, chain, turn),
        )


def _solved(
    timeline: Timeline, chain: list[Target], frames: Array, stepped: Array, turns: list[Any], after: After
) -> Keying:
    """Return keys for the poses that the solver gives, with the chain's first bone then turned by `turns`."""

    def read(sampler: SceneSampler) -> list[tuple[Quaternion, Any]]:
        return [(rotation_of(sampler.local(bone)), sampler.channels(bone)) for bone in chain]

    keying: Keying = []
    for bone, played in zip(chain, zip(*timeline.play(SampleRequest(targets=chain), frames, read))):
        poses, old = zip(*played)
        turned = [pose @ turn for pose, turn in zip(poses, turns)] if bone == chain[-1] else poses
        keying += rotation_keying(bone, frames, turned, old, stepped, after)
    return keying


def _evenly(timeline: Timeline, chain: list[Target], frames: Array) -> Keying:
    """Return keys that turn each bone evenly from the solver's pose on the first frame to that on the last."""

    def read(sampler: SceneSampler) -> list[tuple[Quaternion, Any]]:
        return [(rotation_of(sampler.local(bone)), sampler.channels(bone)) for bone in chain]

    keying: Keying = []
    for bone, played in zip(chain, zip(*timeline.play(SampleRequest(targets=chain), frames, read))):
        solved, old = zip(*played)
        poses = [solved[0].slerp(solved[-1], share) for share in np.linspace(0, 1, len(frames)).tolist()]
        keying += rotation_keying(bone, frames, poses, old, np.zeros(len(frames), bool), After.STAY)
    return keying


def _eased_across(pop: Pop, timeline: Timeline, solver: ConstraintOrDriver, margin: int) -> CureCandidate:
    """Return the cure that keys the solver off and eases the chain across. The tip leaves its goal meanwhile."""
    chain, (first, last) = chain_of(solver), span_of(pop)
    frames = np.arange(first, last + margin + 1.0)

    def write(journal: Journal) -> None:
        off = Samples(frames[[0, -1]], np.zeros(2), np.array([True, True]), After.STAY)
        influence = channel_of(solver.owner, solver.constraint, "influence")
        write_keying(journal, timeline, [(influence, off), *_evenly(timeline, chain, frames)])

    description = f'Key "{solver.name}" off {on_frames(first, frames[-1])}, and ease the chain across'
    return CureCandidate("ease the chain", description, Effort.LAST_RESORT, chain, write, (first, frames[-1]))


def _bent(timeline: Timeline, chain: list[Target], turn: Quaternion) -> Keying:
    frames, keying = np.array([timeline.frames[0] - 1.0]), []
    for bone in chain[:-1]:
        ((basis, old),) = timeline.play(SampleRequest(targets=[bone]), frames, partial(_keyed_pose, bone=bone))
        keying += rotation_keying(bone, frames, [rotation_of(basis) @ turn], [old], np.array([False]), After.SHIFT)
    return keying


def _hinge_axes(chain: list[Target]) -> list[str]:
    return [axis for axis in "XZ" if not getattr(chain[0].owner, f"lock_ik_{axis.lower()}")]


def _keyed_pose(sampler: SceneSampler, bone: Target) -> tuple[Array, Any]:
    return sampler.basis(bone), sampler.channels(bone)
