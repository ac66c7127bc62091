"""A close look at the frames around an event: what it does within its frame, and what its inputs do."""

from dataclasses import dataclass

import numpy as np

from ..core.flips.pops import axes_of, turn_between_axes
from ..core.rotation.forms import Array
from ..scene.playback.stage import Pulled, Stage
from ..scene.rig.targets import Target
from .events import Event, Instant, instant_in
from .takes import Take

OWN_STEP = 3  # Among the seven steps of a `Motion`.
_WITHIN = np.array([-2.5, -1, -0.75, -0.5, -0.25, 0, 1.5])


@dataclass(frozen=True)
class Motion:
    """Of one matrix, in each step."""

    turns: Array
    distances: Array
    growths: Array

    @classmethod
    def of(cls, matrices: Array) -> "Motion":
        axes, sizes = axes_of(matrices), np.linalg.norm(matrices[..., :3, :3], axis=-1)
        distances = np.linalg.norm(np.diff(matrices[..., 3, :3], axis=0), axis=-1)
        return cls(turn_between_axes(axes[:-1], axes[1:]), distances, np.abs(np.diff(sizes, axis=0)).max(axis=-1))


@dataclass(frozen=True)
class Surroundings:
    instant: Instant
    fastest_quarter: float
    in_four_frames: float
    own: Motion  # Of its own channels.
    inputs: dict[Target, Motion]  # In the world: of itself, and of all that it follows directly.


def steps_around(event: Event) -> range:
    return range(event.frame - OWN_STEP - 1, event.frame + OWN_STEP + 1)


def surroundings_of(event: Event, take: Take) -> Surroundings:
    subject, target = event.subject, event.target
    inputs = [target, *sorted(take.influences.sources(target), key=lambda each: each.label)]

    def read(stage: Stage) -> list[Array]:
        return [stage.basis(target), *map(stage.matrix, inputs)]

    with take.stage(Pulled(values=subject.pulled.values, targets=inputs)) as stage:
        own, *others = np.array(take.visit(stage, steps_around(event), read)).swapaxes(0, 1)
        within = take.visit(stage, event.frame + _WITHIN, subject.read)
        instant = event.instant or instant_in(take, stage, subject, event.frame)
    return Surroundings(
        instant,
        float(subject.steps(within[1:-1]).max()),
        float(subject.steps([within[0], within[-1]])[0]),
        Motion.of(own),
        dict(zip(inputs, map(Motion.of, others))),
    )
