"""The cure for a cache whose angles wrap: keys in its place."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from mathutils import Matrix

from ...scene.journal import Journal
from ...scene.playback.stage import Pulled, Stage
from ...scene.rig.influences import Suspect
from ..judging import Pop
from ..takes import Take
from .corrections import Correction
from .keying import After, Channel, Samples, rotation_keying, write_keying
from .remedy import Effort, Remedy, on_frames


def propose(pop: Pop, take: Take, _corrections: list[Correction]) -> Iterator[Remedy]:
    cause = pop.cause
    if cause and cause.suspect and cause.constraint.type == "TRANSFORM_CACHE":
        description = (
            f"Bake the cache to keys {on_frames(take.frames[0] - 1, take.frames[-1])}, and mute its constraint"
        )
        write = partial(_bake, take=take, cache=cause.suspect)
        yield Remedy(description, Effort.KEYS, [cause.start], write, changes_setup=True)


def _bake(journal: Journal, take: Take, cache: Suspect) -> None:
    owner, frames = cache.owner, np.arange(take.frames[0] - 1.0, take.frames[-1] + 1)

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
