"""The cure for a cache whose angles wrap: keys in its place."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from mathutils import Matrix

from ...core.rotation.forms import Array
from ...scene.journal import Journal
from ...scene.playback.stage import Pulled, Stage
from ...scene.rig.influences import Suspect
from ...scene.rig.targets import Target
from ..judging import Pop
from ..takes import Take
from .corrections import Correction
from .keying import After, Channel, Samples, rotation_keying, write_keying
from .remedy import Effort, Remedy, on_frames

_REACHES = np.append(0, 2 ** np.arange(13))  # Frames past the take on which the cache is looked at.


def propose(pop: Pop, take: Take, _corrections: list[Correction]) -> Iterator[Remedy]:
    cause = pop.cause
    if cause and cause.suspect and cause.constraint.type == "TRANSFORM_CACHE":
        frames = _while_it_moves(cause.start, take)
        description = f"Bake the cache to keys {on_frames(frames[0], frames[-1])}, and mute its constraint"
        write = partial(_bake, take=take, cache=cause.suspect, frames=frames)
        yield Remedy(description, Effort.KEYS, [cause.start], write, changes_setup=True)


def _while_it_moves(owner: Target, take: Take) -> Array:
    """Return the take's frames, and those before and after it up to where the cache stands still."""
    ends = []
    with take.stage(Pulled(targets=[owner])) as stage:
        for end, way in ((take.frames[0] - 1, -1), (take.frames[-1], 1)):
            frames = end + way * _REACHES
            poses = np.array(take.visit(stage, frames, lambda stage: stage.local(owner)))
            moves = np.flatnonzero(~np.isclose(poses, poses[-1], atol=1e-5).all(axis=(1, 2)))
            ends.append(frames[moves.max(initial=-1) + 1])
    return np.arange(ends[0], ends[1] + 1.0)


def _bake(journal: Journal, take: Take, cache: Suspect, frames: Array) -> None:
    owner = cache.owner

    def read(stage: Stage) -> tuple[Any, ...]:
        return *Matrix(stage.local(owner).T.tolist()).decompose(), stage.channels(owner)

    locations, poses, scales, old = zip(*take.play(Pulled(targets=[owner]), frames, read))
    keying = rotation_keying(owner, frames, poses, old, np.zeros(len(frames), bool), After.HOLD)
    for name, rows in (("location", locations), ("scale", scales)):
        keying += [
            (Channel(owner, name, n), Samples.smooth(frames, np.array(rows)[:, n], After.HOLD)) for n in range(3)
        ]
    write_keying(journal, take, keying)
    journal.set(cache.constraint, "mute", True)
