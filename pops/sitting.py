"""Playing many frames of a take, with pauses."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TypeVar

from ..core.steps import Steps, out_of_time
from ..scene.playback.sampler import SampleRequest, SceneSampler
from .timelines import Timeline

T = TypeVar("T")
_FEWEST_FRAMES = 24  # Between two pauses, since a stage takes as long to build as many frames to play.


class Sitting(ExitStack):
    """One stage for all its calls. That is taken down for each pause, and at the end of the context."""

    def __init__(self, timeline: Timeline, request: SampleRequest) -> None:
        super().__init__()
        self._timeline, self._pulled = timeline, request
        self._stage: SceneSampler | None = None
        self._played = 0

    @property
    def sampler(self) -> SceneSampler:
        """It lasts until the next `play`."""
        if self._stage is None:
            self._stage, self._played = self.enter_context(self._timeline.sampler(self._pulled)), 0
        return self._stage

    def play(self, frames: Iterable[float], read: Callable[[SceneSampler], T]) -> Steps[list[T]]:
        found = []
        for frame in frames:
            if self._played >= _FEWEST_FRAMES and out_of_time():
                self.close()
                self._stage = None
                yield
            found += self._timeline.visit(self.sampler, [frame], read)
            self._played += 1
        return found
