"""A close look at the frames around an event: what it does within its frame, and what its inputs do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.flips.pops import axes_of, turn_between_axes
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SampleRequest
from ..scene.rig.targets import Target
from .events import Instant, PopEvent, instant_in
from .timelines import Timeline

OWN_STEP = 3  # Among the seven steps of a `StepSizes`.
_FOUR_FRAMES = np.array([-2.5, 1.5])
# Of the event's frame, and the same shifted. A solver can be halfway through its jump on a frame or a half frame.
_QUARTERS = np.linspace(-1, 0, 5), np.linspace(-1.13, 0.12, 6)
_SMALL_PART = 0.15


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
    """What happens within and around an event's frame, played when it is first asked for. The turns are radians."""

    event: PopEvent
    timeline: Timeline

    @cached_property
    def instant(self) -> Instant:
        """Where most of the step happens. Its size is 0 if that is only a small part."""
        event = self.event
        with self.timeline.sampler(event.signal.request) as sampler:
            return event.instant or instant_in(sampler, event.signal, event.frame, _SMALL_PART * event.size)

    @cached_property
    def fastest_quarter(self) -> float:
        return max(map(self._fastest, _QUARTERS))

    @cached_property
    def in_four_frames(self) -> float:
        return self._fastest(_FOUR_FRAMES)

    @cached_property
    def own(self) -> StepSizes:
        """Of its own channels."""
        target = self.event.target
        bases = self.timeline.play(SampleRequest([target]), steps_around(self.event), lambda each: each.basis(target))
        return StepSizes.of(np.array(bases))

    @cached_property
    def inputs(self) -> dict[Target, StepSizes]:
        """In the world: of itself, and of all that it follows directly."""
        target = self.event.target
        nodes = [target, *sorted(self.timeline.dependencies.sources(target), key=lambda each: each.label)]
        frames = steps_around(self.event)
        matrices = self.timeline.play(SampleRequest(nodes), frames, lambda sampler: [*map(sampler.matrix, nodes)])
        return dict(zip(nodes, map(StepSizes.of, np.swapaxes(matrices, 0, 1))))

    def _fastest(self, offsets: Array) -> float:
        signal = self.event.signal
        return float(signal.steps(self.timeline.play(signal.request, self.event.frame + offsets, signal.read)).max())


def steps_around(event: PopEvent) -> range:
    """Return the frames of the seven steps around an event."""
    return range(event.frame - OWN_STEP - 1, event.frame + OWN_STEP + 1)
