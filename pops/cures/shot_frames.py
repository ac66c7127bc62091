"""The frames on which a cure is compared with what played before. All are frames of the timeline that is played."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ...core.flips.pops import CONTEXT
from ...core.rotation.forms import Array
from ...scene.animation.still_frames import steps_that_may_move
from ...scene.animation.timing import shown_span
from ...scene.animation.uses import Use
from ...scene.rig.dependencies import followed_by
from ...scene.rig.targets import Target
from ..keyed_frames import curves_behind, frames_keyed_in
from ..timelines import Timeline

_PLAYED_BEYOND = 1000  # Frames on either side of the timeline that are played one by one, if keys reach so far.
_STILL_END = 24  # Frames that are played after all has come to rest, and before it sets out.
_MOST_SPOT_CHECKS = 40  # Of each kind, farther away.
_FAR = np.array([2, 7, 23, 101, 997])  # Frames past the first and the last key, where curves may still move.


@dataclass(frozen=True)
class Seam:
    """Two frames that show the same pose if the animation loops. A `declared` loop is one that Blender is told of."""

    first: float
    last: float
    declared: bool


@dataclass(frozen=True)
class ShotFrames:
    """`whole` runs from the first key to the last, and over what else moves. `poses` are its ends and keyed frames."""

    whole: Array
    poses: Array
    hand_poses: Array  # Without the frames that only baked keys are on.
    far_poses: Array  # Keyed frames outside `whole`.
    other_scenes: dict[str, Array]  # By name: frames that only that scene shows.
    seams: list[Seam]
    far: Array  # Some frames before and after all keys.

    @property
    def spot_checks(self) -> Array:
        """The frames that are compared besides `whole`, in order."""
        seams = [(seam.first, seam.last) for seam in self.seams]
        return np.unique(np.concatenate([self.far, self.far_poses, *self.other_scenes.values(), np.ravel(seams)]))

    @property
    def played(self) -> Array:
        return np.union1d(self.whole, self.spot_checks)


def shot_frames(nodes: list[Target], timeline: Timeline, around: tuple[int, int], rejoins: bool) -> ShotFrames:
    """Return the frames for a cure that can move these nodes, and that acts on the frames `around` a pop.

    If it `rejoins`, it changes no curve on other frames. Those are then left out, unless a strip or a cycle plays.
    """
    curves = list(curves_behind(nodes, timeline))
    keyed = frames_keyed_in(curves, timeline)
    cycles = {cycle for fcurve, use in curves if (cycle := _cycle_of(fcurve, use, timeline))}
    moving = [*around, *_moving_frames(nodes, timeline)]
    start, end = min(moving), max(moving)
    reach = [start, end, *keyed, *(last + (last - first) for first, last in cycles)]  # With a second cycle.
    whole = np.arange(max(round(min(reach)), start - _PLAYED_BEYOND), min(round(max(reach)), end + _PLAYED_BEYOND) + 1)
    far = np.concatenate([whole[0] - _FAR, whole[-1] + _FAR])
    other_scenes = dict(_only_in_other_scenes(nodes, timeline))
    if rejoins and not cycles and not any(use.strip for obj in timeline.objects for use in timeline.playing(obj)):
        whole, far = np.arange(around[0] - CONTEXT, around[1] + CONTEXT + 1), far[:0]
        keyed = np.intersect1d(keyed, whole)
        other_scenes = {name: np.intersect1d(frames, whole) for name, frames in other_scenes.items()}
    is_near = (whole[0] <= keyed) & (keyed <= whole[-1])

    seams = {seam for use in {use for _, use in curves} for seam in _seams_of(use, timeline)}
    for first, last in cycles:
        seams.update(Seam(frame, frame + last - first, False) for frame in (first, *np.linspace(*around, 5)))
    return ShotFrames(
        whole,
        np.union1d(keyed[is_near], whole[[0, -1]]),
        np.union1d(frames_keyed_in(curves, timeline, by_hand=True), whole[[0, -1]]),
        _thinned(keyed[~is_near]),
        other_scenes,
        sorted(seams, key=lambda seam: (seam.first, seam.last)),
        far,
    )


def _moving_frames(nodes: Iterable[Target], timeline: Timeline) -> list[int]:
    """Return the timeline's first and last frame, less the long ends on which these nodes cannot move."""
    frames = range(timeline.frames[0] - 1, timeline.frames.stop)
    steps = np.flatnonzero(steps_that_may_move(followed_by(nodes), [], timeline.playing, frames, timeline.stretch))
    first, last = steps[[0, -1]] + (-_STILL_END, _STILL_END) if len(steps) else (0, 0)
    return [frames[max(first, 0)], frames[min(last, len(frames) - 1)]]


def _cycle_of(fcurve: Any, use: Use, timeline: Timeline) -> tuple[float, float] | None:
    """Return the first and last frame of what a strip or a Cycles modifier repeats, or None."""
    if use.strip and use.strip.repeat >= 2:
        ends = use.strip.action_frame_start, use.strip.action_frame_end
    elif any(modifier.type == "CYCLES" and not modifier.mute for modifier in fcurve.modifiers):
        ends = fcurve.range()
    else:
        return None
    first, last = sorted(use.timing.along_line(frame) * timeline.stretch for frame in ends)
    return (first, last) if last > first else None


def _seams_of(use: Use, timeline: Timeline) -> Iterator[Seam]:
    """Yield the ends of the action or strip, and those of the timeline."""
    strip, action = use.strip, use.clip.action
    ends = (strip.action_frame_start, strip.action_frame_end) if strip else action.frame_range
    first, last = sorted(use.timing.along_line(frame) * timeline.stretch for frame in ends)
    repeats = strip is not None and strip.repeat > 1
    # At the very end of a repeat, the next one plays already.
    yield Seam(first, last - 0.01 * repeats, repeats or action.use_cyclic)
    yield Seam(timeline.frames[0] - 1, timeline.frames[-1], False)


def _only_in_other_scenes(nodes: Iterable[Target], timeline: Timeline) -> Iterator[tuple[str, Array]]:
    """Yield the name of each other scene that holds one of the nodes, and some frames that only it shows."""
    if timeline.solos or len(bpy.data.scenes) == 1:
        return
    scenes = {scene for obj in {node.object for node in nodes} for scene in obj.users_scene} - {timeline.scene}
    for scene in sorted(scenes, key=lambda each: each.name):
        first, last = (round(time * timeline.stretch) for time in shown_span(scene))
        frames = np.arange(first, last + 1)
        yield scene.name, _thinned(frames[(frames < timeline.frames[0] - 1) | (frames > timeline.frames[-1])])


def _thinned(frames: Array) -> Array:
    rows = np.linspace(0, len(frames) - 1, min(len(frames), _MOST_SPOT_CHECKS))
    return frames[rows.round().astype(int)]
