"""A comparison of what plays before and after a cure, and the first tests that a cure has to pass."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.flips.pops import CONTEXT, LEAST_TURN, axes_of, out_of_line, sudden, turn_between_axes, turn_vectors
from ...core.flips.rolls import MOST_OF_A_HALF_TURN, angle_of, turn_overs
from ...core.rotation.forms import Array
from ...core.rotation.matrix_changes import NOISE
from ...scene.rig.dependencies import chain_of, parent_of
from ...scene.rig.targets import Target
from ..events import EventKind
from ..judging import Pop
from ..quiet_rules import UNASKED_ROLL
from ..signals import BendyBone, DrivenValue
from .recording import Recording

KEPT = float(np.radians(0.5))
_POPS_TOO = 0.4  # Of the pop's size.
_GONE = 0.5
_A_JUMP, _EASED = np.radians(60), 0.8  # Of a step this large, no more than that share may be left, roll or not.
_SLACK = np.radians(1)
_LEAST_SPIKE = np.radians(3)
_MUCH_FASTER = np.radians(25)
_BENDS = np.radians(20)  # In all. A B-bone that bends less only gives a little with the bones around it.
_MOVES, _FROZEN = np.radians(5), 0.3  # A motion of at least this much has to keep this share.


@dataclass(frozen=True)
class Comparison:
    """The same frames recorded without a cure and with it. Its columns are those of `WatchedNodes`."""

    pop: Pop
    before: Recording
    after: Recording
    caused: Array  # The columns that turn differently without the pop's cause.
    inputs: set[Target]  # What the pop follows, such as its pole.

    def within(self, first: float, last: float) -> "Comparison":
        """Return the comparison of only these frames."""
        rows = (first <= self.before.frames) & (self.before.frames <= last)
        return replace(self, before=self.before.on(rows), after=self.after.on(rows))

    @cached_property
    def turns(self) -> Array:
        return self.after.turns_from(self.before)

    @cached_property
    def distances(self) -> Array:
        return self.after.distances_from(self.before)

    @cached_property
    def displacements(self) -> Array:
        return self.after.displacements_from(self.before)

    @cached_property
    def changes(self) -> Array:
        """(frames, columns): how much the cure changes each, in radians or what shows as much."""
        return np.maximum(self.turns, self.displacements)

    @property
    def posed(self) -> Array:
        """The columns that make up a pose: what pops and what shows, but no pole or other input."""
        watched, found = self.before.watched, self.judged.copy()
        found[: len(watched.nodes)] &= [node not in self.inputs for node in watched.nodes]
        found[self.own] = True
        return found

    def most_changed(self, rows: Array | slice = slice(None)) -> int:
        """Return the column to name for a change on these rows: one that turns before one that is carried along."""
        for sizes in (self.turns[rows] * self.posed, self.changes[rows] * self.posed, self.changes[rows]):
            most = sizes.max(axis=0)
            if most.max() > KEPT:
                break
        return self.own if most[self.own] > 0.9 * most.max() else int(most.argmax())

    @property
    def own(self) -> int:
        """The column of what pops."""
        signal, watched = self.pop.event.signal, self.before.watched
        if isinstance(signal, DrivenValue):
            return len(watched.nodes) + len(watched.bent) + watched.values.index(signal.value)
        if isinstance(signal, BendyBone):
            return len(watched.nodes) + watched.bent.index(signal.target)
        return watched.nodes.index(signal.target)

    @property
    def judged(self) -> Array:
        """The columns that show. A mechanism bone may go on popping behind a control that turns back."""
        shown = self.before.watched.shown
        return shown if shown.any() else np.arange(len(shown)) == self.own

    @property
    def popping(self) -> Array:
        """A mask of the visible nodes, bends and driven values in the pop; or if none, of the one that pops."""
        is_own = np.arange(len(self.caused)) == self.own
        found = self.judged & (self.caused | is_own)
        return found if found.any() else is_own

    # On whole frames.

    def left(self, first: float, last: float) -> float:
        changed = self.turns.max(axis=0) > NOISE
        columns = self.popping | (self.judged & changed & (np.arange(len(changed)) < self.before.matrices.shape[1]))
        return float(self.after.speeds[self.after.steps_within(first, last)][:, columns].max())

    def is_gone(self, first: float, last: float, may_ease: bool = False) -> bool:
        """Return whether the pop has gone from these frames. If the cure `may_ease`, a roll need only be slower."""
        event, steps = self.pop.event, self.after.steps_within(first, last)
        if event.shape in (EventKind.BREAK, EventKind.SPIN):  # Only the frames between can tell.
            return True
        own_steps = self.before.steps_within(*event.span)
        old, new = self.before.speeds[own_steps], self.after.speeds[steps]
        # What ran as fast beside the pop may go on doing so.
        beside = np.where(own_steps[steps, None], 0, self.before.speeds[steps] * (not self._is_beside_it()))
        slower = bool((new < np.maximum(_GONE * old.max(axis=0), 1.05 * beside))[:, self.popping].all())
        course, line = self.after.course, self.pop.line
        if course is None or line is None or not self.popping[self.own] or (may_ease and slower):
            return slower
        rolls, fastest = course.unasked(steps), old[:, self.popping].max()
        if fastest > _A_JUMP and new[own_steps[steps]][:, self.popping].max() > _EASED * fastest:
            return False
        if event.turn_over:
            return (
                abs(rolls.sum()) < min(MOST_OF_A_HALF_TURN, 0.6 * event.turn_over.angle)
                and self._gain(steps) < _MUCH_FASTER
            )
        # A leg whose goal leaps has to swing as fast as that, cured or not.
        steady = np.convolve(np.abs(rolls), np.ones(3)).max() < 0.8 * UNASKED_ROLL
        return slower or (line.rolls_freely and steady and not self.pop.is_instant and self._gain(steps) < 0)

    def _is_beside_it(self) -> bool:
        """Whether the steps next to the sudden one are a part of it."""
        return bool(self.pop.event.around[[CONTEXT - 1, CONTEXT + 1]].max() > _GONE * self.pop.event.size)

    def _gain(self, steps: Array) -> float:
        """Return how much faster the fastest of these steps is with the cure."""
        old, new = (each.speeds[steps][:, self.popping].max() for each in (self.before, self.after))
        return float(new - old)

    def has_a_new_pop(self, first: float, last: float, may_ease: bool = False) -> bool:
        """Return whether there is a new jump, spike or turn-over; or away from these frames a much faster turn."""
        old, new = self.before.speeds[:, self.judged], self.after.speeds[:, self.judged]
        nearby = np.maximum.reduce([old, np.roll(old, 1, axis=0), np.roll(old, -1, axis=0)])
        rows, columns = sudden(np.pad(new, ((CONTEXT, CONTEXT), (0, 0)), "edge"), LEAST_TURN)
        is_away = ~self.after.steps_within(first, last)
        allowed = 1.3 * np.where(is_away[:, None], old, nearby)  # Another pop may not even move to the next frame.
        if (new > allowed)[rows - CONTEXT, columns].any():
            return True
        if (new > 2 * nearby + _MUCH_FASTER)[is_away].any():
            return True
        turning = self.judged[: self.after.axes.shape[1]]
        (was, _), (spike, is_odd) = (_spikes(each.axes[:, turning]) for each in (self.before, self.after))
        # A step that is as fast as it was can only stand out because its neighbour has been calmed.
        has_changed = np.abs(new - old)[1:-1, : turning.sum()] > _SLACK
        if (is_odd & has_changed & (spike > 2 * was + _LEAST_SPIKE)).any():
            return True
        broke = np.isfinite(self.before.axes).all(axis=-1) & ~np.isfinite(self.after.axes).all(axis=-1)
        earlier = _turned_over(self.before) | set(np.flatnonzero(~is_away & may_ease).tolist())
        return bool(broke.any()) or any(not earlier & steps for steps in _each_turn_over(self.after))

    def pops_left(self) -> int:
        """Return how many pops of this one's kind are left on the recorded frames."""
        speeds = self.after.speeds[:, self.popping].max(axis=1)
        size = min(_GONE * self.pop.event.size, LEAST_TURN)
        jumps = len(sudden(np.pad(speeds, CONTEXT, "edge")[:, None], size)[0])
        return max(jumps, len(_each_turn_over(self.after)))

    def freezes(self) -> bool:
        """Whether something has lost most of its motion, other than that of this pop."""
        return self.stands_still(~self.before.steps_within(*self.pop.event.span))

    def stands_still(self, steps: Array | slice = slice(None)) -> bool:
        """Return whether anything has lost most of its motion in these steps, its jumps and rolls aside."""
        old, new = (
            np.column_stack([each.speeds, self._against_its_parent(each)]) for each in (self.before, self.after)
        )
        old, new = old[steps], new[steps]
        if not len(old):
            return False
        had = np.where(old < min(_POPS_TOO * self.pop.event.size, LEAST_TURN), old, 0).sum(axis=0)
        judged = np.append(self.judged, self.judged[self.own] and self.pop.line is None)
        least = np.full(len(had), _MOVES)
        least[len(self.before.watched.nodes) : self.before.axes.shape[1]] = _BENDS
        return bool(((had > least) & (new.sum(axis=0) < _FROZEN * had) & judged).any())

    def last_before_a_cure(self) -> float:
        """Return the frame from which something that shows is first much slower than it was."""
        old, new = self.before.speeds[:, self.judged], self.after.speeds[:, self.judged]
        slower = np.flatnonzero((old > 2 * new + _SLACK).any(axis=1))
        return float(self.before.frames[slower[0]]) if len(slower) else np.inf

    def _against_its_parent(self, recording: Recording) -> Array:
        nodes, target = recording.watched.nodes, self.pop.event.target
        parent = parent_of(target)
        if parent not in nodes or isinstance(self.pop.event.signal, BendyBone | DrivenValue):
            return recording.speeds[:, self.own]
        own, above = (
            np.nan_to_num(recording.axes[:, nodes.index(each)]).reshape(-1, 3, 3) for each in (target, parent)
        )
        axes = axes_of(own @ above.swapaxes(1, 2))
        return turn_between_axes(axes[:-1], axes[1:])

    def changed_frames(self) -> Array:
        return self.before.frames[self.changes.max(axis=1) > NOISE]

    def change_until(self, frame: float) -> float:
        return float(self.changes[self.before.frames <= frame].max(initial=0))

    def miss(self) -> float:
        """Return the most radians by which an aim is off, or by what share of its chain's length an IK tip is."""
        line, course, nodes = self.pop.line, self.before.course, self.before.watched.nodes
        solver = self.pop.cause and self.pop.cause.mechanism
        if solver and solver.constraint.type == "IK":
            chain = chain_of(solver)
            tail = np.array([0, chain[0].owner.bone.length, 0, 1])
            old, new = (tail @ each.matrices[:, nodes.index(chain[0])] for each in (self.before, self.after))
            scales = np.linalg.norm(self.before.matrices[:, [*map(nodes.index, chain)], 1, :3], axis=-1)
            length = np.nanmedian(scales @ [bone.owner.bone.length for bone in chain])
            return float(np.nan_to_num(np.linalg.norm(new - old, axis=1)).max() / length)
        if line is None or course is None:
            return 0.0
        old, new = (each.axes[:, nodes.index(line.rolling)].reshape(-1, 3, 3) for each in (self.before, self.after))
        aim = np.einsum("nij,nj,nik->nk", old, course.directions, new)
        return float(np.nan_to_num(angle_of(aim, course.directions)).max())

    # Between frames.

    def is_smooth_between_frames(self, left: float) -> bool:
        """Return whether no sub-frame step holds much of the turn that is `left` in a whole frame."""
        allowed = np.maximum(_GONE * left + _SLACK, np.where(self.popping, 0, 1.05 * self.before.speeds.max(axis=0)))
        if isinstance(self.pop.event.signal, DrivenValue):
            allowed[self.own] = _GONE * left + 0.05 * self.pop.event.size
        return bool((self.after.speeds <= allowed)[:, self.judged | self.popping].all())


def _spikes(axes: Array) -> tuple[Array, Array]:
    return out_of_line(turn_vectors(axes[:-1], axes[1:]))


def _each_turn_over(recording: Recording) -> list[set[int]]:
    """Return the steps of each turn-over in a recording."""
    course = recording.course
    rolls = turn_overs(course) if course else ()
    return [set(range(roll.first, roll.last + 1)) for roll in rolls]


def _turned_over(recording: Recording) -> set[int]:
    return set().union(*_each_turn_over(recording))
