"""Which steps of a take may hold a pop. The others need not be played.

Where no key moves, nothing happens. Between smooth keys a scout plays every fourth frame, and clears the stretches
in which all turns slowly and far from where it could jump. Whatever it does not know is played in full.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core import shortcuts
from ..core.flips.pops import axes_of, turn_between_axes
from ..core.flips.rolls import AROUND, NEAR
from ..core.rotation.forms import Array
from ..core.steps import Steps
from ..jobs.arguments import Progress
from ..scene.animation.pace import Pace, pace_of
from ..scene.playback.sampler import SceneSampler
from ..scene.rig.tempers import Temper, blocks_of, temper_of
from .angle_inputs import drivers_among, readings_of_driver
from .crowd import Poses
from .gauges import Gauges, Unknown
from .sitting import Sitting
from .solvers import Solvers
from .timelines import Timeline
from .troupe import Sample, Troupe

_STRIDE = 4
_AT_ONCE = 96  # Stretches, which is all that is kept of the poses.
_FAST = np.radians(50)  # In a stretch. A sudden turn between smooth keys is part of a wider one.
_BENT = np.radians(60)  # A B-bone's middle, which turns half as far as its end twists.
_OVERSHOOT = np.radians(6)  # Of a line that turns back within a stretch.
_SHRINKS = 1.5  # What shrinks this many times in a stretch may be about to pass through zero.


def steps_to_play(
    timeline: Timeline, troupe: Troupe, sitting: Sitting, frames: range, progress: Progress | None
) -> Steps[Array]:
    """A boolean for each step from one of the frames to the next."""
    readers = drivers_among(troupe.driven)
    temper = temper_of(timeline.objects, readers) if shortcuts.allowed() else Temper.RESTLESS
    fcurves = None if temper is Temper.RESTLESS else _curves_that_play(timeline)
    if fcurves is None:
        return np.ones(len(frames) - 1, bool)
    pace = pace_of(fcurves, frames, timeline.stretch)
    wanted = pace.moves.copy()
    for stretches in _smooth_stretches(pace, frames) if temper is Temper.SMOOTH else ():
        try:
            cleared = yield from _Scout(troupe, sitting, readers).clear(stretches)
        except Unknown:
            break
        for first, last in cleared - frames[0]:
            wanted[first:last] = False
        if progress:
            progress(float(stretches.max() - frames[0]) / len(frames))
    return wanted


def _curves_that_play(timeline: Timeline) -> list[Any] | None:
    """None unless each block plays one action, as it is keyed."""
    fcurves = []
    for block in blocks_of(timeline.objects):
        for use in timeline.playing(block):
            animation = block.animation_data
            settings = animation and (animation.action_extrapolation, animation.action_blend_type)
            if use.strip or (animation and (animation.action_influence != 1 or settings != ("HOLD", "REPLACE"))):
                return None
            fcurves += use.clip.fcurves
        if block.animation_data and block.animation_data.nla_tracks and not timeline.plays_alone(block):
            return None  # Keys may switch on a track that is muted now.
    return fcurves


def _smooth_stretches(pace: Pace, frames: range) -> Iterator[Array]:
    """Batches (n, 2) of first and last frames. Within a batch, all is set the same."""
    # Motion turns round on its keys, so that is where to look.
    phase = np.bincount((pace.key_frames - frames[0]).astype(int) % _STRIDE, minlength=1).argmax()
    edges = np.union1d(np.arange(phase, len(frames), _STRIDE), [0, len(frames) - 1])
    moves, is_rough = (np.logical_or.reduceat(each, edges[:-1]) for each in (pace.moves, pace.is_rough))
    smooth = np.flatnonzero(moves & ~is_rough)
    settings = np.cumsum(pace.sets)[edges[smooth]]
    for alike in np.split(smooth, np.flatnonzero(np.diff(settings)) + 1):
        for start in range(0, len(alike), _AT_ONCE):
            batch = alike[start : start + _AT_ONCE]
            yield frames[0] + np.column_stack([edges[batch], edges[batch + 1]])


class _Scout:
    def __init__(self, troupe: Troupe, sitting: Sitting, readers: list[Any]) -> None:
        self._troupe, self._sitting, self._crowd = troupe, sitting, troupe.crowd
        self._probes = [reading.probe for fcurve in readers for reading in readings_of_driver(fcurve.driver)]

    def clear(self, stretches: Array) -> Steps[Array]:
        """Those in which nothing can pop. Raises `Unknown`."""
        frames = np.unique(stretches)
        ends = np.searchsorted(frames, stretches).T
        joins = stretches[1:, 0] == stretches[:-1, 1]
        (gauges,) = yield from self._sitting.play(frames[:1], self._gauges)
        read, quaternion_lengths = zip(*(yield from self._sitting.play(frames, self._read)))
        samples = Sample.stack(read)
        with np.errstate(all="ignore"):  # A comparison with NaN clears nothing.
            poses = self._crowd.poses(samples.matrices, samples.bases)
            directions = self._troupe.directions(samples, poses)
            left, aim_lengths = gauges.read(poses)
            is_clear = _is_slow(poses, samples.segments, ends) & _stays_positive(left, ends)
            is_clear &= ~_is_mirrored(poses)[ends].any(axis=0)
            is_clear &= _lines_stay_clear(self._troupe.least_clearances(directions, ends), joins)
            lengths = [np.linalg.norm(each, axis=-1) for each in (samples.matrices[..., :3, :3], directions)]
            for sizes in (*lengths, aim_lengths, np.array(quaternion_lengths)):
                is_clear &= _keeps_its_size(sizes.reshape(len(frames), -1), ends)
        solvers = Solvers(self._troupe, self._sitting, frames, samples.matrices)
        for row in np.flatnonzero(is_clear & solvers.are_uneven(stretches, joins)):
            is_clear[row] = not (yield from solvers.may_jump(*stretches[row].tolist()))
        return stretches[is_clear]

    def _gauges(self, sampler: SceneSampler) -> Gauges:
        lined = {(line.mechanism.owner, line.mechanism.name) for line in self._troupe.lines if line.mechanism}
        return Gauges(self._crowd, sampler, lined, self._probes, [bend.target for bend in self._troupe.bends])

    def _read(self, sampler: SceneSampler) -> tuple[Sample, Array]:
        return self._troupe.read(sampler), self._crowd.quaternion_lengths(sampler)


def _lines_stay_clear(clearances: Array, joins: Array) -> Array:
    """If a line gets near singular, its roll is summed over its whole visit to the region around that."""
    is_clear = np.ones(len(clearances), bool)
    at_an_edge = ~(np.append(False, joins) & np.append(joins, False))
    nearest = clearances - _OVERSHOOT
    for own in nearest.T[~(nearest > AROUND).all(axis=0)]:
        is_around = ~(own > AROUND)
        visit = np.cumsum(~is_around)
        may_get_near = is_around & (at_an_edge | ~(own > NEAR))
        is_clear &= ~(is_around & np.isin(visit, visit[may_get_near]))
    return is_clear


def _is_slow(poses: Poses, segments: Array, ends: Array) -> Array:
    bends = axes_of(segments)
    axes = np.concatenate([poses.played.reshape(len(bends), -1, 9), bends], axis=1)
    is_bent = (turn_between_axes(bends, np.eye(3).ravel()) > _BENT).any(axis=1)
    return (turn_between_axes(*axes[ends]) < _FAST).all(axis=1) & ~is_bent[ends].any(axis=0)


def _is_mirrored(poses: Poses) -> Array:
    """For each frame, whether any node is. Blender cannot take such a matrix apart steadily."""
    x, y, z = np.moveaxis(poses.played, -2, 0)
    return (np.einsum("fni,fni->fn", np.cross(x, y), z) < 0).any(axis=1)


def _stays_positive(values: Array, ends: Array) -> Array:
    """Even if it goes on as far again."""
    first, last = values[ends]
    return (np.minimum(first, last) > np.abs(last - first)).all(axis=1)


def _keeps_its_size(sizes: Array, ends: Array) -> Array:
    first, last = sizes[ends]
    return (np.maximum(first, last) < _SHRINKS * np.minimum(first, last)).all(axis=1)
