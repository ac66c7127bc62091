"""The cure for a location that a Transformation makes from an angle which wraps: keys that take the jump back."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.rotation.forms import Array
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ..judging import Pop
from ..signals import GearedValue
from ..timelines import Timeline
from .candidate import CureCandidate, Effort
from .corrections import Correction, jump_time
from .keying import MOMENT, After, Channel, Keying, Samples, write_keying

_STILL = 1e-4  # Units.


def propose(pop: Pop, timeline: Timeline, _corrections: list[Correction]) -> Iterator[CureCandidate]:
    signal, owner = pop.event.signal, pop.start
    if not isinstance(signal, GearedValue) or signal.moves != "location":
        return

    def read(sampler: SceneSampler) -> Array:
        return np.array([sampler.local(owner)[3, :3], sampler.evaluated(owner).location])

    time = jump_time(pop, timeline)
    played = timeline.play(SampleRequest(targets=[owner]), [time - MOMENT / 8, time], read)
    (before, keyed), (after, _) = played
    keying: Keying = []
    for axis in np.flatnonzero(np.abs(after - before) > _STILL).tolist():
        values = keyed[axis] + np.array([0, before[axis] - after[axis]])
        samples = Samples(np.array([time - MOMENT, time]), values, np.array([True, False]), After.SHIFT)
        keying.append((Channel(owner, "location", axis), samples))
    description = f'Key an offset on the location of "{owner.name}" from frame {pop.event.frame} on'
    yield CureCandidate(
        "offset the location",
        description,
        Effort.KEYS,
        [owner],
        partial(write_keying, timeline=timeline, keying=keying),
    )
