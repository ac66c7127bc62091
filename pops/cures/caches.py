"""The cure for a cache whose angles wrap: keys in its place."""

from functools import partial
from typing import Any

import numpy as np
from mathutils import Matrix

from ...core.curves.easing import LINEAR
from ...core.curves.splicing import NewKeys
from ...core.rotation.forms import Array
from ...scene.animation.channels import Channel, write_keying
from ...scene.journal import Journal
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.dependencies import ConstraintOrDriver
from ...scene.rig.targets import Target
from ..judging import Pop
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, Proposals, on_frames
from .keying import rotation_keying

_REACHES = np.append(0, 2 ** np.arange(13))  # Frames past the timeline on which the cache is looked at.


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    cause = pop.cause
    if cause and cause.mechanism and cause.constraint.type == "TRANSFORM_CACHE":
        frames = _while_it_moves(cause.start, timeline)
        description = f"Bake the cache to keys {on_frames(frames[0], frames[-1])}, and mute its constraint"
        write = partial(_bake, timeline=timeline, cache=cause.mechanism, frames=frames)
        yield CureCandidate("bake the cache", description, Effort.KEYS, [cause.start], write, changes_setup=True)


def _while_it_moves(owner: Target, timeline: Timeline) -> Array:
    """Return the timeline's frames, and those before and after it up to where the cache stands still."""
    ends = []
    with timeline.sampler(SampleRequest(targets=[owner])) as sampler:
        for end, way in ((timeline.frames[0] - 1, -1), (timeline.frames[-1], 1)):
            frames = end + way * _REACHES
            poses = np.array(sampler.read(frames, lambda sampler: sampler.local(owner)))
            moves = np.flatnonzero(~np.isclose(poses, poses[-1], atol=1e-5).all(axis=(1, 2)))
            ends.append(frames[moves.max(initial=-1) + 1])
    return np.arange(ends[0], ends[1] + 1.0)


def _bake(journal: Journal, timeline: Timeline, cache: ConstraintOrDriver, frames: Array) -> None:
    owner = cache.owner

    def read(sampler: SceneSampler) -> tuple[Any, ...]:
        return *Matrix(sampler.local(owner).T.tolist()).decompose(), sampler.channels(owner)

    locations, poses, scales, old = zip(*timeline.play(SampleRequest(targets=[owner]), frames, read))
    linear = np.full(len(frames), LINEAR)
    keying = rotation_keying(owner, frames, poses, old, linear)
    for name, rows in (("location", locations), ("scale", scales)):
        keying += [(Channel(owner, name, n), NewKeys(frames, np.array(rows)[:, n], linear)) for n in range(3)]
    write_keying(journal, timeline, keying)
    journal.set(cache.constraint, "mute", True)
