"""Which candidates are tried for a pop, in what order, and which of those that work are offered."""

import numpy as np

from ...core.steps import Steps
from ...jobs.arguments import Progress
from . import aims, blends, buckles, caches, counter_turns, drivers, limbs, settings, steps, switches
from .comparison import KEPT
from .trial import TestedCure, Trial

# In the order of an animator's liking. A group is tried only if those before it have no cure that keeps.
_KINDS = ((limbs, buckles, aims, blends, switches, caches), (drivers, settings), (steps, counter_turns))
_SLOWING = 0.9
_MOST_OFFERED = 3  # Of the cures that keep, and again of those that do not.


def best_cures(trial: Trial, progress: Progress | None, only: str | None) -> Steps[list[TestedCure]]:
    """Return the cures that take the pop out, best first. With `only`, just the one with this id."""
    found: list[TestedCure] = []
    still_to_do = 1.0  # The number of candidates is not known ahead.
    for kinds in _KINDS:
        for candidate in (each for kind in kinds for each in kind.propose(trial.pop, trial.timeline)):
            still_to_do *= _SLOWING
            if progress:
                progress(1 - still_to_do)
            tested = None
            if candidate and only in (None, candidate.id):
                tested = yield from trial.of(candidate)
            if tested and not any(_plays_the_same(tested, other) for other in found):
                found.append(tested)
            # Each setting is worth knowing of. Other keys for the same pop are not.
            is_final = tested and tested.keeps and not tested.candidate.changes_setup
            if tested and (only or (is_final and (tested.lasts or kinds is _KINDS[-1]))):
                return _best_of(found)
            yield
        if any(each.keeps and each.lasts for each in found):
            break
    return _best_of(found)


def _best_of(found: list[TestedCure]) -> list[TestedCure]:
    """Return the best cure of each kind, best first, and no more than are worth offering."""
    best_of_each: dict[str, TestedCure] = {}
    for tested in sorted(found, key=lambda each: each.rank):
        best_of_each.setdefault(tested.candidate.kind, tested)
    keeping, moving = ([each for each in best_of_each.values() if each.keeps == keeps] for keeps in (True, False))
    return keeping[:_MOST_OFFERED] + moving[:_MOST_OFFERED]


def _plays_the_same(tested: TestedCure, other: TestedCure) -> bool:
    """Return whether two cures give one result by the same means: both by keys, or both by editing the rig."""
    mine, theirs = tested.comparison.after, other.comparison.after
    comparable = mine.watched == theirs.watched and np.array_equal(mine.frames, theirs.frames)
    alike = comparable and tested.candidate.changes_setup == other.candidate.changes_setup
    return alike and bool(mine.apart_from(theirs).max() < KEPT)
