"""The trial: play each remedy, drop those that fail, and rank the rest by how little else they change."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor

import numpy as np

from ...core.errors import Unsafe
from ...core.flips.pops import CONTEXT, axes_of, turn_between_axes
from ...core.rotation.forms import Array
from ...core.rotation.motion import NOISE
from ...jobs.arguments import Progress, with_progress
from ...jobs.work import Steps
from ...scene.playback.unnoticed import switched_off
from ...scene.rig.targets import Target
from ..events import Shape
from ..judging import Pop
from ..reasons import influences_on
from ..subjects import Driven
from ..takes import Take, actions_alone
from . import aims, bends, caches, chains, drivers, last_resort, offsets, poles, settings, tweaks
from .corrections import Correction, corrections_of, corrections_of_two_passes, span_of
from .recording import Cast, Recording, on_trial, recorded
from .remedy import Effort, Remedy
from .standards import KEPT, Comparison

_KINDS = (poles, chains, tweaks, bends, caches, aims, drivers, offsets, settings, last_resort)
_PARTS_OF_A_FRAME, _MOST_PARTS = 8, 96
_HELPS = 0.7  # A setting is worth playing if it leaves at most this share of the pop.
_OTHER_MOTION = np.radians(15)  # New parts that change the frames before the pop by more stand for something else.
_LOST = np.radians(10)  # Only a last resort may miss the aim or the goal by more.
_CAUSED = 0.3  # Of the pop's turn.
_MOST_OFFERED = 3  # Of the cures that keep, and again of those that do not.


@dataclass(frozen=True)
class Outcome:
    remedy: Remedy
    keeps: bool
    left: float
    moves: float
    frames: tuple[float, float]
    pops_left: int
    earlier_change: float
    comparison: Comparison

    @property
    def rank(self) -> tuple[float, ...]:
        changed = self.frames[1] - self.frames[0]
        if not self.keeps:
            return 1, round(self.earlier_change, 2), self.remedy.effort, self.left
        if self.remedy.effort is Effort.LAST_RESORT:
            return 0, 1, self.left
        return 0, 0, self.pops_left, self.remedy.effort, changed, round(self.left, 2)


def outcomes_for(
    pop: Pop, take: Take, progress: Progress | None, obstacles: list[str] | None = None, only: str | None = None
) -> Steps[list[Outcome]]:
    """Best first. With `only`, just that of the remedy with this description.

    `obstacles` gets the reasons why remedies could not be written.
    """
    trial, outcomes, known = _Trial(pop, take), list[Outcome](), set[str]()
    for corrections in (corrections_of(pop, take), corrections_of_two_passes(pop, take)):
        remedies = _remedies_for(pop, take, list(corrections))
        new = [each for each in remedies if each.description not in known and only in (None, each.description)]
        yield from _try_each(trial, new, outcomes, None if known else progress, obstacles)
        known.update(each.description for each in remedies)
        if not pop.event.turn_over or any(each.keeps or only for each in outcomes):
            break
    return _best_of(outcomes)


def _remedies_for(pop: Pop, take: Take, corrections: list[Correction]) -> list[Remedy]:
    return [remedy for kind in _KINDS for remedy in kind.propose(pop, take, corrections)]


def _try_each(
    trial: "_Trial",
    remedies: list[Remedy],
    outcomes: list[Outcome],
    progress: Progress | None,
    obstacles: list[str] | None,
) -> Steps[None]:
    """Adds to `outcomes`. Last resorts are tried if nothing else keeps."""
    for remedy in with_progress(sorted(remedies, key=lambda each: each.effort), progress):
        if remedy.effort is Effort.LAST_RESORT and any(_is_better_than_a_last_resort(each) for each in outcomes):
            break
        try:
            outcome = yield from trial.of(remedy, has_a_rival=any(each.keeps for each in outcomes))
            if outcome and not any(_plays_the_same(outcome, other) for other in outcomes):
                outcomes.append(outcome)
        except Unsafe as reason:
            if obstacles is not None:
                obstacles.append(str(reason))
        yield


def _best_of(outcomes: list[Outcome]) -> list[Outcome]:
    """One of those that differ only in their numbers."""
    outcomes.sort(key=lambda outcome: outcome.rank)
    best_of_each = {re.sub(r"\d+", "", each.remedy.description): each for each in reversed(outcomes)}.values()
    outcomes = [each for each in outcomes if any(each is best for best in best_of_each)]
    keeping, moving = ([each for each in outcomes if each.keeps == keeps] for keeps in (True, False))
    return keeping[:_MOST_OFFERED] + moving[:_MOST_OFFERED]


def _is_better_than_a_last_resort(outcome: Outcome) -> bool:
    return outcome.keeps and outcome.remedy.effort is not Effort.LAST_RESORT


def _plays_the_same(outcome: Outcome, other: Outcome) -> bool:
    """Two ways to one result are both worth offering only if one is keys and the other edits the rig."""
    mine, theirs = outcome.comparison.after, other.comparison.after
    comparable = mine.cast == theirs.cast and np.array_equal(mine.frames, theirs.frames)
    alike = comparable and outcome.remedy.changes_setup == other.remedy.changes_setup
    return alike and bool(mine.apart_from(theirs).max() < KEPT)


class _Trial:
    """It plays as little as it takes to drop a remedy: the pop, the frames between, the take, the other actions."""

    def __init__(self, pop: Pop, take: Take) -> None:
        self._pop, self._take = pop, take
        self._casts: dict[frozenset[Target], tuple[Cast, Array]] = {}
        self._baselines: dict[tuple[int, object, bytes], Recording] = {}

    def of(self, remedy: Remedy, has_a_rival: bool) -> Steps[Outcome | None]:
        """Beside a rival that keeps, an edit of the rig that gives other poses is not worth playing to the end."""
        pop, take = self._pop, self._take
        if remedy.effort is Effort.SETTING and remedy.changes_setup and not self._helps(remedy):
            return None
        first, last = span_of(pop)
        first, last = min(first, floor((remedy.window or (first,))[0])), max(last, ceil((remedy.window or (last,))[-1]))
        is_last_resort = remedy.effort is Effort.LAST_RESORT
        most_missed = np.inf if is_last_resort or self._has_no_goal else _LOST
        near = yield from self._compared(remedy, take, np.arange(first - 1, last + 2))
        if not near.is_gone(first - 1, last + 1, may_ease=is_last_resort) or near.miss() > most_missed:
            return None
        if has_a_rival and remedy.changes_setup and near.change_until(first) > _OTHER_MOTION:
            return None
        fine = yield from self._compared(remedy, take, self._between_frames(first, last))
        if not fine.is_smooth_between_frames(near.left(first - 1, last + 1)):
            return None
        frames = np.arange(min(take.frames[0] - 1, first - 1), max(take.frames[-1], last + 1) + 1)
        whole = yield from self._compared(remedy, take, frames)
        if max(each.change_until(np.inf) for each in (fine, whole)) < NOISE:
            return None
        if whole.has_a_new_pop(first, last) or whole.freezes() or whole.miss() > most_missed:
            return None
        if remedy.effort is Effort.PARTS and whole.change_until(min(first, whole.last_before_a_cure())) > _OTHER_MOTION:
            return None
        changed = whole.changed_frames()
        earlier = whole.change_until(span_of(pop)[0])
        outcome = Outcome(
            remedy,
            keeps=max(earlier, whole.miss()) <= KEPT,
            left=whole.left(first - CONTEXT, last + CONTEXT),
            moves=whole.change_until(np.inf),
            frames=(float(changed[0]), float(changed[-1])) if len(changed) else (float(first), float(last)),
            pops_left=whole.pops_left(),
            earlier_change=earlier,
            comparison=whole,
        )
        return (yield from self._in_other_actions(outcome)) if remedy.changes_setup else outcome

    @cached_property
    def _has_no_goal(self) -> bool:
        """At part of its influence, a constraint never reached it."""
        suspect = self._pop.cause and self._pop.cause.suspect
        if not suspect or suspect.constraint is None:
            return False
        (influence,) = influences_on(self._take, suspect, [self._pop.event.frame])
        return 0 < influence < 1

    def _helps(self, remedy: Remedy) -> bool:
        with on_trial(remedy, self._take):
            return self._pop.event.share_left(self._take) < _HELPS

    def _between_frames(self, first: int, last: int) -> Array:
        """Evenly, and a little to either side of where it jumps."""
        event = self._pop.event
        evenly = np.linspace(first, last, min((last - first) * _PARTS_OF_A_FRAME, _MOST_PARTS) + 1)
        sudden = event.frame - np.arange(2 * _PARTS_OF_A_FRAME) / (2 * _PARTS_OF_A_FRAME)
        return np.union1d(evenly, sudden)

    def _in_other_actions(self, outcome: Outcome) -> Steps[Outcome | None]:
        """There it may change what follows a jump that it cures, and nothing else."""
        remedy, take = outcome.remedy, self._take
        whole_rigs = replace(take, targets=[Target(obj) for obj in take.objects], solos=())
        played = {use.clip for obj in take.objects for use in take.playing(obj) if not use.strip}
        for other in actions_alone(whole_rigs, None, None):
            if not other.frames or (played.issuperset(solo.clip for solo in other.solos) and _is_within(other, take)):
                continue
            found = yield from self._compared(remedy, other, np.arange(other.frames[0] - 1, other.frames[-1] + 1))
            if found.has_a_new_pop(0, 0) or found.stands_still():
                return None
            keeps = outcome.keeps and max(found.change_until(found.last_before_a_cure()), found.miss()) <= KEPT
            outcome = replace(outcome, keeps=keeps, moves=max(outcome.moves, found.change_until(np.inf)))
        return outcome

    def _compared(self, remedy: Remedy, take: Take, frames: Array) -> Steps[Comparison]:
        touched = frozenset(remedy.touched) - {self._pop.start, self._pop.event.target}
        if touched not in self._casts:
            cast = Cast.behind(self._pop, list(touched), self._take)
            self._casts[touched] = cast, self._caused(cast)
        cast, caused = self._casts[touched]
        after = yield from recorded(cast, take, frames, remedy, self._take)
        key = id(cast), take.solos, frames.astype(float).tobytes()
        if key not in self._baselines:
            self._baselines[key] = yield from recorded(cast, take, frames)
        return Comparison(self._pop, self._baselines[key], after, caused)

    def _caused(self, cast: Cast) -> Array:
        """A hand may turn fast beside an elbow that pops, and that is no part of the pop."""
        event, suspect = self._pop.event, self._pop.cause and self._pop.cause.suspect

        def turns() -> Array:
            frames = [event.frame - 1, event.frame - (0.5 if event.shape is Shape.SPIN else 0)]
            axes = axes_of(np.array([row[0] for row in self._take.play(cast.pulled, frames, cast.read)]))
            return turn_between_axes(axes[0], axes[1])

        if isinstance(event.subject, Driven):
            return np.zeros(len(cast.shown), bool)
        played = without = turns()
        if suspect:
            with switched_off(suspect):
                without = turns()
        behind = self._take.influences.downstream(self._pop.start, self._take.scene)
        follows = np.array([node in behind for node in cast.nodes] + [True] * len(cast.bent))
        differs = np.abs(played - without) if suspect else played
        return np.pad(follows & (np.minimum(differs, played) > _CAUSED * event.size), (0, len(cast.values)))


def _is_within(other: Take, take: Take) -> bool:
    return take.stretch == 1 and other.frames[0] in take.frames and other.frames[-1] in take.frames
