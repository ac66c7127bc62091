"""The trial: play each remedy, drop those that fail, and rank the rest by how little else they change."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor

import bpy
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
from ..takes import Take, actions_alone, timelines
from . import aims, bends, caches, chains, drivers, last_resort, offsets, poles, settings, tweaks
from .corrections import Correction, corrections_of, corrections_of_two_passes, span_of
from .faults import past_a_keyed_wrap
from .keeping import Drawback, Effect
from .recheck import Recheck, Sighting
from .recording import Cast, Recording, on_trial, recorded
from .remedy import Effort, Remedy
from .shot_frames import ShotFrames, shot_frames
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
    """A remedy that took its pop out. It keeps the shot if it has no `drawback`."""

    remedy: Remedy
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
        return self.remedy.description + (f"; {self.drawback.text}" if self.drawback else "")

    @property
    def rank(self) -> tuple[float, ...]:
        changed = self.frames[1] - self.frames[0]
        if self.drawback:
            return 1, round(self.drawback.size, 1), self.remedy.effort, self.left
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
        if any(only or _is_better_than_a_last_resort(each) for each in outcomes):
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


class _NoCure(Exception):
    """With the remedy in place, the pop is still there or another has appeared."""


class _Trial:
    """It plays as little as it takes to drop a remedy: the pop, the frames between, the take, the other actions."""

    def __init__(self, pop: Pop, take: Take) -> None:
        self._pop, self._take = pop, take
        self._casts: dict[frozenset[Target], tuple[Cast, Array]] = {}
        self._baselines: dict[tuple[int, object, bytes], Recording] = {}
        self._rechecks: dict[tuple[int, object], Recheck] = {}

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
        if not near.is_gone(first - 1, last + 1, may_ease=is_last_resort or remedy.eases) or near.miss() > most_missed:
            return None
        if has_a_rival and remedy.changes_setup and near.change_until(first) > _OTHER_MOTION:
            return None
        fine = yield from self._compared(remedy, take, self._between_frames(first, last))
        if not fine.is_smooth_between_frames(near.left(first - 1, last + 1)):
            return None
        frames = shot_frames(self._cast_for(remedy)[0].nodes, take, (first, last))
        whole = yield from self._compared(remedy, take, frames.whole)
        shown = whole.within(min(take.frames[0] - 1, first - 1), max(take.frames[-1], last + 1))
        if max(each.change_until(np.inf) for each in (fine, whole)) < NOISE:
            return None
        if shown.has_a_new_pop(first, last, remedy.eases) or shown.freezes() or shown.miss() > most_missed:
            return None
        if remedy.effort is Effort.PARTS and shown.change_until(min(first, shown.last_before_a_cure())) > _OTHER_MOTION:
            return None
        try:
            drawbacks = yield from self._drawbacks(remedy, take, whole, frames)
            moves = float(whole.turns.max())
            for other in self._other_takes() if remedy.changes_setup else ():
                elsewhere, turns = yield from self._drawbacks_elsewhere(remedy, other)
                drawbacks, moves = drawbacks + elsewhere, max(moves, turns)
        except _NoCure:
            return None
        # A change begins and ends between two frames.
        changed = (whole.changed_frames() + np.array([[-1], [1]])).clip(*frames.whole[[0, -1]])
        changed = [*changed.ravel(), *(remedy.window or ())] or [first, last]
        return Outcome(
            remedy,
            drawback=max(drawbacks, key=lambda each: each.size, default=None),
            left=whole.left(first - CONTEXT, last + CONTEXT),
            moves=moves,
            frames=(float(floor(min(changed))), float(ceil(max(changed)))),
            pops_left=shown.pops_left(),
            comparison=whole,
        )

    def _drawbacks(self, remedy: Remedy, take: Take, whole: Comparison, frames: ShotFrames) -> Steps[list[Drawback]]:
        """Return why the remedy does not keep this take. Raises `_NoCure` if the search still finds a pop of its."""
        is_home = take is self._take
        changed = whole.changed_frames()
        first, last = changed[[0, -1]] if len(changed) else self._pop.event.span
        recheck = self._recheck_for(whole.before.cast, take)
        before = yield from recheck.before(first, last)
        after = yield from recheck.after(remedy, self._take, first, last)

        own = Sighting.of(self._pop)
        known = [each for each in map(Sighting.of, before) if each.is_loud and not (is_home and each.is_like(own))]
        unwanted = [each for each in after if each.is_loud or (is_home and each.is_like(own))]
        new = [each for each in unwanted if not any(map(each.is_like, known))]
        if any(each.frame in take.frames for each in new):
            raise _NoCure
        drawbacks = [Drawback(f'"{each.start.name}" jumps on frame {each.frame}', np.pi) for each in new]

        pops = [self._pop] * is_home + [each for each in before if Sighting.of(each).cause == own.cause]
        whole = whole if is_home or not pops else replace(whole, pop=pops[0])
        past_the_wrap = np.zeros(len(frames.whole), bool)
        if pops and whole.pop.event.frame in frames.whole[1:]:
            past_the_wrap = yield from past_a_keyed_wrap(whole.pop, take, frames.whole)
        spots = yield from self._compared(remedy, take, frames.spot_checks)
        effect = Effect(whole, spots, frames, pops, past_the_wrap, remedy.window if is_home else None, remedy.eases)
        drawback = effect.drawback() or (self._longer_loop(remedy) if effect.closes_a_loop else None)
        return [*filter(None, [drawback]), *drawbacks]

    def _longer_loop(self, remedy: Remedy) -> Drawback | None:
        """A key outside an action's range makes it longer, and so changes how it repeats once it is exported."""
        ranges = {action: action.frame_range[:] for action in bpy.data.actions if action.users}
        with on_trial(remedy, self._take):
            longer = [action.name for action, ends in ranges.items() if action.frame_range[:] != ends]
        return Drawback(f'the loop "{longer[0]}" gets longer', KEPT) if longer else None

    def _recheck_for(self, cast: Cast, take: Take) -> Recheck:
        key = id(cast), take.solos
        if key not in self._rechecks:
            around = span_of(self._pop) if take is self._take else (take.frames[0], take.frames[0])
            self._rechecks[key] = Recheck(take, cast.nodes, around)
        return self._rechecks[key]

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

    def _other_takes(self) -> Iterator[Take]:
        """Yield all else that an edit of the rig acts in: each action alone, and the timeline."""
        take = self._take
        timeline = replace(next(timelines(take.targets, None, take.uses)), influences=take.influences)
        if take.solos and timeline.frames:
            yield timeline
        whole_rigs = replace(timeline, targets=[Target(obj) for obj in take.objects])
        played = {use.clip for obj in take.objects for use in take.playing(obj) if not use.strip}
        for other in actions_alone(whole_rigs, None, None):
            if other.frames and not played.issuperset(solo.clip for solo in other.solos):
                yield other

    def _drawbacks_elsewhere(self, remedy: Remedy, take: Take) -> Steps[tuple[list[Drawback], float]]:
        """Return why an edit of the rig does not keep another take, and the most radians that it turns anything."""
        frames = shot_frames(self._cast_for(remedy)[0].nodes, take, (take.frames[0], take.frames[0]))
        whole = yield from self._compared(remedy, take, frames.whole)
        if whole.change_until(np.inf) < NOISE:
            return [], 0.0
        if whole.has_a_new_pop(0, 0) or whole.stands_still():
            raise _NoCure
        where = f'in the action "{take.action}"' if take.action else "in the scene"
        drawbacks = yield from self._drawbacks(remedy, take, whole, frames)
        return [Drawback(f"{where}, {each.text}", each.size) for each in drawbacks], float(whole.turns.max())

    def _cast_for(self, remedy: Remedy) -> tuple[Cast, Array]:
        """Return all that the remedy can move, and which of its columns take part in the pop."""
        touched = frozenset(remedy.touched) - {self._pop.start, self._pop.event.target}
        if touched not in self._casts:
            cast = Cast.behind(self._pop, list(touched), self._take)
            self._casts[touched] = cast, self._caused(cast)
        return self._casts[touched]

    def _compared(self, remedy: Remedy, take: Take, frames: Array) -> Steps[Comparison]:
        cast, caused = self._cast_for(remedy)
        after = yield from recorded(cast, take, frames, remedy, self._take)
        key = id(cast), take.solos, frames.astype(float).tobytes()
        if key not in self._baselines:
            self._baselines[key] = yield from recorded(cast, take, frames)
        line = self._pop.line
        return Comparison(self._pop, self._baselines[key], after, caused, set(line.inputs if line else ()))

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
