"""Cures for a Track To that passes its up axis: a Damped Track, which has none."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...scene.journal import Journal
from ...scene.playback.stage import Pulled
from ...scene.rig.influences import Suspect
from ..judging import Pop
from ..takes import Take
from .corrections import Correction, rotation_of, span_of
from .keying import After, Samples, channel_of, new_constraint, rotation_keying, write_keying
from .remedy import Effort, Remedy


def propose(pop: Pop, take: Take, _corrections: list[Correction]) -> Iterator[Remedy]:
    aim = pop.cause and pop.cause.suspect
    if not aim or aim.constraint is None or aim.constraint.type != "TRACK_TO":
        return
    start, last_clear = take.frames[0] - 1, span_of(pop)[0]
    for frame in dict.fromkeys((min(start, last_clear), last_clear)):
        since = "its first pose" if frame <= start else f"frame {frame}"
        description = f'Aim with a Damped Track from {since} on, and key "{aim.name}" off'
        yield Remedy(description, Effort.SETTING, [aim.owner], partial(_hand_over, take=take, aim=aim, frame=frame))


def _hand_over(journal: Journal, take: Take, aim: Suspect, frame: int) -> None:
    """The new constraint goes last. It has no influence of its own, so other actions play as they did."""
    owner, old, frames, stepped = aim.owner, aim.constraint, np.array([float(frame)]), np.array([True])
    ((pose, channels),) = take.play(
        Pulled(targets=[owner]), frames, lambda stage: (rotation_of(stage.local(owner)), stage.channels(owner))
    )
    damped = new_constraint(journal, owner, "DAMPED_TRACK", "Aim Without Flipping")
    damped.target, damped.subtarget, damped.head_tail = old.target, old.subtarget, old.head_tail
    damped.track_axis, damped.influence = old.track_axis, 0
    keying = rotation_keying(owner, frames, [pose], [channels], stepped, After.HOLD)
    for constraint, influence in ((old, 0.0), (damped, 1.0)):
        keying.append(
            (channel_of(owner, constraint, "influence"), Samples(frames, np.array([influence]), stepped, After.HOLD))
        )
    write_keying(journal, take, keying)
