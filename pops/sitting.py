"""Playing many frames of a take, with pauses."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TypeVar

from ..jobs.work import Steps, out_of_time
from ..scene.playback.stage import Pulled, Stage
from .takes import Take

T = TypeVar("T")
_FEWEST_FRAMES = 24  # Between two pauses, since a stage takes as long to build as many frames to play.


class Sitting(ExitStack):
    """One stage for all its calls. That is taken down for each pause, and at the end of the context."""

    def __init__(self, take: Take, pulled: Pulled) -> None:
        super().__init__()
        self._take, self._pulled = take, pulled
        self._stage: Stage | None = None
        self._played = 0

    @property
    def stage(self) -> Stage:
        """It lasts until the next `play`."""
        if self._stage is None:
            self._stage, self._played = self.enter_context(self._take.stage(self._pulled)), 0
        return self._stage

    def play(self, frames: Iterable[float], read: Callable[[Stage], T]) -> Steps[list[T]]:
        found = []
        for frame in frames:
            if self._played >= _FEWEST_FRAMES and out_of_time():
                self.close()
                self._stage = None
                yield
            found += self._take.visit(self.stage, [frame], read)
            self._played += 1
        return found
