"""The cure for a location that a Transformation makes from an angle which wraps: keys that take the jump back."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.rotation.forms import Array
from ...scene.playback.stage import Pulled, Stage
from ..judging import Pop
from ..subjects import Geared
from ..takes import Take
from .corrections import Correction, jump_time
from .keying import MOMENT, After, Channel, Keying, Samples, write_keying
from .remedy import Effort, Remedy

_STILL = 1e-4  # Units.


def propose(pop: Pop, take: Take, _corrections: list[Correction]) -> Iterator[Remedy]:
    subject, owner = pop.event.subject, pop.start
    if not isinstance(subject, Geared) or subject.moves != "location":
        return

    def read(stage: Stage) -> Array:
        return np.array([stage.local(owner)[3, :3], stage.twin(owner).location])

    time = jump_time(pop, take)
    played = take.play(Pulled(targets=[owner]), [time - MOMENT / 8, time], read)
    (before, keyed), (after, _) = played
    keying: Keying = []
    for axis in np.flatnonzero(np.abs(after - before) > _STILL).tolist():
        values = keyed[axis] + np.array([0, before[axis] - after[axis]])
        samples = Samples(np.array([time - MOMENT, time]), values, np.array([True, False]), After.SHIFT)
        keying.append((Channel(owner, "location", axis), samples))
    description = f'Key an offset on the location of "{owner.name}" from frame {pop.event.frame} on'
    yield Remedy(description, Effort.KEYS, [owner], partial(write_keying, take=take, keying=keying))
