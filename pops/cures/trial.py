"""The trial of a candidate: play it, search it again, and say what else it changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from ...core.errors import Unsafe
from ...core.flips.pops import LEAST_TURN
from ...core.flips.rolls import MOST_OF_A_HALF_TURN
from ...core.steps import Steps
from ...scene.animation import verdicts
from ...scene.animation.uses import Uses
from ...scene.rig.targets import Target
from ..events import EventKind
from ..findings import verdict_on
from ..judging import Pop
from ..leftovers import WHIP
from ..reasons import influences_on
from ..signals import Rotation
from ..timelines import Timeline, action_timelines, scene_timelines
from .candidate import CureCandidate, Effort
from .comparison import KEPT, Comparison
from .corrections import span_of
from .faults import past_a_keyed_wrap
from .keeping import Drawback, Effect
from .recording import Recording, WatchedNodes, on_trial, recorded, with_cure
from .second_search import PopSummary, pops_between, pops_seen, rows_in_keys
from .shot_frames import ShotFrames, shot_frames

_HELPS = 0.7  # A cure leaves at most this share of a sudden turn.
_LOST = np.radians(10)  # No cure may miss the aim or the goal by more.
_FAST_TURNS = (EventKind.SUDDEN, EventKind.FAST, EventKind.ROLL)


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
    """Tries candidates for one pop. `obstacles` gets the reasons why candidates could not be written.

    A candidate that leaves one of the pops that `must_go` is no cure either.
    """

    def __init__(self, pop: Pop, timeline: Timeline, obstacles: list[str], must_go: list[PopSummary]) -> None:
        self.pop, self.timeline, self._obstacles, self._must_go = pop, timeline, obstacles, must_go
        self._baselines: dict[tuple[object, ...], Recording] = {}
        self._known_pops: dict[tuple[object, ...], list[Pop]] = {}

    def of(self, candidate: CureCandidate) -> Steps[TestedCure | None]:
        """Return what a candidate does, or None if it is no cure."""
        try:
            if not candidate.touched or (candidate.changes_setup and not self._helps(candidate)):
                return None
            tested = yield from self._in_timeline(candidate, self.timeline)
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
        is_home, own = timeline is self.timeline, PopSummary.of(self.pop)
        window = candidate.window if is_home else None
        around: list[float] = [*span_of(self.pop), *(window or ())] if is_home else [timeline.frames[0]]
        watched = WatchedNodes.behind(self.pop, candidate.touched, timeline)
        frames = shot_frames(watched.nodes, timeline, (floor(min(around)), ceil(max(around))), candidate.rejoins)
        key = *watched.nodes, timeline.solos, frames.played.tobytes()
        if key not in self._baselines:
            self._baselines[key] = yield from recorded(watched, timeline, frames.played)
        curves = _Curves.of(candidate)
        steps = self._result_of(candidate, timeline, self._baselines[key], frames, around if is_home else [])
        result = yield from with_cure(candidate, self.timeline, steps)
        if result is None:
            return None
        whole, spots = result.comparison.on(frames.whole), result.comparison.on(frames.spot_checks)

        def effect_with(pops: list[Pop]) -> Steps[Effect]:
            """`pops` are those of this one's cause that play without the cure."""
            own = replace(whole, pop=pops[0]) if pops else whole
            past_the_wrap = np.zeros(len(frames.whole), bool)
            if pops and own.pop.event.frame in frames.whole[1:]:
                past_the_wrap = yield from past_a_keyed_wrap(own.pop, timeline, frames.whole)
            return Effect(own, spots, frames, pops, past_the_wrap, window, candidate.free_poses)

        # The search without the cure can only excuse something, so it is left out if there is nothing to excuse.
        before, effect = [self.pop] * is_home, (yield from effect_with([self.pop] * is_home))
        unwanted = [each for each in result.pops if each.is_loud or each.cause is None]  # Its keys pass for hand keys.
        if unwanted or candidate.changes_setup or verdicts.on_pops(self.pop.start.object) or effect.drawback():
            key = *watched.nodes, timeline.solos, result.searched
            if key not in self._known_pops:
                search = replace(timeline, targets=watched.nodes)
                self._known_pops[key] = yield from pops_between(*result.searched, search)
            before = self._known_pops[key]
            alike = [each for each in before if PopSummary.of(each).cause == own.cause]
            effect = yield from effect_with([self.pop] * is_home + alike)
        meant = [PopSummary.of(each) for each in before if verdict_on(each)]
        if not all(any(map(each.is_like, result.pops)) for each in meant):
            raise Unsafe("they would also take out a pop that was called meant")
        known = [each for each in map(PopSummary.of, before) if not any(map(each.is_like, self._must_go))]
        new = [each for each in unwanted if not any(map(each.is_no_worse_than, known))]
        if any(each.frame in timeline.frames for each in new):
            raise _NoCure

        drawbacks = [effect.drawback() or result.curves.worse_than(curves, effect.closes_a_loop)]
        drawbacks += [Drawback(f'"{each.start.name}" jumps on frame {each.frame}', np.pi) for each in new]
        event = self.pop.event
        if is_home and result.left > WHIP and event.shape is not EventKind.POSE and type(event.signal) is Rotation:
            drawbacks.append(Drawback(f"it still turns {np.degrees(result.left):.0f}° in a frame", result.left))
        cured = sum(not each.quiet for each in before) - sum(each.is_loud for each in result.pops)
        moves = float(whole.turns.max())
        return TestedCure(candidate, _worst(drawbacks), result.left, moves, result.changed, cured, effect.whole)

    def _result_of(
        self, candidate: CureCandidate, timeline: Timeline, before: Recording, frames: ShotFrames, around: list[float]
    ) -> Steps["_Result | None"]:
        """Play and search a timeline, with the candidate in place. In the pop's own, `around` are frames beside it."""
        pop, own = self.pop, PopSummary.of(self.pop)
        inputs = {*(pop.line.inputs if pop.line else ()), *(candidate.touched if candidate.rejoins else ())}
        after = yield from recorded(before.watched, timeline, before.frames)
        comparison = Comparison(pop, before, after, inputs & timeline.dependencies.upstream(pop.start))
        whole = comparison.on(frames.whole)
        # A change begins and ends between two frames.
        changed = (whole.changed_frames() + np.array([[-1], [1]])).clip(*frames.whole[[0, -1]]).ravel().tolist()
        if not (changed or around):
            return None
        if (candidate.changes_setup and whole.freezes()) or (whole.miss() > _LOST and not self._has_no_goal):
            raise _NoCure
        shown = whole.on(np.arange(timeline.frames[0] - 1, timeline.frames.stop))
        was, left = shown.fastest(pop.event.span[0] - 1, pop.event.span[1] + 1)
        # A turn-over that is taken out may leave a fast swing. Anything less has to calm the pop.
        is_taken_out = pop.event.shape is EventKind.ROLL and whole.turns.max() > MOST_OF_A_HALF_TURN
        if around and pop.event.shape in _FAST_TURNS and left > was * (1 if is_taken_out else _HELPS):
            raise _NoCure

        changed = [*changed, *(candidate.window or () if around else ())] or around
        searched = [*changed, *around, *(each.frame for each in self._must_go if around)]
        # Where the keys of a cure undo a fast turn, the two may not match between frames.
        is_fast = whole.before.speeds[:, whole.own] > min(LEAST_TURN, own.size / 2)
        fast = frozenset({own.frame, *frames.whole[1:][is_fast].astype(int).tolist()})
        search = replace(timeline, targets=before.watched.nodes, between_frames=fast)
        pops = yield from pops_seen(min(searched), max(searched), search)
        if around and any(each.is_like(own) and (each.is_loud or each.size > _HELPS * own.size) for each in pops):
            raise _NoCure
        # What has changed at either end of the played frames stays so to that end of the timeline.
        stays = np.isin(frames.whole[[0, -1]], whole.changed_frames())
        changed += np.array([timeline.frames[0] - 1, timeline.frames[-1]])[stays].tolist()
        ends = float(floor(min(changed))), float(ceil(max(changed)))
        return _Result(comparison, left, ends, (min(searched), max(searched)), pops, _Curves.of(candidate))

    @cached_property
    def _has_no_goal(self) -> bool:
        """Whether the constraint has only part of its influence, and so never reached its goal."""
        mechanism = self.pop.cause and self.pop.cause.mechanism
        if not mechanism or mechanism.constraint is None:
            return False
        (influence,) = influences_on(self.timeline, mechanism, [self.pop.event.frame])
        return 0 < influence < 1

    def _helps(self, candidate: CureCandidate) -> bool:
        with on_trial(candidate, self.timeline):
            return self.pop.event.share_left(self.timeline) < _HELPS

    def _other_timelines(self) -> Iterator[Timeline]:
        """Yield all else that an edit of the rig acts in: each action alone, and the timeline."""
        timeline = self.timeline
        timeline = replace(
            next(scene_timelines(timeline.targets, None, timeline.uses)), dependencies=timeline.dependencies
        )
        if self.timeline.solos and timeline.frames:
            yield timeline
        whole_rigs = replace(timeline, targets=[Target(obj) for obj in timeline.objects])
        played = {use.clip for obj in timeline.objects for use in self.timeline.playing(obj) if not use.strip}
        for other in action_timelines(whole_rigs, None, None):
            if other.frames and not played.issuperset(solo.clip for solo in other.solos):
                yield other


class _Curves(NamedTuple):
    """How many rows the keys of a cure's controls get, and the length of each action, by its name."""

    rows: int
    lengths: dict[str, float]

    @classmethod
    def of(cls, candidate: CureCandidate) -> "_Curves":
        actions = {use.clip.action for each in candidate.touched for use in Uses().of(each.object, "USED")}
        return cls(rows_in_keys(candidate.touched), {each.name: np.ptp(each.frame_range) for each in actions})

    def worse_than(self, old: "_Curves", closes_a_loop: bool) -> Drawback | None:
        if self.rows > old.rows:
            return Drawback("its own keys would be listed as flipping", KEPT)
        longer = [name for name, length in old.lengths.items() if self.lengths[name] > length]
        return Drawback(f'the loop "{longer[0]}" gets longer', KEPT) if longer and closes_a_loop else None


class _Result(NamedTuple):
    """What plays with a candidate in place. `changed` and `searched` are first and last frames."""

    comparison: Comparison
    left: float
    changed: tuple[float, float]
    searched: tuple[float, float]
    pops: list[PopSummary]
    curves: _Curves


class _NoCure(Exception):
    """With the candidate in place, the pop is still there or another has appeared."""


def _with_effect_in(timeline: Timeline, tested: TestedCure, elsewhere: TestedCure) -> TestedCure:
    """Return a cure with what it does to another timeline added."""
    where, drawback = f'in the action "{timeline.action}"' if timeline.action else "in the scene", elsewhere.drawback
    drawback = drawback and Drawback(f"{where}, {drawback.text}", drawback.size)
    return replace(tested, drawback=_worst([tested.drawback, drawback]), moves=max(tested.moves, elsewhere.moves))


def _worst(drawbacks: list[Drawback | None]) -> Drawback | None:
    return max(filter(None, drawbacks), key=lambda each: each.size, default=None)
