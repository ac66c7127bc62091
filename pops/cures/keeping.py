"""Whether a cure keeps the shot, and in plain words what it changes if it does not.

The rules are those under "Cures" in docs/how-it-works.md. The last of them, that the pop is gone, is in
`second_search.py`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import degrees
from typing import Any, NamedTuple

import numpy as np

from ...core.rotation.forms import Array
from ...core.rotation.matrix_changes import NOISE
from ..judging import Pop
from .candidate import FreePoses
from .comparison import KEPT, Comparison
from .corrections import span_of
from .faults import untwisted, within_the_turn_over
from .shot_frames import ShotFrames

_CLOSES = np.radians(2)  # A loop whose ends are no farther apart is meant to close.
_STILL = 1e-5
_STRAYS = np.radians(2)  # In all, between what follows a wrap and what it played there before.
_OTHER_WAY = np.radians(120)
_JOINTS = {"knee": re.compile("leg|thigh|shin|knee|calf", re.I), "elbow": re.compile("arm(?!at)|elbow", re.I)}


class Drawback(NamedTuple):
    """`text` is a clause such as "the knee points the other way from frame 27 to the end". `size` ranks it."""

    text: str
    size: float


@dataclass(frozen=True)
class Effect:
    """What a cure does to one timeline: on its `whole` frames, and on the `spots` that are checked besides.

    `pops` are all those of the cured cause. `past_the_wrap` is `faults.past_a_keyed_wrap` for the whole frames.
    `window` and `free_poses` are the candidate's; in other timelines than its own, it has no window.
    """

    whole: Comparison
    spots: Comparison
    frames: ShotFrames
    pops: list[Pop]
    past_the_wrap: Array
    window: tuple[float, float] | None
    free_poses: FreePoses

    def drawback(self) -> Drawback | None:
        """Return the worst thing that the cure does besides curing, or None if it keeps."""
        found = [*self._in_the_shot(), *self._of_the_aim()]
        if not found and not self._follows_on:  # A gear that follows its crank again is right at any time.
            found = [*self._in_other_scenes(), *self._far_away()]
        found = found or [*self._of_loops()]
        return max(found, key=lambda each: each.size, default=None)

    @cached_property
    def closes_a_loop(self) -> bool:
        """Whether the timeline was a loop before the cure."""
        return any(True for _ in self._closed_seams())

    def _in_the_shot(self) -> Iterator[Drawback]:
        """Yield each stretch that changes a good keyed pose, or that has no pop in it."""
        whole, frames = self.whole, self.whole.before.frames
        # Motion that comes before the pop, and that the cure did not set out to reshape, is as good as keyed.
        start = min([*(span_of(pop)[0] for pop in self.pops), *(self.window or ())], default=np.inf)
        poses = self.frames.hand_poses if self.free_poses is FreePoses.BAKED else self.frames.poses
        is_a_pose = np.isin(frames, poses) | (frames < start)
        # A pole may be moved inside the stretch. At the ends of the shot, nothing may be left moved.
        of_poses = whole.changes[:, whole.posed].max(axis=1)
        of_poses[[0, -1]] = whole.changes[[0, -1]].max(axis=1)
        spoiled = np.where(is_a_pose & ~self._is_a_fault, of_poses, 0)
        for rows in _runs(whole.changes.max(axis=1) > NOISE):
            first, last = frames[rows][[0, -1]]
            has_a_pop = any(first <= span_of(pop)[1] + 1 and span_of(pop)[0] - 1 <= last for pop in self.pops)
            has_a_pop |= self.window is not None and self.window[0] <= first and last <= self.window[1]
            # Whatever is done about a turn that the keys make overrules the animator.
            may_change = has_a_pop and not whole.pop.is_keyed
            size = spoiled[rows].max() if may_change else whole.changes[rows].max()
            if size <= KEPT:
                continue
            worst = rows.start + int(spoiled[rows].argmax())
            if may_change and frames[worst] >= start and last < frames[-1] and first > frames[0]:
                text = f"{_what_changes(whole, [worst])} in the keyed pose on frame {frames[worst]:.0f}"
            else:
                text = f"{_what_changes(whole, rows)} {self._when(rows)}"
            yield Drawback(text, float(size))

    @cached_property
    def _is_a_fault(self) -> Array:
        """For each of the whole frames, whether its pose is the fault itself."""
        whole, frames = self.whole, self.whole.before.frames
        found = untwisted(whole.pop, whole.before, whole.after) | self._only_wrapped
        if self.window and self.free_poses is FreePoses.ALL:
            found |= (self.window[0] < frames) & (frames < self.window[1])
        course = whole.before.course
        for pop in self.pops:
            found |= within_the_turn_over(pop, frames, course.at_frames if course else np.pi)
        return found

    @property
    def _follows_on(self) -> bool:
        """Whether the cure has a gear or a twist bone follow a keyed turn that is past its wrap at the end."""
        later = self.spots.changes[self.spots.before.frames > self.frames.whole[-1]]
        return bool(self._only_wrapped[-1] and max(self.whole.changes[-1].max(), later.max(initial=0)) > KEPT)

    @cached_property
    def _only_wrapped(self) -> Array:
        """For each of the whole frames, whether it is past the wrap, and the cure has undone only the jumps.

        A driver that is made to read a channel, for one, no longer follows that channel's parent.
        """
        whole = self.whole
        old, new = (each.speeds[:, whole.own] for each in (whole.before, whole.after))
        stretches = [*map(span_of, self.pops), *filter(None, [self.window])]
        is_meant = np.any([old < _STILL, *(whole.before.steps_within(*each) for each in stretches)], axis=0)
        has_strayed = np.append(0, np.cumsum(np.abs(new - old) * ~is_meant)) > _STRAYS
        is_displaced = whole.displacements[:, whole.own] > KEPT
        return self.past_the_wrap & ~has_strayed & ~is_displaced

    def _of_the_aim(self) -> Iterator[Drawback]:
        miss, cause = self.whole.miss(), self.whole.pop.cause
        if miss > KEPT and cause and cause.constraint and cause.constraint.type == "IK":
            yield Drawback(f"the tip leaves its goal by up to {miss:.0%} of the chain's length", miss)
        elif miss > KEPT:
            yield Drawback(f"its aim is off by up to {degrees(miss):.0f}°", miss)

    def _in_other_scenes(self) -> Iterator[Drawback]:
        """Yield any change that only another scene shows, since nobody has seen a fault there."""
        for name, frames in self.frames.other_scenes.items():
            yield from self._on_spots(np.isin(self.spots.before.frames, frames), f'in the scene "{name}"')

    def _far_away(self) -> Iterator[Drawback]:
        """Yield any change beyond the whole frames, but for the holding of a last pose that was the fault."""
        frames, (first, last) = self.spots.before.frames, self.frames.whole[[0, -1]]
        is_keyed = np.isin(frames, self.frames.far_poses)
        yield from self._on_spots(frames < first, f"before frame {first}")
        yield from self._on_spots((frames > last) & (is_keyed | ~self._is_a_fault[-1]), f"after frame {last}")

    def _on_spots(self, rows: Array, where: str) -> Iterator[Drawback]:
        size = self.spots.changes[rows].max(initial=0)
        if size > KEPT:
            yield Drawback(f"{_what_changes(self.spots, rows)} {where}", float(size))

    def _of_loops(self) -> Iterator[Drawback]:
        for first, last, old in self._closed_seams():
            gaps = self.spots.after.gaps(first, last)
            size = np.where(old < _CLOSES, gaps - old, 0).max()
            if size > KEPT:
                text = f"frames {first:.0f} and {last:.0f} no longer match, so the loop does not repeat as it did"
                yield Drawback(text, float(size))

    def _closed_seams(self) -> Iterator[tuple[float, float, Array]]:
        """Yield the frames of each seam on which all is turned alike, and the gaps of its columns before the cure.

        A gear that wraps is the same again after each turn of its crank. That is its fault, and no loop.
        """
        before = self.spots.before
        for seam in self.frames.seams:
            gaps = before.gaps(seam.first, seam.last)
            if gaps[0].max() < _CLOSES and (seam.declared or not self._follows_on):
                yield seam.first, seam.last, gaps

    def _when(self, rows: slice) -> str:
        frames = self.whole.before.frames
        changed = frames[rows][self.whole.changes[rows].max(axis=1) > KEPT]
        first, last = int(changed[0]), int(changed[-1])
        if first == frames[0]:
            return "on every frame" if last == frames[-1] else f"from the start to frame {last}"
        if last == frames[-1]:
            return f"from frame {first} to the end"
        return f"on frame {first}" if first == last else f"from frame {first} to frame {last}"


def _runs(wanted: Array) -> list[slice]:
    edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def _what_changes(comparison: Comparison, rows: Any) -> str:
    """Return words for the largest change on these rows of a comparison, such as '"Door" turns by up to 30°'."""
    watched, pop = comparison.before.watched, comparison.pop
    column = comparison.most_changed(rows)
    things = [*watched.nodes, *watched.bent]
    turn = comparison.turns[rows, column].max()
    if column >= len(things):
        block, path, _ = watched.values[column - len(things)]
        return f'{path} of "{block.name}" changes by up to {turn:.2g}'
    thing = things[column]
    if turn < comparison.changes[rows, column].max():
        distance = comparison.distances[rows, column].max()
        if turn < _OTHER_WAY:
            return f'"{thing.name}" ' + (f"moves by up to {distance:.2g} units" if distance > 1e-3 else "changes size")
    constraint = pop.cause and pop.cause.constraint
    if turn > _OTHER_WAY and constraint and constraint.type == "IK":
        joint = next((name for name, words in _JOINTS.items() if words.search(pop.start.name)), "joint")
        return f"the {joint} points the other way"
    if turn > _OTHER_WAY and thing.object.type == "CAMERA" and pop.line:
        return "the picture is upside down"
    return f'"{thing.name}" turns by up to {degrees(turn):.0f}°'
