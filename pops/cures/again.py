"""Curing again after an edit: the keys that an earlier cure has left behind go, and the pop is cured afresh."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.steps import Steps
from ...jobs.arguments import Progress
from ...scene.journal import Journal
from ..judging import Pop, keys_left_behind
from ..leftovers import remove_keys, wording_of
from ..timelines import Timeline
from .candidate import CureCandidate, Effort
from .choosing import best_cures
from .comparison import Comparison
from .recording import WatchedNodes, recorded, with_cure
from .second_search import PopSummary, pops_between
from .trial import TestedCure, Trial

_MARGIN = 24  # Frames. An edit may have moved the pop this far from the keys that cured it.


def try_cures(
    pop: Pop, timeline: Timeline, progress: Progress | None, obstacles: list[str], only: str | None = None
) -> Steps[list[TestedCure]]:
    """Return the cures that take a pop out, best first. With `only`, just the one with this id.

    `obstacles` gets the reasons why candidates could not be written.
    """
    leftovers = yield from keys_left_behind(pop, timeline)
    if not leftovers:
        return (yield from best_cures(Trial(pop, timeline, obstacles, []), progress, only))
    controls = list(dict.fromkeys(control for each in leftovers for control in each.controls))
    ends = [*pop.event.span, *(frame for each in leftovers for frame in each.removed_frames)]
    window = min(ends), max(ends)
    write = partial(remove_keys, leftovers)
    removal = CureCandidate("remove", f"Remove {wording_of(leftovers)}", Effort.KEYS, controls, write, window)
    nodes = {pop.start, *controls, *(source for each in controls for source in timeline.dependencies.sources(each))}
    search = partial(pops_between, window[0] - _MARGIN, window[1] + _MARGIN, replace(timeline, targets=list(nodes)))
    without_them = partial(with_cure, removal, timeline)

    listed = [PopSummary.of(each) for each in (yield from search())]
    uncured = [each for each in (yield from without_them(search())) if not each.quiet]
    must_go = [each for each in map(PopSummary.of, uncured) if not any(map(each.is_like, listed))]
    to_cure = [PopSummary.of(pop), *must_go]
    own = [each for each in uncured if any(map(PopSummary.of(each).is_like, to_cure))]
    cures = []
    if first := min(own or uncured, key=lambda each: each.event.frame, default=None):
        tested_cures = yield from without_them(best_cures(Trial(first, timeline, obstacles, to_cure), progress, only))
        cures = [_after(removal, tested) for tested in tested_cures]
    if not own and not any(each.keeps for each in cures) and only in (None, removal.id):
        cures.insert(0, (yield from _only_removed(pop, timeline, removal)))
    return cures


def _only_removed(pop: Pop, timeline: Timeline, removal: CureCandidate) -> Steps[TestedCure]:
    """Return the cure for a pop that only the keys left behind make."""
    assert removal.window
    watched, (first, last) = WatchedNodes.behind(pop, removal.touched, timeline), removal.window
    frames = np.arange(np.floor(first) - 1, np.ceil(last) + 2)
    before = yield from recorded(watched, timeline, frames)
    after = yield from with_cure(removal, timeline, recorded(watched, timeline, frames))
    comparison = Comparison(pop, before, after, set())
    left, moves = comparison.fastest(first, last)[1], float(comparison.turns.max())
    return TestedCure(removal, None, left, moves, (float(frames[0]), float(frames[-1])), 1, comparison)


def _after(removal: CureCandidate, tested: TestedCure) -> TestedCure:
    """Return a cure that first removes the keys left behind."""
    candidate, ends = tested.candidate, [*tested.frames, *(removal.window or ())]

    def write(journal: Journal) -> None:
        removal.write(journal)
        candidate.write(journal)

    description = f"{candidate.description}, in place of the keys of an earlier cure"
    both = replace(candidate, description=description, touched=[*candidate.touched, *removal.touched], write=write)
    return replace(tested, candidate=both, frames=(float(np.floor(min(ends))), float(np.ceil(max(ends)))))
