"""Cures by keys that turn against the pop: on what pops, or on a control that hangs on it."""

from collections.abc import Iterator
from functools import partial
from math import floor
from typing import Any

import numpy as np
from mathutils import Quaternion

from ...core.rotation.forms import ORDERS
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.rig.dependencies import SOLVERS
from ...scene.rig.targets import Target, rotation_property
from ..controls import curves_of
from ..judging import Pop
from ..timelines import Timeline
from .candidate import CureCandidate, Effort
from .corrections import Correction, rotation_of
from .keying import Keying, rotation_keying, write_keying

_MOST_CHILDREN = 3


def propose(pop: Pop, timeline: Timeline, corrections: list[Correction]) -> Iterator[CureCandidate]:
    """Yield keys that turn against the pop. One that only eases is a last resort, since it does not cure the cause."""
    node, constraint = pop.event.target, pop.cause and pop.cause.constraint
    if constraint and constraint.type in SOLVERS:
        return
    for control in _controls(node, timeline):
        for correction in corrections:
            keying = _turned(timeline, node, control, correction)
            if keying and not _breaks_locks(control, keying):
                angle = np.degrees(2 * np.arccos(min(min(abs(turn.w) for turn in correction.turns), 1)))
                description = f'Key a turn of up to {angle:.0f}° on "{control.name}" {correction.wording}'
                eases = correction.eases and pop.cause is not None
                write = partial(write_keying, timeline=timeline, keying=keying)
                yield CureCandidate(
                    f"turn {control.name}, {correction.ending}",
                    description,
                    Effort.LAST_RESORT if eases else Effort.KEYS,
                    [control],
                    write,
                    correction.window,
                )


def _controls(node: Target, timeline: Timeline) -> list[Target]:
    """Return the bones to key for a node: itself, or if it is a hidden mechanism bone, the controls that hang on it."""
    children = [Target(node.object, child.name) for child in node.owner.children] if node.bone else []
    free = [child for child in children if not timeline.dependencies.mechanisms(child)]
    if free and not node.owner.bone.use_deform and not node.owner.custom_shape:
        return sorted(free, key=lambda child: not child.owner.custom_shape)[:_MOST_CHILDREN]
    return [node]


def _turned(timeline: Timeline, node: Target, control: Target, correction: Correction) -> Keying:
    frames, stepped, turns = correction.frames, correction.stepped, correction.turns
    name = rotation_property(control.mode)
    ends = [fcurve.range()[1] for fcurve, _ in curves_of(control, timeline) if fcurve.data_path.endswith(name)]
    if ends and not correction.returns:  # Its own keys go on, and a turn is no offset to those.
        later = np.arange(floor(frames[-1]) + 1, timeline.frames[-1] + 1)
        frames, stepped, turns = (
            np.append(frames, later),
            np.pad(stepped, (0, len(later))),
            turns + turns[-1:] * len(later),
        )

    def read(sampler: SceneSampler) -> tuple[Quaternion, Quaternion, Any]:
        between = rotation_of(sampler.matrix(node)).inverted() @ rotation_of(sampler.matrix(control))
        return rotation_of(sampler.basis(control)), between, sampler.channels(control)

    bases, betweens, old = zip(*timeline.play(SampleRequest(targets=[node, control]), frames, read))
    poses = [basis @ between.inverted() @ turn @ between for basis, between, turn in zip(bases, betweens, turns)]
    return rotation_keying(control, frames, poses, old, stepped, correction.after)


def _breaks_locks(control: Target, keying: Keying) -> bool:
    locks = list(control.owner.lock_rotation)
    if control.mode not in ORDERS:
        return all(locks)
    return any(locks[channel.number] and np.ptp(samples.values) > np.radians(1) for channel, samples in keying)
