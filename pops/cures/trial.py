"""The trial: play each candidate, drop those that fail, and rank the rest by how little else they change."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil, floor

import bpy
import numpy as np

from ...core.errors import Unsafe
from ...core.flips.pops import LEAST_TURN
from ...core.flips.rolls import MOST_OF_A_HALF_TURN
from ...core.rotation.forms import Array
from ...core.steps import Steps
from ...jobs.arguments import Progress
from ...scene.rig.targets import Target
from ..events import EventKind
from ..findings import verdict_on
from ..judging import Pop
from ..leftovers import WHIP
from ..reasons import influences_on
from ..signals import Rotation
from ..timelines import Timeline, action_timelines, scene_timelines
from . import aims, blends, buckles, caches, counter_turns, drivers, limbs, settings, steps, switches
from .candidate import CureCandidate, Effort
from .comparison import KEPT, Comparison
from .corrections import span_of
from .faults import past_a_keyed_wrap
from .keeping import Drawback, Effect
from .recording import Recording, WatchedNodes, on_trial, recorded
from .second_search import PopSummary, pops_between, pops_with, rows_in_keys
from .shot_frames import shot_frames

# In the order of an animator's liking. A group is tried only if those before it have no cure that keeps.
_KINDS = ((limbs, buckles, aims, blends, switches, caches), (drivers, settings), (steps, counter_turns))
_HELPS = 0.7  # A cure leaves at most this share of a sudden turn.
_LOST = np.radians(10)  # No cure may miss the aim or the goal by more.
_SLOWING = 0.9
_MOST_OFFERED = 3  # Of the cures that keep, and again of those that do not.


@dataclass(frozen=True)
class TestedCure:
    """A candidate that took its pop out. It keeps the shot if it has no `drawback`."""

    candidate: CureCandidate
    drawback: Drawback | None
    left: float
    moves: float
    frames: tuple[float, float]
    pops_cured: int
    comparison: Comparison

    @property
    def keeps(self) -> bool:
        return self.drawback is None

    @property
    def lasts(self) -> bool:
        return self.candidate.effort is not Effort.DENSE_KEYS

    @property
    def edit(self) -> str:
        return self.candidate.description + ("" if self.lasts else " (this holds only for today's keys)")

    @property
    def description(self) -> str:
        return self.edit + (f"; {self.drawback.text}" if self.drawback else "")

    @property
    def rank(self) -> tuple[float, ...]:
        if self.drawback:
            return 1, not self.lasts, round(self.drawback.size, 1), self.candidate.effort, self.left
        return 0, not self.lasts, -self.pops_cured, self.candidate.effort


class Trial:
    """Tries the cures for one pop. `obstacles` gets the reasons why candidates could not be written.

    A candidate that leaves one of the pops that `must_go` is no cure either.
    """

    def __init__(self, pop: Pop, timeline: Timeline, obstacles: list[str], must_go: list[PopSummary]) -> None:
        self._pop, self._timeline, self._obstacles, self._must_go = pop, timeline, obstacles, must_go
        self._baselines: dict[tuple[object, ...], Recording] = {}
        self._known_pops: dict[tuple[object, ...], list[Pop]] = {}

    def best_cures(self, progress: Progress | None, only: str | None) -> Steps[list[TestedCure]]:
        """Return the cures that take the pop out, best first. With `only`, just the one with this id."""
        found: list[TestedCure] = []
        still_to_do = 1.0  # The number of candidates is not known ahead.
        for kinds in _KINDS:
            for candidate in (each for kind in kinds for each in kind.propose(self._pop, self._timeline)):
                still_to_do *= _SLOWING
                if progress:
                    progress(1 - still_to_do)
                tested = None
                if candidate and only in (None, candidate.id):
                    tested = yield from self.of(candidate)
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

    def of(self, candidate: CureCandidate) -> Steps[TestedCure | None]:
        """Return what a candidate does, or None if it is no cure."""
        try:
            if not candidate.touched or (candidate.changes_setup and not self._helps(candidate)):
                return None
            tested = yield from self._in_timeline(candidate, self._timeline)
            for other in self._other_timelines() if candidate.changes_setup else ():
                if tested and (elsewhere := (yield from self._in_timeline(candidate, other))):
                    tested = _with_effect_in(other, tested, elsewhere)
            return tested
        except Unsafe as reason:
            self._obstacles.append(str(reason))
        except _NoCure:
            pass
        return None

    def _in_timeline(self, candidate: CureCandidate, timeline: Timeline) -> Steps[TestedCure | None]:
        """Return what a candidate does to one timeline, or None if it does nothing there. Raises `_NoCure`."""
        is_home = timeline is self._timeline
        window = candidate.window if is_home else None
        around = [*span_of(self._pop), *(window or ())] if is_home else [timeline.frames[0]]
        first, last = floor(min(around)), ceil(max(around))
        watched = WatchedNodes.behind(self._pop, candidate.touched, timeline)
        frames = shot_frames(watched.nodes, timeline, (first, last), candidate.rejoins)
        played = yield from self._compared(candidate, watched, timeline, np.union1d(frames.whole, frames.spot_checks))
        whole = played.on(frames.whole)
        # A change begins and ends between two frames.
        changed = (whole.changed_frames() + np.array([[-1], [1]])).clip(*frames.whole[[0, -1]]).ravel().tolist()
        if not (changed or is_home):
            return None
        if (candidate.changes_setup and whole.freezes()) or (whole.miss() > _LOST and not self._has_no_goal):
            raise _NoCure
        was, left = whole.on(np.arange(timeline.frames[0] - 1, timeline.frames.stop)).fastest(
            self._pop.event.span[0] - 1, self._pop.event.span[1] + 1
        )
        # A turn-over that is taken out may leave a fast swing. Anything less has to calm the pop.
        shape, is_slight = self._pop.event.shape, whole.turns.max() < MOST_OF_A_HALF_TURN
        may_leave = _HELPS if shape is EventKind.SUDDEN or is_slight else 1
        if is_home and shape in (EventKind.SUDDEN, EventKind.ROLL) and left > may_leave * was:
            raise _NoCure
        changed = [*changed, *(window or ())] or around
        searched = [*changed, *around, *(each.frame for each in self._must_go)] if is_home else changed
        pops, cured, drawbacks = yield from self._searched(candidate, timeline, whole, min(searched), max(searched))

        whole = whole if is_home or not pops else replace(whole, pop=pops[0])
        past_the_wrap = np.zeros(len(frames.whole), bool)
        if pops and whole.pop.event.frame in frames.whole[1:]:
            past_the_wrap = yield from past_a_keyed_wrap(whole.pop, timeline, frames.whole)
        effect = Effect(whole, played.on(frames.spot_checks), frames, pops, past_the_wrap, window, candidate.free_poses)
        drawback = effect.drawback() or self._in_the_curves(candidate, effect.closes_a_loop)
        if is_home and left > WHIP and shape is not EventKind.POSE and type(self._pop.event.signal) is Rotation:
            drawbacks.append(Drawback(f"it still turns {np.degrees(left):.0f}° in a frame", left))
        return TestedCure(
            candidate,
            drawback=_worst([drawback, *drawbacks]),
            left=left,
            moves=float(whole.turns.max()),
            frames=(float(floor(min(changed))), float(ceil(max(changed)))),
            pops_cured=cured,
            comparison=whole,
        )

    def _searched(
        self, candidate: CureCandidate, timeline: Timeline, whole: Comparison, first: float, last: float
    ) -> Steps[tuple[list[Pop], int, list[Drawback]]]:
        """Search these frames without a candidate and with it. Raises `_NoCure` if the pop stays, or another appears.

        Return the pops of this one's cause, how many of all have gone, and the new ones outside the timeline's range.
        """
        is_home, own = timeline is self._timeline, PopSummary.of(self._pop)
        nodes = whole.before.watched.nodes
        # Where the keys of a cure undo a fast turn, the two may not match between frames.
        is_fast = whole.before.speeds[:, whole.own] > min(LEAST_TURN, own.size / 2)
        fast = {own.frame, *whole.before.frames[1:][is_fast].astype(int).tolist()}
        search = replace(timeline, targets=nodes, between_frames=frozenset(fast))
        after = yield from pops_with(candidate, self._timeline, first, last, search)
        if is_home and any(each.is_like(own) and (each.is_loud or each.size > _HELPS * own.size) for each in after):
            raise _NoCure

        key = *nodes, timeline.solos, first, last
        if key not in self._known_pops:
            self._known_pops[key] = yield from pops_between(first, last, replace(timeline, targets=nodes))
        before = self._known_pops[key]
        meant = [PopSummary.of(each) for each in before if verdict_on(each)]
        if not all(any(map(each.is_like, after)) for each in meant):
            raise Unsafe("they would also take out a pop that was called meant")
        known = [each for each in map(PopSummary.of, before) if not any(map(each.is_like, self._must_go))]
        unwanted = [each for each in after if each.is_loud or each.cause is None]  # A cure's keys pass for hand keys.
        new = [each for each in unwanted if not any(map(each.is_no_worse_than, known))]
        if any(each.frame in timeline.frames for each in new):
            raise _NoCure
        pops = [self._pop] * is_home + [each for each in before if PopSummary.of(each).cause == own.cause]
        cured = sum(not each.quiet for each in before) - sum(each.is_loud for each in after)
        return pops, cured, [Drawback(f'"{each.start.name}" jumps on frame {each.frame}', np.pi) for each in new]

    def _in_the_curves(self, candidate: CureCandidate, closes_a_loop: bool) -> Drawback | None:
        """Return what is wrong with a candidate's keys themselves: they flip, or they make a looping action longer."""
        lengths = {action: np.ptp(action.frame_range) for action in bpy.data.actions if action.users and closes_a_loop}
        rows = rows_in_keys(candidate.touched)
        with on_trial(candidate, self._timeline):
            longer = [action.name for action, length in lengths.items() if np.ptp(action.frame_range) > length]
            if rows_in_keys(candidate.touched) > rows:
                return Drawback("its own keys would be listed as flipping", KEPT)
        return Drawback(f'the loop "{longer[0]}" gets longer', KEPT) if longer else None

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

    def _other_timelines(self) -> Iterator[Timeline]:
        """Yield all else that an edit of the rig acts in: each action alone, and the timeline."""
        timeline = self._timeline
        timeline = replace(
            next(scene_timelines(timeline.targets, None, timeline.uses)), dependencies=timeline.dependencies
        )
        if self._timeline.solos and timeline.frames:
            yield timeline
        whole_rigs = replace(timeline, targets=[Target(obj) for obj in timeline.objects])
        played = {use.clip for obj in timeline.objects for use in self._timeline.playing(obj) if not use.strip}
        for other in action_timelines(whole_rigs, None, None):
            if other.frames and not played.issuperset(solo.clip for solo in other.solos):
                yield other

    def _compared(
        self, candidate: CureCandidate, watched: WatchedNodes, timeline: Timeline, frames: Array
    ) -> Steps[Comparison]:
        after = yield from recorded(watched, timeline, frames, partial(on_trial, candidate, self._timeline))
        key = *watched.nodes, timeline.solos, frames.astype(float).tobytes()
        if key not in self._baselines:
            self._baselines[key] = yield from recorded(watched, timeline, frames)
        line = self._pop.line
        inputs = {*(line.inputs if line else ()), *(candidate.touched if candidate.rejoins else ())}
        inputs &= timeline.dependencies.upstream(self._pop.start)
        return Comparison(self._pop, self._baselines[key], after, inputs)


class _NoCure(Exception):
    """With the candidate in place, the pop is still there or another has appeared."""


def _with_effect_in(timeline: Timeline, tested: TestedCure, elsewhere: TestedCure) -> TestedCure:
    """Return a cure with what it does to another timeline added."""
    where, drawback = f'in the action "{timeline.action}"' if timeline.action else "in the scene", elsewhere.drawback
    drawback = drawback and Drawback(f"{where}, {drawback.text}", drawback.size)
    return replace(tested, drawback=_worst([tested.drawback, drawback]), moves=max(tested.moves, elsewhere.moves))


def _worst(drawbacks: list[Drawback | None]) -> Drawback | None:
    return max(filter(None, drawbacks), key=lambda each: each.size, default=None)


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
