"""A comparison of what plays before and after a cure. Whether the pop is gone is for `second_search.py` to say."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.flips.pops import LEAST_TURN
from ...core.flips.rolls import angle_of
from ...core.rotation.forms import Array
from ...core.rotation.matrix_changes import NOISE
from ...scene.rig.dependencies import chain_of
from ...scene.rig.targets import Target
from ..judging import Pop
from ..signals import BendyBone, DrivenValue
from .recording import Recording

KEPT = float(np.radians(0.5))
_POPS_TOO = 0.4  # Of the pop's size.
_FASTER = 1.1
_BENDS = np.radians(20)  # In all. A B-bone that bends less only gives a little with the bones around it.
_MOVES, _FROZEN = np.radians(5), 0.3  # A motion of at least this much has to keep this share.


@dataclass(frozen=True)
class Comparison:
    """The same frames recorded without a cure and with it. Its columns are those of `WatchedNodes`."""

    pop: Pop
    before: Recording
    after: Recording
    inputs: set[Target]  # What the pop follows, such as its pole.

    def on(self, frames: Array) -> "Comparison":
        """Return the comparison of only these frames."""
        rows = np.isin(self.before.frames, frames)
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

    def fastest(self, first: float, last: float) -> tuple[float, float]:
        """Return the largest step between these frames; and that with the cure, there or wherever it is faster.

        It is that of the popped value, or else of all that shows and that the cure has turned.
        """
        turned = self.judged & (self.turns.max(axis=0) > NOISE)
        turned[self.before.matrices.shape[1] :] = False
        columns = turned if turned.any() and not isinstance(self.pop.event.signal, DrivenValue) else [self.own]
        old, new = (each.speeds[:, columns] for each in (self.before, self.after))
        is_within = self.before.steps_within(first, last)[:, None]
        return float((old * is_within).max()), float((new * (is_within | (new > _FASTER * old))).max())

    def freezes(self) -> bool:
        """Return whether something that shows has lost most of its motion, its jumps aside."""
        old, new = self.before.speeds, self.after.speeds
        is_calm = old < min(_POPS_TOO * self.pop.event.size, LEAST_TURN)
        had, has = (old * is_calm).sum(axis=0), new.sum(axis=0)
        least = np.full(len(had), _MOVES)
        least[len(self.before.watched.nodes) : self.before.axes.shape[1]] = _BENDS
        return bool(((had > least) & (has < _FROZEN * had) & self.judged).any())

    def changed_frames(self) -> Array:
        return self.before.frames[self.changes.max(axis=1) > NOISE]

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
            misses = np.linalg.norm(new - old, axis=1)
            if line:  # A straight chain may not have reached its goal before.
                goals = self.before.matrices[:, nodes.index(chain[-1]), 3, :3] + self.before.table.extra[0][:, :3]
                misses = np.minimum(misses, np.linalg.norm(new[:, :3] - goals, axis=1))
            return float(np.nan_to_num(misses).max() / length)
        if line is None or course is None:
            return 0.0
        old, new = (each.axes[:, nodes.index(line.rolling)].reshape(-1, 3, 3) for each in (self.before, self.after))
        aim = np.einsum("nij,nj,nik->nk", old, course.directions, new)
        return float(np.nan_to_num(angle_of(aim, course.directions)).max())
