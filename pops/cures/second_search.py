"""Running the search for pops again with a cure in place, to see that the pop is gone and that none is new."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...core.flips.pops import CONTEXT
from ...core.steps import Steps, finished
from ...scene.animation.actions import Clip
from ...scene.animation.uses import Uses
from ...scene.playback.sampler import Solo
from ...scene.rig.dependencies import Dependencies
from ...scene.rig.targets import Target
from ..judging import Pop, pops_in
from ..timelines import Timeline
from .candidate import CureCandidate
from .recording import on_trial

_PIECE = 120  # Frames that are searched between two pauses. A cure on trial cannot stay written during one.


class PopSummary(NamedTuple):
    """What is known of a pop once the cure that was on trial has been taken back."""

    start: Target
    cause: str | None
    frame: int
    is_loud: bool

    @classmethod
    def of(cls, pop: Pop) -> "PopSummary":
        return cls(pop.start, pop.cause.id if pop.cause else None, pop.event.frame, not pop.quiet)

    def is_like(self, other: "PopSummary") -> bool:
        return (self.start, self.cause) == (other.start, other.cause) and abs(self.frame - other.frame) <= 1


class SecondSearch:
    """Searches some nodes of a timeline in pieces, of which one holds the frames `around` a pop with room to spare."""

    def __init__(self, timeline: Timeline, nodes: list[Target], around: tuple[int, int]) -> None:
        self._timeline = replace(timeline, targets=nodes)
        room = 2 * CONTEXT + around[1] - around[0]
        self._middle = range(around[0] - room, around[1] + room + 1)
        self._before: dict[range, list[Pop]] = {}

    def before(self, first: float, last: float) -> Steps[list[Pop]]:
        """Return the pops that play now, on and near these frames."""
        found = []
        for piece in self._pieces(first, last):
            if piece not in self._before:
                self._before[piece] = yield from _pops_on(piece, self._timeline)
            found += self._before[piece]
        return found

    def after(self, candidate: CureCandidate, home: Timeline, first: float, last: float) -> Steps[list[PopSummary]]:
        """Return the pops that are seen there with the candidate in place. `home` is the timeline that it is for."""
        found = []
        for piece in self._pieces(first, last):
            with on_trial(candidate, home):
                pops = finished(_pops_on(piece, _read_afresh(self._timeline)))
                found += [PopSummary.of(pop) for pop in pops if not pop.is_unseen]
            yield
        return found

    def _pieces(self, first: float, last: float) -> Iterator[range]:
        middle = self._middle
        for stop in reversed(range(middle.start, int(first) - CONTEXT, -_PIECE)):
            yield range(stop - _PIECE, stop)
        yield middle
        for start in range(middle.stop, int(last) + CONTEXT + 1, _PIECE):
            yield range(start, start + _PIECE)


def _pops_on(frames: range, timeline: Timeline) -> Steps[list[Pop]]:
    """Return the pops on these frames. The search starts earlier and ends later, to see a slow turn-over whole."""
    room = _PIECE // 4
    wider = replace(timeline, frames=range(frames.start - room, frames.stop + room))
    return pops_in(wider, only=(frames[0], frames[-1]))


def _read_afresh(timeline: Timeline) -> Timeline:
    """Return the timeline without what it remembers of curves and constraints, to which a candidate may have added."""
    solos = tuple(Solo(solo.object, Clip(solo.clip.action, solo.clip.slot)) for solo in timeline.solos)
    return replace(timeline, uses=Uses(), dependencies=Dependencies(), solos=solos)
