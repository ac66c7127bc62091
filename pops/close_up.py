"""A close look at the frames around an event: what it does within its frame, and what its inputs do."""

from dataclasses import dataclass

import numpy as np

from ..core.flips.pops import axes_of, turn_between_axes
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SampleRequest, SceneSampler
from ..scene.rig.targets import Target
from .events import Instant, PopEvent, instant_in
from .timelines import Timeline

OWN_STEP = 3  # Among the seven steps of a `StepSizes`.
_WITHIN = np.array([-2.5, -1, -0.75, -0.5, -0.25, 0, 1.5])
# The same quarters, shifted. A solver can be halfway through its jump on a frame or a half frame.
_SHIFTED = np.linspace(-1.13, 0.12, 6)


@dataclass(frozen=True)
class StepSizes:
    """How far some nodes turn (radians), move (units) and grow in each step."""

    turns: Array
    distances: Array
    growths: Array

    @classmethod
    def of(cls, matrices: Array) -> "StepSizes":
        axes, sizes = axes_of(matrices), np.linalg.norm(matrices[..., :3, :3], axis=-1)
        distances = np.linalg.norm(np.diff(matrices[..., 3, :3], axis=0), axis=-1)
        return cls(turn_between_axes(axes[:-1], axes[1:]), distances, np.abs(np.diff(sizes, axis=0)).max(axis=-1))


@dataclass(frozen=True)
class CloseUp:
    """What happens within and around an event's frame. The turns are radians."""

    instant: Instant
    fastest_quarter: float
    in_four_frames: float
    own: StepSizes  # Of its own channels.
    inputs: dict[Target, StepSizes]  # In the world: of itself, and of all that it follows directly.


def steps_around(event: PopEvent) -> range:
    """Return the frames of the seven steps around an event."""
    return range(event.frame - OWN_STEP - 1, event.frame + OWN_STEP + 1)


def close_up_of(event: PopEvent, timeline: Timeline) -> CloseUp:
    """Play the frames around an event, and parts of its own frame."""
    signal, target = event.signal, event.target
    inputs = [target, *sorted(timeline.dependencies.sources(target), key=lambda each: each.label)]

    def read(sampler: SceneSampler) -> list[Array]:
        return [sampler.basis(target), *map(sampler.matrix, inputs)]

    with timeline.sampler(SampleRequest(values=signal.request.values, targets=inputs)) as sampler:
        own, *others = np.array(sampler.read(steps_around(event), read)).swapaxes(0, 1)
        within = sampler.read(event.frame + _WITHIN, signal.read)
        shifted = sampler.read(event.frame + _SHIFTED, signal.read)
        instant = event.instant or instant_in(sampler, signal, event.frame)
    return CloseUp(
        instant,
        float(max(signal.steps(within[1:-1]).max(), signal.steps(shifted).max())),
        float(signal.steps([within[0], within[-1]])[0]),
        StepSizes.of(own),
        dict(zip(inputs, map(StepSizes.of, others))),
    )
