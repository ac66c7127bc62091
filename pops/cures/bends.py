"""Cures for a B-bone whose twist wraps: the whole turn that it loses is keyed into its roll."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from ...core.rotation.forms import TURN
from ...scene.playback.sampler import SampleRequest
from ..judging import Pop
from ..signals import BendyBone
from ..timelines import Timeline
from .candidate import CureCandidate, Effort
from .corrections import Correction, jump_time
from .keying import MOMENT, After, Channel, Samples, write_keying

_ENDS = {"bbone_rollout": "Roll Out", "bbone_rollin": "Roll In"}


def propose(pop: Pop, timeline: Timeline, _corrections: list[Correction]) -> Iterator[CureCandidate]:
    if not isinstance(pop.event.signal, BendyBone):
        return
    bone, time = pop.event.target, jump_time(pop, timeline)
    frames = np.array([min(pop.event.frame - 1.0, time - MOMENT), time])

    def played(name: str) -> list[float]:
        return timeline.play(
            SampleRequest(targets=[bone]), frames, lambda sampler: getattr(sampler.evaluated(bone), name)
        )

    for (name, label), sign in product(_ENDS.items(), (1, -1)):
        samples = Samples(frames, np.add(played(name), (0, sign * TURN)), np.array([True, False]), After.SHIFT)
        write = partial(write_keying, timeline=timeline, keying=[(Channel(bone, name), samples)])
        description = f'Key {360 * sign:+}° into {label} of "{bone.name}" from frame {pop.event.frame} on'
        yield CureCandidate(f"{name} {sign}", description, Effort.KEYS, [bone], write)
