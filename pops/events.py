"""What the search notices, before it is judged to be a pop; and how much of it is left when something is changed."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..core.flips.pops import CONTEXT, turn_vectors
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SceneSampler
from ..scene.rig.targets import Target
from .aim_lines import AimLine
from .signals import DrivenValue, Signal
from .timelines import Timeline

HALVINGS = 8  # What still jumps within so small a part of a frame is taken to be instant.


class EventKind(Enum):
    SUDDEN = auto()  # A large step, with calm around it.
    FAST = auto()  # A large step on the frames of a cure, which is a pop only if an edit has left that behind.
    BREAK = auto()  # A small step that is instant.
    SPIN = auto()  # It goes all the way round between two frames.
    ROLL = auto()  # It turns over, too slowly to be sudden.
    POSE = auto()  # A limb steps between a natural pose and one that is twisted backwards.


class TurnOver(NamedTuple):
    """A line that rolls by `angle` radians from frame `first` to frame `last`."""

    line: AimLine
    first: int
    last: int
    angle: float


class Instant(NamedTuple):
    """The tiny part of a frame in which most of a step happens, and the `size` of the change in it."""

    start: float
    end: float
    size: float


@dataclass(eq=False)
class PopEvent:
    """A jump of one signal on the way to `frame`. `around` are its speeds, with CONTEXT frames on either side."""

    signal: Signal
    shape: EventKind
    frame: int
    around: Array
    with_it: frozenset[Target] = frozenset()  # What else turns about as far at that moment.
    turn_over: TurnOver | None = None
    instant: Instant | None = None
    as_played: "PopEvent | None" = None  # For one that was read from the keys: the same step, measured in the world.

    @property
    def target(self) -> Target:
        return self.signal.target

    @property
    def size(self) -> float:
        if self.shape is EventKind.BREAK and self.instant:
            return self.instant.size
        return float(self.around[CONTEXT])

    @property
    def span(self) -> tuple[int, int]:
        """The last frame before the event, and the first after it."""
        if self.turn_over:
            return min(self.turn_over.first, self.frame - 1), max(self.turn_over.last, self.frame)
        return self.frame - 1, self.frame

    def share_left(self, timeline: Timeline, reach: int = 0) -> float:
        """Play the event again, and return what share of it is left. It may have moved by up to `reach` frames."""
        first, last = self.span[0] - reach, self.span[1] + reach
        if self.turn_over:
            line = self.turn_over.line
            course = line.course(timeline.play(line.request, range(first, last + 1), line.read))
            return float(abs(course.unasked().sum()) / self.turn_over.angle)
        with timeline.sampler(self.signal.request) as sampler:
            if self.shape is EventKind.BREAK:
                nearby = range(first + 1, last + 1)
                return max(instant_in(sampler, self.signal, frame).size for frame in nearby) / self.size
            frames = np.arange(first, last + 0.25, 0.5 if self.shape is EventKind.SPIN else 1)
            return float(self.signal.steps(sampler.read(frames, self.signal.read)).max() / self.size)


def instant_in(sampler: SceneSampler, signal: Signal, frame: int, least: float = 0) -> Instant:
    """Return the instant of the step to `frame`. Its size is 0 if no more than `least` happens in one.

    The step is halved again and again, keeping the half that is less like the steps beside it.
    """

    def change(a: Array, b: Array) -> Array:
        return np.nan_to_num(b - a) if isinstance(signal, DrivenValue) else turn_vectors(a, b)

    earlier, before, after, later = sampler.read(range(frame - 2, frame + 2), signal.read)
    beside = change(earlier, before), change(after, later)
    usual = min(beside, key=lambda step: float(np.linalg.norm(step)))
    start, end = frame - 1.0, float(frame)
    for _ in range(HALVINGS):
        middle = (start + end) / 2
        (halfway,) = sampler.read([middle], signal.read)
        expected = usual * (middle - start)
        early, late = (np.linalg.norm(step - expected) for step in (change(before, halfway), change(halfway, after)))
        if early > late:
            end, after = middle, halfway
        else:
            start, before = middle, halfway
        if max(early, late) < least:
            return Instant(start, end, 0.0)
    return Instant(start, end, float(signal.steps([before, after])[0]))
