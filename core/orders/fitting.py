"""Fit keys in one rotation mode to a track in another, adding as few as the tolerance allows."""

from dataclasses import dataclass, fields

import numpy as np

from ..curves.easing import BEZIER, CONSTANT, LINEAR
from ..curves.segments import STYLE, Segments, plain_style, spread
from ..curves.tracks import Track
from ..flips.candidates import HALF_TURN, reads_as_flip
from ..rotation.forms import ORDERS, Array, angle_between, dot, identity, norm, quaternion_from
from ..rotation.variants import clearance, lift, nearest

_LIFT_STEP = np.radians(20)
_MARGIN = 0.97  # For the peak that falls between two samples, and for float32.
_SAMPLE_STEP = np.radians(8)
_FAR_FRAME = 4096  # Beyond it, float32 moves a handle in time by enough to matter.
_LONG_SPIN, _STRETCH = np.radians(8 * 360), np.radians(90)
_AT_ONCE = 256  # Pieces that are split in one pass, which bounds the memory.
_FRAME_SPLITS, _SUB_FRAME_SPLITS = 24, 8  # Places tried at once for the next key.


class MotionInMode:
    """A track's motion as continuous channel values in another rotation mode, to be read at any time."""

    def __init__(self, source: Track, mode: str, tolerance: float) -> None:
        self.source, self.mode = source, mode
        self._lock = tolerance / 20  # Any closer to lock, the free angle only follows noise.
        start = source.values[:, 0] if source.mode in ORDERS and mode in ORDERS else identity(mode)
        times, poses = source.samples(_LIFT_STEP)
        # Whether a path goes through a pole or around it only shows up close, so look closer there.
        for _ in range(12):
            values = lift(poses, start, mode, self._lock)
            turn, room = angle_between(poses[:, :-1], poses[:, 1:]), clearance(values, mode)
            tight = (np.minimum(room[:-1], room[1:]) < turn) & (np.maximum(room[:-1], room[1:]) > self._lock)
            wide = (tight & (turn > tolerance)) | (turn > 1.5 * _LIFT_STEP)
            coarse = np.flatnonzero(wide & (np.diff(times) > source.closest_keys / 2))
            coarse = coarse[source.travel[np.searchsorted(source.times, times[coarse], side="right") - 1] > 0]
            if not len(coarse):
                break
            at = (coarse + 1).repeat(3)
            extra = np.linspace(times[coarse], times[coarse + 1], 5, axis=1)[:, 1:-1].ravel()
            times, poses = np.insert(times, at, extra), np.insert(poses, at, source.poses_at(extra), axis=1)
        self._times, self._values = times, lift(poses, start, mode, self._lock) if len(coarse) else values

    def at_keys(self) -> Array:
        return self._values[:, np.searchsorted(self._times, self.source.times)]

    def at(self, times: Array) -> Array:
        # The sample before, not a blend of two: the next one may lie across a stepped key's jump.
        before = np.maximum(np.searchsorted(self._times, times, side="right") - 1, 0)
        return self._near(times, self._values[:, before])

    def slopes(self, times: Array, values: Array, reach: Array) -> Array:
        """Return the change over `reach` frames, forward or back, at the rate that holds on that side of `times`."""
        change = (self._near(times + reach * 1e-6, values) - values) * 1e6
        return np.where(np.abs(change) < 1e-5, 0, change)

    def _near(self, times: Array, reference: Array) -> Array:
        return nearest(self.source.poses_at(times), reference, self.mode, self._lock)


@dataclass
class Pieces:
    """Fitted segments, each inside one `step` of the source. See `Segments` for the last three fields."""

    start: Array
    end: Array
    step: Array
    error: Array
    values: Array
    handles: Array
    style: Array

    def __getitem__(self, index: Array) -> "Pieces":
        return Pieces(*(getattr(self, item.name)[..., index] for item in fields(self)))

    def take_better(self, index: Array, other: "Pieces") -> None:
        better = other.error < self.error[index]
        for item in fields(self):
            getattr(self, item.name)[..., index[better]] = getattr(other, item.name)[..., better]

    @staticmethod
    def join(parts: list["Pieces"]) -> "Pieces":
        return Pieces(*(np.concatenate([getattr(p, item.name) for p in parts], axis=-1) for item in fields(Pieces)))


class Fitter:
    def __init__(self, motion: MotionInMode, tolerance: float, keep_keys: bool) -> None:
        self.motion, self.source, self.limit = motion, motion.source, tolerance * _MARGIN
        self.keep_keys = keep_keys
        # Sines are several times as fast in float32, which serves while its rounding is far below the limit.
        self._precision = np.float32 if 1e-4 * (1 + np.abs(self.source.values).max()) < tolerance else np.float64

    def fit(self) -> Pieces:
        """Return the fitted pieces in order of time. One that cannot be split further may exceed the tolerance."""
        pieces = self._like_source()
        failing = np.flatnonzero((pieces.error > self.limit) & (self.source.travel > 0))
        if not len(failing):
            return pieces
        old = pieces[failing]
        pieces.take_better(failing, self._smooth(old.start, old.end, old.step, old.values[0], old.values[3]))
        if self.keep_keys:
            return self._closest(pieces)
        done, waiting = [], [self._in_turns(pieces)]
        while waiting:
            pending = waiting.pop()
            open_ = (pending.error > self.limit) & (pending.end - pending.start >= 2 * self.source.closest_keys)
            done.append(pending[np.flatnonzero(~open_)])
            index = np.flatnonzero(open_)
            waiting += [self._split(pending[index[at : at + _AT_ONCE]]) for at in range(0, len(index), _AT_ONCE)]
        pieces = Pieces.join(done)
        return self._closest(pieces[np.argsort(pieces.start)])

    def _in_turns(self, pieces: Pieces) -> Pieces:
        """Return the pieces with long spins cut into short stretches, since splitting adds only one key at a time."""
        travel, closest = self.source.travel, self.source.closest_keys
        long = np.flatnonzero((pieces.error > self.limit) & (travel > _LONG_SPIN))
        if not len(long):
            return pieces
        counts = np.ceil(travel[long] / _STRETCH).astype(int)
        item, number = spread(counts)
        start, length = pieces.start[long[item]], self.source.durations[long[item]]
        grid = np.where(length >= counts[item], 1, closest)
        cuts = (np.rint((start + length * number / counts[item]) / grid) * grid).astype(np.float32).astype(float)
        inside = (cuts >= start + closest) & (cuts <= start + length - closest)
        times = np.union1d(self.source.times, cuts[inside])
        step = np.searchsorted(self.source.times, times[:-1], side="right") - 1
        at, values = np.flatnonzero(np.isin(step, long)), self.motion.at(times)
        parts = [at[first : first + 20 * _AT_ONCE] for first in range(0, len(at), 20 * _AT_ONCE)]
        stretches = [self._smooth(times[n], times[n + 1], step[n], values[:, n], values[:, n + 1]) for n in parts]
        return Pieces.join([pieces[np.setdiff1d(np.arange(len(travel)), long)], *stretches])

    def _like_source(self) -> Pieces:
        """Return one piece a step, interpolated like the source's busiest channel: exact for a turn about one axis."""
        source = self.source
        times, values = source.times, self.motion.at_keys()
        count = len(times) - 1
        style, handles = plain_style(count, BEZIER), _thirds(count)
        busiest = (source.channel_travel + 1e-12 * source.keyed[:, :-1]).argmax(axis=0)
        for channel, curve in source.keyed_curves.items():
            own = source.segment_of_steps(curve)
            whole = source.keyed[channel, :-1] & source.keyed[channel, 1:]
            plain = curve.keys["interpolation"][np.maximum(own, 0)] < BEZIER
            steps = np.flatnonzero((busiest == channel) & (whole | plain))
            for name in STYLE.names or ():
                style[name][steps] = curve.keys[name][np.maximum(own[steps], 0)]
            if not source.even.all():
                steps = steps[whole[steps]]
                handles[:, steps] = curve.segments.handles[:, own[steps]]
        moving = source.travel > 0
        style["interpolation"][source.stepped & ~moving] = CONSTANT
        style["interpolation"][moving & (style["interpolation"] == CONSTANT)] = LINEAR
        curved = np.flatnonzero(moving & (style["interpolation"] == BEZIER))
        controls = _chords(values[:, :-1], values[:, 1:])
        self._aim_handles(controls, times[:-1], times[1:], handles, curved)
        return self._measured(times[:-1], times[1:], np.arange(count), controls, handles, style)

    def _aim_handles(self, controls: Array, start: Array, end: Array, handles: Array, index: Array) -> None:
        """Give the handles of the pieces `index` the motion's own slopes, which keeps smooth keys smooth."""
        if len(index):
            ends = np.hstack([controls[0][:, index], controls[3][:, index]])
            duration = end[index] - start[index]
            if np.abs(start).max() > _FAR_FRAME:
                stored = (start[index] + handles[:, index] * duration).astype(np.float32)
                handles[:, index] = (stored - start[index]) / duration
            reach = np.concatenate([handles[0, index] * duration, (handles[1, index] - 1) * duration])
            aimed = ends + self.motion.slopes(np.concatenate([start[index], end[index]]), ends, reach)
            controls[1][:, index], controls[2][:, index] = aimed[:, : len(index)], aimed[:, len(index) :]

    def _smooth(self, start: Array, end: Array, step: Array, first: Array, last: Array) -> Pieces:
        count = len(start)
        controls, handles = _chords(first, last), _thirds(count)
        self._aim_handles(controls, start, end, handles, np.arange(count))
        # Next to a pole the slopes are steep and short-lived, and a straight line does better.
        wild = np.abs(controls - _chords(first, last)).max(axis=(0, 1)) > np.maximum(
            np.abs(last - first).max(axis=0), self.source.travel[step]
        )
        controls[..., wild] = _chords(first[:, wild], last[:, wild])
        style = plain_style(count, BEZIER)
        # Where one channel jumps while others move, the jump gets the shortest piece that Blender allows.
        jump = (
            self.source.stepped[step]
            & (end == self.source.times[step + 1])
            & (end - start < 2 * self.source.closest_keys)
        )
        style["interpolation"][jump] = CONSTANT
        return self._measured(start, end, step, controls, handles, style)

    def _split(self, pieces: Pieces) -> Pieces:
        """Split each piece once: where both halves fit, or else as late as the first half fits."""
        owner, times = _split_times(pieces.start, pieces.end, self.source.closest_keys)
        parent, values, count = pieces[owner], self.motion.at(times), len(times)
        halves = self._smooth(
            np.concatenate([parent.start, times]),
            np.concatenate([times, parent.end]),
            np.tile(parent.step, 2),
            np.hstack([parent.values[0], values]),
            np.hstack([values, parent.values[3]]),
        )
        left, right = halves.error[:count], halves.error[count:]
        worse, progress = np.maximum(left, right), (times - parent.start) / (parent.end - parent.start)
        score = np.where(
            worse <= self.limit, worse / self.limit, np.where(left <= self.limit, 3 - progress, 3 + progress)
        )
        order = np.lexsort((score, owner))
        best = order[np.searchsorted(owner[order], np.arange(len(pieces.start)))]
        return halves[np.concatenate([best, best + count])]

    def _closest(self, pieces: Pieces) -> Pieces:
        """Return the pieces, those over the tolerance with least-squares handles if that helps, leaving a corner."""
        index = np.flatnonzero((pieces.error > self.limit) & (pieces.style["interpolation"] != CONSTANT))
        if not len(index):
            return pieces
        old = pieces[index]
        u = np.linspace(0, 1, 26)[1:-1]
        times = old.start[:, None] + (old.end - old.start)[:, None] * u
        wanted = self.motion.at(times.ravel()).reshape(-1, *times.shape)
        basis = np.array([(1 - u) ** 3, 3 * u * (1 - u) ** 2, 3 * u**2 * (1 - u), u**3])
        rest = wanted - old.values[0][..., None] * basis[0] - old.values[3][..., None] * basis[3]
        old.values[1:3] = np.moveaxis(rest @ np.linalg.pinv(basis[1:3]), -1, 0)
        count = len(index)
        refit = self._measured(old.start, old.end, old.step, old.values, _thirds(count), plain_style(count, BEZIER))
        pieces.take_better(index, refit)
        return pieces

    def _measured(self, start: Array, end: Array, step: Array, values: Array, handles: Array, style: Array) -> Pieces:
        source = self.source
        segments = Segments(end - start, values, handles, style, holds=True)
        share = np.minimum(2 * (end - start) / (source.times[step + 1] - source.times[step]), 1)
        source_travel = source.travel[step] * share
        travel = source_travel + segments.travel.sum(axis=0)
        even = source.even[step] & segments.even

        # Both curves are low polynomials, so over a short way three samples show whether they are far apart.
        error = np.zeros(len(start))
        quick = even & (travel < np.radians(40))
        index = np.flatnonzero(quick & (travel > 0))
        error[index] = self._errors(segments, start, index, np.full(len(index), 3))
        unsure = (error > 0.6 * self.limit) & (error <= self.limit)
        index = np.flatnonzero(~quick | unsure)
        counts = np.where(even[index], 13, 120) + np.minimum(travel[index] / _SAMPLE_STEP, 400).astype(int)
        error[index] = self._errors(segments, start, index, counts, bunched=~even[index])

        if not self.keep_keys:
            # A swing around a pole, or a wrap that the source lacks, fits in one piece but reads as a flip.
            flips = reads_as_flip(values[0], values[3], end - start, self.motion.mode)
            flips |= (np.abs(values[3] - values[0]).max(axis=0) > HALF_TURN) & (source_travel < np.pi)
            error[flips & (source_travel > 0) & (end - start >= 2 * self.source.closest_keys)] += 2 * self.limit
        return Pieces(start, end, step, error, values, handles, style)

    def _errors(
        self, segments: Segments, start: Array, index: Array, counts: Array, bunched: Array | None = None
    ) -> Array:
        if not len(index):
            return np.empty(0)
        item, number = spread(counts)
        u = (number + 0.7) / (counts[item] + 0.4)
        if bunched is not None and bunched.any():  # Easings and short handles change fastest at their ends.
            u = np.where(bunched[item], (1 - np.cos(np.pi * u)) / 2, u)
        piece = index[item]
        fitted = quaternion_from(segments.at(piece, u).astype(self._precision), self.motion.mode)
        played = self.source.poses_at(start[piece] + u * segments.duration[piece], self._precision)
        chords = norm(np.where(dot(fitted, played) < 0, fitted + played, fitted - played))
        return 4 * np.arcsin(np.maximum.reduceat(chords, np.cumsum(counts) - counts).astype(float) / 2)


def _thirds(count: int) -> Array:
    return np.array([[1 / 3], [2 / 3]]).repeat(count, axis=1)


def _chords(first: Array, last: Array) -> Array:
    third = (last - first) / 3
    return np.array([first, first + third, last - third, last])


def _split_times(start: Array, end: Array, closest: float) -> tuple[Array, Array]:
    """Return (piece, time) for the places to try splitting each piece: whole frames if it has any, else sub-frames."""
    has_frame = np.ceil(start + closest) <= np.floor(end - closest)
    grid = np.where(has_frame, 1, closest)
    low, high = np.ceil((start + closest) / grid), np.floor((end - closest) / grid)
    choices = np.maximum(high - low + 1, 1)
    counts = np.minimum(choices, np.where(has_frame, _FRAME_SPLITS, _SUB_FRAME_SPLITS)).astype(int)
    owner, number = spread(counts)
    # Denser near the start, where the next key of a long spin lies.
    spare = (choices - counts)[owner] * (number / np.maximum(counts[owner] - 1, 1)) ** 2
    times = np.where(
        (high < low)[owner], ((start + end) / 2)[owner], (low[owner] + number + np.rint(spare)) * grid[owner]
    )
    return owner, times.astype(np.float32).astype(float)
