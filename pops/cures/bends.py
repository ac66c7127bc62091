"""Cures for a B-bone whose twist wraps: the whole turn that it loses is keyed into its roll."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from ...core.rotation.forms import TURN
from ...scene.playback.stage import Pulled
from ..judging import Pop
from ..subjects import Bend
from ..takes import Take
from .corrections import Correction, jump_time
from .keying import MOMENT, After, Channel, Samples, write_keying
from .remedy import Effort, Remedy

_ENDS = {"bbone_rollout": "Roll Out", "bbone_rollin": "Roll In"}


def propose(pop: Pop, take: Take, _corrections: list[Correction]) -> Iterator[Remedy]:
    if not isinstance(pop.event.subject, Bend):
        return
    bone, time = pop.event.target, jump_time(pop, take)
    frames = np.array([min(pop.event.frame - 1.0, time - MOMENT), time])

    def played(name: str) -> list[float]:
        return take.play(Pulled(targets=[bone]), frames, lambda stage: getattr(stage.twin(bone), name))

    for (name, label), sign in product(_ENDS.items(), (1, -1)):
        samples = Samples(frames, np.add(played(name), (0, sign * TURN)), np.array([True, False]), After.SHIFT)
        write = partial(write_keying, take=take, keying=[(Channel(bone, name), samples)])
        description = f'Key {360 * sign:+}° into {label} of "{bone.name}" from frame {pop.event.frame} on'
        yield Remedy(description, Effort.KEYS, [bone], write)
