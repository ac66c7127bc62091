"""Running the search for pops again with a cure in place, to see that the pop is gone and that none is new."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...core.flips.pops import CONTEXT
from ...core.steps import Steps, finished
from ...jobs.checker import Checker, FixOptions
from ...scene.animation.actions import Clip
from ...scene.animation.uses import Uses
from ...scene.playback.sampler import Solo
from ...scene.rig.dependencies import Dependencies
from ...scene.rig.targets import Target
from ..judging import Pop, pops_in
from ..timelines import Timeline

_PIECE = 120  # Frames that are searched between two pauses. A cure on trial cannot stay written during one.
_ROOM = 2 * CONTEXT  # Frames on either side of a piece, to see a turn-over at its edge whole.
_AS_LARGE = 1.3


class PopSummary(NamedTuple):
    """What is known of a pop once the cure that was on trial has been taken back."""

    start: Target
    cause: str | None
    frame: int
    size: float
    is_loud: bool

    @classmethod
    def of(cls, pop: Pop) -> "PopSummary":
        return cls(pop.start, pop.cause.id if pop.cause else None, pop.event.frame, pop.event.size, not pop.quiet)

    def is_like(self, other: "PopSummary") -> bool:
        return (self.start, self.cause) == (other.start, other.cause) and abs(self.frame - other.frame) <= 1

    def is_no_worse_than(self, other: "PopSummary") -> bool:
        return self.is_like(other) and self.size < _AS_LARGE * other.size and self.is_loud <= other.is_loud


def pops_between(first: float, last: float, timeline: Timeline) -> Steps[list[Pop]]:
    """Return the pops on and near these frames."""
    found = []
    for piece in _pieces(first, last):
        found += yield from _pops_on(piece, timeline)
    return found


def pops_seen(first: float, last: float, timeline: Timeline) -> Steps[list[PopSummary]]:
    """Return the pops that are seen there. This may run with a candidate in place, and pauses only between pieces."""
    found = []
    for piece in _pieces(first, last):
        yield
        pops = finished(_pops_on(piece, _read_afresh(timeline)))
        found += [PopSummary.of(pop) for pop in pops if not pop.is_unseen]
    return found


def rows_in_keys(targets: list[Target]) -> int:
    """Return how many rows that are not quiet a check finds in the keys of these targets."""
    checker = Checker(FixOptions("ALL"))
    for _ in checker.jobs(targets):
        pass
    return sum(not finding.quiet for finding in checker.report.findings)


def _pieces(first: float, last: float) -> Iterator[range]:
    frames = range(int(first) - 1, int(last) + 3)
    return (frames[start : start + _PIECE] for start in range(0, len(frames), _PIECE))


def _pops_on(frames: range, timeline: Timeline) -> Steps[list[Pop]]:
    wider = replace(timeline, frames=range(frames.start - _ROOM, frames.stop + _ROOM))
    return pops_in(wider, only=(frames[0], frames[-1]))


def _read_afresh(timeline: Timeline) -> Timeline:
    """Return the timeline without what it remembers of curves and constraints, to which a candidate may have added."""
    solos = tuple(Solo(solo.object, Clip(solo.clip.action, solo.clip.slot)) for solo in timeline.solos)
    return replace(timeline, uses=Uses(), dependencies=Dependencies(), solos=solos)
