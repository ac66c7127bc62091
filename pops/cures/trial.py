"""The trial: play each candidate, drop those that fail, and rank the rest by how little else they change."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor

import bpy
import numpy as np

from ...core.errors import Unsafe
from ...core.flips.pops import CONTEXT, axes_of, turn_between_axes
from ...core.rotation.forms import Array
from ...core.rotation.matrix_changes import NOISE
from ...core.steps import Steps, finished
from ...jobs.arguments import Progress, with_progress
from ...scene.playback.temporary_edits import switched_off
from ...scene.rig.targets import Target
from ..events import EventKind
from ..judging import Pop
from ..reasons import influences_on
from ..signals import DrivenValue
from ..timelines import Timeline, action_timelines, scene_timelines
from . import aims, bends, caches, chains, drivers, last_resort, offsets, poles, settings, tweaks
from .acceptance import KEPT, Comparison
from .candidate import CureCandidate, Effort
from .corrections import Correction, corrections_of, corrections_of_two_passes, span_of
from .faults import past_a_keyed_wrap
from .keeping import Drawback, Effect
from .recording import Recording, WatchedNodes, on_trial, recorded
from .second_search import PopSummary, SecondSearch
from .shot_frames import ShotFrames, shot_frames

_KINDS = (poles, chains, tweaks, bends, caches, aims, drivers, offsets, settings, last_resort)
_PARTS_OF_A_FRAME, _MOST_PARTS = 8, 96
_HELPS = 0.7  # A setting is worth playing if it leaves at most this share of the pop.
_OTHER_MOTION = np.radians(15)  # New parts that change the frames before the pop by more stand for something else.
_LOST = np.radians(10)  # Only a last resort may miss the aim or the goal by more.
_CAUSED = 0.3  # Of the pop's turn.
_MOST_OFFERED = 3  # Of the cures that keep, and again of those that do not.


@dataclass(frozen=True)
class TestedCure:
    """A candidate that took its pop out. It keeps the shot if it has no `drawback`."""

    candidate: CureCandidate
    drawback: Drawback | None
    left: float
    moves: float
    frames: tuple[float, float]
    pops_left: int
    comparison: Comparison

    @property
    def keeps(self) -> bool:
        return self.drawback is None

    @property
    def description(self) -> str:
        return self.candidate.description + (f"; {self.drawback.text}" if self.drawback else "")

    @property
    def rank(self) -> tuple[float, ...]:
        changed = self.frames[1] - self.frames[0]
        if self.drawback:
            return 1, round(self.drawback.size, 1), self.candidate.effort, self.left
        if self.candidate.effort is Effort.LAST_RESORT:
            return 0, 1, self.left
        return 0, 0, self.pops_left, self.candidate.effort, changed, round(self.left, 2)


def try_cures(
    pop: Pop, timeline: Timeline, progress: Progress | None, obstacles: list[str] | None = None, only: str | None = None
) -> Steps[list[TestedCure]]:
    """Return the cures that take a pop out, best first. With `only`, just the one with this id.

    `obstacles` gets the reasons why candidates could not be written.
    """
    trial, tested_cures, known = _Trial(pop, timeline), list[TestedCure](), set[str]()
    for corrections in (corrections_of(pop, timeline), corrections_of_two_passes(pop, timeline)):
        candidates = _candidates_for(pop, timeline, list(corrections))
        new = [each for each in candidates if each.id not in known and only in (None, each.id)]
        yield from _try_each(trial, new, tested_cures, None if known else progress, obstacles)
        known.update(each.id for each in candidates)
        if any(only or _is_better_than_a_last_resort(each) for each in tested_cures):
            break
    return _best_of(tested_cures)


def _candidates_for(pop: Pop, timeline: Timeline, corrections: list[Correction]) -> list[CureCandidate]:
    return [candidate for kind in _KINDS for candidate in kind.propose(pop, timeline, corrections)]


def _try_each(
    trial: "_Trial",
    candidates: list[CureCandidate],
    tested_cures: list[TestedCure],
    progress: Progress | None,
    obstacles: list[str] | None,
) -> Steps[None]:
    """Add the candidates that work to `tested_cures`. Last resorts are tried only if nothing better keeps."""
    for candidate in with_progress(sorted(candidates, key=lambda each: each.effort), progress):
        if candidate.effort is Effort.LAST_RESORT and any(_is_better_than_a_last_resort(each) for each in tested_cures):
            break
        try:
            tested = yield from trial.of(candidate, has_a_rival=any(each.keeps for each in tested_cures))
            if tested and not any(_plays_the_same(tested, other) for other in tested_cures):
                tested_cures.append(tested)
        except Unsafe as reason:
            if obstacles is not None:
                obstacles.append(str(reason))
        yield


def _best_of(tested_cures: list[TestedCure]) -> list[TestedCure]:
    """Return the best cure of each kind, best first, and no more than are worth offering."""
    tested_cures.sort(key=lambda tested: tested.rank)
    best_of_each = {each.candidate.kind: each for each in reversed(tested_cures)}.values()
    tested_cures = [each for each in tested_cures if any(each is best for best in best_of_each)]
    keeping, moving = ([each for each in tested_cures if each.keeps == keeps] for keeps in (True, False))
    return keeping[:_MOST_OFFERED] + moving[:_MOST_OFFERED]


def _is_better_than_a_last_resort(tested: TestedCure) -> bool:
    return tested.keeps and tested.candidate.effort is not Effort.LAST_RESORT


def _plays_the_same(tested: TestedCure, other: TestedCure) -> bool:
    """Return whether two cures give one result by the same means: both by keys, or both by editing the rig."""
    mine, theirs = tested.comparison.after, other.comparison.after
    comparable = mine.watched == theirs.watched and np.array_equal(mine.frames, theirs.frames)
    alike = comparable and tested.candidate.changes_setup == other.candidate.changes_setup
    return alike and bool(mine.apart_from(theirs).max() < KEPT)


class _NoCure(Exception):
    """With the candidate in place, the pop is still there or another has appeared."""


class _Trial:
    """Tries candidates for one pop. It plays as little as it takes to drop one: the pop, sub-frames, the whole shot."""

    def __init__(self, pop: Pop, timeline: Timeline) -> None:
        self._pop, self._timeline = pop, timeline
        self._watched: dict[frozenset[Target], tuple[WatchedNodes, Array]] = {}
        self._baselines: dict[tuple[int, object, bytes], Recording] = {}
        self._searches: dict[tuple[int, object], SecondSearch] = {}

    def of(self, candidate: CureCandidate, has_a_rival: bool) -> Steps[TestedCure | None]:
        """Return what a candidate does, or None if it is no cure.

        If it has a rival that keeps, an edit of the rig that changes earlier poses is not played to the end.
        """
        pop, timeline = self._pop, self._timeline
        if candidate.effort is Effort.SETTING and candidate.changes_setup and not self._helps(candidate):
            return None
        first, last = span_of(pop)
        first, last = (
            min(first, floor((candidate.window or (first,))[0])),
            max(last, ceil((candidate.window or (last,))[-1])),
        )
        is_last_resort = candidate.effort is Effort.LAST_RESORT
        most_missed = np.inf if is_last_resort or self._has_no_goal else _LOST
        near = yield from self._compared(candidate, timeline, np.arange(first - 1, last + 2))
        if (
            not near.is_gone(first - 1, last + 1, may_ease=is_last_resort or candidate.eases)
            or near.miss() > most_missed
        ):
            return None
        if has_a_rival and candidate.changes_setup and near.change_until(first) > _OTHER_MOTION:
            return None
        fine = yield from self._compared(candidate, timeline, self._between_frames(first, last))
        if not fine.is_smooth_between_frames(near.left(first - 1, last + 1)):
            return None
        frames = shot_frames(self._watched_for(candidate)[0].nodes, timeline, (first, last))
        whole = yield from self._compared(candidate, timeline, frames.whole)
        shown = whole.within(min(timeline.frames[0] - 1, first - 1), max(timeline.frames[-1], last + 1))
        if max(each.change_until(np.inf) for each in (fine, whole)) < NOISE:
            return None
        if shown.has_a_new_pop(first, last, candidate.eases) or shown.freezes() or shown.miss() > most_missed:
            return None
        if (
            candidate.effort is Effort.PARTS
            and shown.change_until(min(first, shown.last_before_a_cure())) > _OTHER_MOTION
        ):
            return None
        try:
            drawbacks = yield from self._drawbacks(candidate, timeline, whole, frames)
            moves = float(whole.turns.max())
            for other in self._other_timelines() if candidate.changes_setup else ():
                elsewhere, turns = yield from self._drawbacks_elsewhere(candidate, other)
                drawbacks, moves = drawbacks + elsewhere, max(moves, turns)
        except _NoCure:
            return None
        # A change begins and ends between two frames.
        changed = (whole.changed_frames() + np.array([[-1], [1]])).clip(*frames.whole[[0, -1]])
        changed = [*changed.ravel(), *(candidate.window or ())] or [first, last]
        return TestedCure(
            candidate,
            drawback=max(drawbacks, key=lambda each: each.size, default=None),
            left=whole.left(first - CONTEXT, last + CONTEXT),
            moves=moves,
            frames=(float(floor(min(changed))), float(ceil(max(changed)))),
            pops_left=shown.pops_left(),
            comparison=whole,
        )

    def _drawbacks(
        self, candidate: CureCandidate, timeline: Timeline, whole: Comparison, frames: ShotFrames
    ) -> Steps[list[Drawback]]:
        """Return why a candidate does not keep a timeline. Raises `_NoCure` if the pop stays, or another appears."""
        is_home = timeline is self._timeline
        changed = whole.changed_frames()
        first, last = changed[[0, -1]] if len(changed) else self._pop.event.span
        search = self._search_for(whole.before.watched, timeline)
        before = yield from search.before(first, last)
        after = yield from search.after(candidate, self._timeline, first, last)

        own = PopSummary.of(self._pop)
        known = [each for each in map(PopSummary.of, before) if each.is_loud and not (is_home and each.is_like(own))]
        unwanted = [each for each in after if each.is_loud or (is_home and each.is_like(own))]
        new = [each for each in unwanted if not any(map(each.is_like, known))]
        if any(each.frame in timeline.frames for each in new):
            raise _NoCure
        drawbacks = [Drawback(f'"{each.start.name}" jumps on frame {each.frame}', np.pi) for each in new]

        pops = [self._pop] * is_home + [each for each in before if PopSummary.of(each).cause == own.cause]
        whole = whole if is_home or not pops else replace(whole, pop=pops[0])
        past_the_wrap = np.zeros(len(frames.whole), bool)
        if pops and whole.pop.event.frame in frames.whole[1:]:
            past_the_wrap = yield from past_a_keyed_wrap(whole.pop, timeline, frames.whole)
        spots = yield from self._compared(candidate, timeline, frames.spot_checks)
        effect = Effect(
            whole, spots, frames, pops, past_the_wrap, candidate.window if is_home else None, candidate.eases
        )
        drawback = effect.drawback() or (self._longer_loop(candidate) if effect.closes_a_loop else None)
        return [*filter(None, [drawback]), *drawbacks]

    def _longer_loop(self, candidate: CureCandidate) -> Drawback | None:
        """A key outside an action's range makes it longer, and so changes how it repeats once it is exported."""
        ranges = {action: action.frame_range[:] for action in bpy.data.actions if action.users}
        with on_trial(candidate, self._timeline):
            longer = [action.name for action, ends in ranges.items() if action.frame_range[:] != ends]
        return Drawback(f'the loop "{longer[0]}" gets longer', KEPT) if longer else None

    def _search_for(self, watched: WatchedNodes, timeline: Timeline) -> SecondSearch:
        key = id(watched), timeline.solos
        if key not in self._searches:
            around = span_of(self._pop) if timeline is self._timeline else (timeline.frames[0], timeline.frames[0])
            self._searches[key] = SecondSearch(timeline, watched.nodes, around)
        return self._searches[key]

    @cached_property
    def _has_no_goal(self) -> bool:
        """Whether the constraint has only part of its influence, and so never reached its goal."""
        mechanism = self._pop.cause and self._pop.cause.mechanism
        if not mechanism or mechanism.constraint is None:
            return False
        (influence,) = influences_on(self._timeline, mechanism, [self._pop.event.frame])
        return 0 < influence < 1

    def _helps(self, candidate: CureCandidate) -> bool:
        with on_trial(candidate, self._timeline):
            return self._pop.event.share_left(self._timeline) < _HELPS

    def _between_frames(self, first: int, last: int) -> Array:
        """Return sub-frames spread evenly over these frames, and closer ones within the step that jumps."""
        event = self._pop.event
        evenly = np.linspace(first, last, min((last - first) * _PARTS_OF_A_FRAME, _MOST_PARTS) + 1)
        sudden = event.frame - np.arange(2 * _PARTS_OF_A_FRAME) / (2 * _PARTS_OF_A_FRAME)
        return np.union1d(evenly, sudden)

    def _other_timelines(self) -> Iterator[Timeline]:
        """Yield all else that an edit of the rig acts in: each action alone, and the timeline."""
        timeline = self._timeline
        timeline = replace(
            next(scene_timelines(timeline.targets, None, timeline.uses)), dependencies=timeline.dependencies
        )
        if timeline.solos and timeline.frames:
            yield timeline
        whole_rigs = replace(timeline, targets=[Target(obj) for obj in timeline.objects])
        played = {use.clip for obj in timeline.objects for use in timeline.playing(obj) if not use.strip}
        for other in action_timelines(whole_rigs, None, None):
            if other.frames and not played.issuperset(solo.clip for solo in other.solos):
                yield other

    def _drawbacks_elsewhere(self, candidate: CureCandidate, timeline: Timeline) -> Steps[tuple[list[Drawback], float]]:
        """Return why an edit of the rig does not keep another timeline, and the most radians that it turns anything."""
        frames = shot_frames(self._watched_for(candidate)[0].nodes, timeline, (timeline.frames[0], timeline.frames[0]))
        whole = yield from self._compared(candidate, timeline, frames.whole)
        if whole.change_until(np.inf) < NOISE:
            return [], 0.0
        if whole.has_a_new_pop(0, 0) or whole.stands_still():
            raise _NoCure
        where = f'in the action "{timeline.action}"' if timeline.action else "in the scene"
        drawbacks = yield from self._drawbacks(candidate, timeline, whole, frames)
        return [Drawback(f"{where}, {each.text}", each.size) for each in drawbacks], float(whole.turns.max())

    def _watched_for(self, candidate: CureCandidate) -> tuple[WatchedNodes, Array]:
        """Return all that the candidate can move, and which of its columns take part in the pop."""
        touched = frozenset(candidate.touched) - {self._pop.start, self._pop.event.target}
        if touched not in self._watched:
            watched = WatchedNodes.behind(self._pop, list(touched), self._timeline)
            self._watched[touched] = watched, self._caused(watched)
        return self._watched[touched]

    def _compared(self, candidate: CureCandidate, timeline: Timeline, frames: Array) -> Steps[Comparison]:
        watched, caused = self._watched_for(candidate)
        after = yield from recorded(watched, timeline, frames, candidate, self._timeline)
        key = id(watched), timeline.solos, frames.astype(float).tobytes()
        if key not in self._baselines:
            self._baselines[key] = yield from recorded(watched, timeline, frames)
        line = self._pop.line
        return Comparison(self._pop, self._baselines[key], after, caused, set(line.inputs if line else ()))

    def _caused(self, watched: WatchedNodes) -> Array:
        """Return the columns that take part in the pop. A hand that turns fast beside a popping elbow does not."""
        event, mechanism = self._pop.event, self._pop.cause and self._pop.cause.mechanism

        def turns() -> Array:
            frames = [event.frame - 1, event.frame - (0.5 if event.shape is EventKind.SPIN else 0)]
            with self._timeline.sampler(watched.request) as sampler:
                axes = axes_of(finished(sampler.table(frames)).matrices)
            return turn_between_axes(axes[0], axes[1])

        if isinstance(event.signal, DrivenValue):
            return np.zeros(len(watched.shown), bool)
        played = without = turns()
        if mechanism:
            with switched_off(mechanism):
                without = turns()
        behind = self._timeline.dependencies.moved_by([self._pop.start], self._timeline.scene) - {self._pop.start}
        follows = np.array([node in behind for node in watched.nodes] + [True] * len(watched.bent))
        differs = np.abs(played - without) if mechanism else played
        return np.pad(follows & (np.minimum(differs, played) > _CAUSED * event.size), (0, len(watched.values)))
