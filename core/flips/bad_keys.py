"""Baked keys that hold a wrong pose. Mending one moves it, so they are notes, and mended only on request."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..curves.tracks import ONE_FRAME, Track
from ..rotation.forms import AT_LOCK, ORDERS, QUATERNION, Array, angle_between, dot, product, quaternion_from, slerp
from ..rotation.variants import lift
from .bad_key_evidence import aim_carries_on, drift_carries_on, is_resampled, looks_typed
from .candidates import SMALL_QUATERNION_STEP, SMALL_STEP, Candidates, find_candidates, is_baked
from .standing_out import Ratio, stands_out

_MOST_RESAMPLED, _MOST_IN_A_TURN = 3, 1  # Bad keys in a row.
MOST_OUTLIERS = 6
_LEAST_OUTLIER = np.radians(35)
_HELD = np.radians(0.005)
_CALM_STEPS = 3  # On either side of them.
_JUMP = np.radians(50)  # Three bad keys share half a turn or more in four steps.
_JUMP_IN_W = 0.3
_SHOWS, _OFF_COURSE = np.radians(15), np.radians(5)  # How far off the worst bad key is at least, and the best.
_BESIDE = 0.2  # How far a resampled value may lie outside the two that it was mixed from.
_LEEWAY = np.radians(2)  # Beyond what the motion itself adds to half a turn.
_MOVING, _UNHURRIED = np.radians(0.1), np.radians(10)
_BRIEF_OPENING = 0.1  # Of the keys. So short a start is more likely to be the turned part than all the rest is.
_HALF_TURNS = np.eye(4)[:, 1:]  # About X, Y and Z, as quaternions.


@dataclass(frozen=True)
class BadKeys:
    """A run of wrong keys between `first` and `last`. With `axis`, those from `last` on are turned over about it."""

    first: int
    last: int
    angle: float  # How far off the worst of them is.
    axis: int | None = None
    until: int | None = None  # The key after which the stretch turns back,
    back: int | None = None  # and the first that is right again.
    is_an_outlier: bool = False  # The keys leave the motion and come back to it, with no flip in them.

    @property
    def steps(self) -> list[int]:
        return [*range(self.first, self.last), *range(self.until or 0, self.back or 0)]


def find_bad_keys(track: Track) -> list[BadKeys]:
    """Return the runs of bad keys in a track, in order of time."""
    if not track.aligned or len(track.times) < 3:
        return []
    sizes = np.abs(track.values[:, 1:] - track.values[:, :-1]).max(axis=0)
    found = _from_flips(track, sizes)
    taken = {step for bad in found for step in bad.steps}
    found += [bad for bad in _outliers(track, sizes) if taken.isdisjoint(bad.steps)]
    return sorted(found, key=lambda bad: bad.first)


def _outliers(track: Track, sizes: Array) -> list[BadKeys]:
    """Return the short runs in a calm bake that leap away and back, as when a tracker takes a card's mirror pose."""
    steps = np.flatnonzero(sizes > (SMALL_STEP if track.mode in ORDERS else SMALL_QUATERNION_STEP))
    is_near = np.diff(steps) <= MOST_OUTLIERS
    if not is_near.any() or len(track.times) < 2 * MOST_OUTLIERS:
        return []
    turns = angle_between(track.poses[:, :-1], track.poses[:, 1:])
    is_usable = (track.durations <= ONE_FRAME) & ~track.stepped
    leaps = np.flatnonzero(turns > _LEAST_OUTLIER).tolist()
    found = []
    for away, back in pairwise(leaps):
        around = slice(max(away - _CALM_STEPS, 0), back + _CALM_STEPS + 1)
        if back - away > MOST_OUTLIERS or not is_usable[around].all() or looks_typed(track, away, back + 1):
            continue
        size = min(turns[away], turns[back])
        calm = np.delete(turns[around], [away - around.start, back - around.start]).max()
        missed = angle_between(track.poses[:, [away]], track.poses[:, [back + 1]])[0]
        comes_back = missed < min(size / 2, 2 * calm * (back - away + 1) + _OFF_COURSE)
        # A pose that is held exactly, between others that are, is a stepped one that was baked.
        if comes_back and calm > _HELD and stands_out(size, calm, 0, Ratio.SUDDEN):
            found.append((float(missed), BadKeys(away, back + 1, float(size), is_an_outlier=True)))
    return _apart(found)


def _from_flips(track: Track, sizes: Array) -> list[BadKeys]:
    """Return the keys that were sampled within a flip, and the stretches that are turned over."""
    jumps = (sizes > (_JUMP_IN_W if track.mode == QUATERNION else _JUMP)).nonzero()[0]
    if not len(jumps):
        return []
    # A wrap or a flip jumps in the channels only. Bad keys jump in the pose too.
    ends = quaternion_from(track.values[:, [jumps, jumps + 1]], track.mode)
    jumps = jumps[angle_between(ends[:, 0], ends[:, 1]) > _SHOWS]
    if not len(jumps):
        return []
    usable = is_baked(track.durations) & ~track.stepped
    jumps = jumps[usable[jumps]]
    if not len(jumps):
        return []
    resampled = _apart(_resampled(track, _spans(jumps, usable, range(2, _MOST_RESAMPLED + 2))))
    for bad in resampled:
        usable[bad.steps] = False
    turns = _apart(_turns_over(track, _spans(jumps, usable, range(1, _MOST_IN_A_TURN + 2))))
    computed = [turn for turn in turns if not looks_typed(track, turn.first, turn.last)]
    return resampled + _stretches(track, computed)


def mend(track: Track, found: list[BadKeys]) -> tuple[Array, Array]:
    """Return the sign and offset (channels, keys) that mend bad keys, and rewrite later ones to leave no flip."""
    values, mode = track.values.copy(), track.mode
    sign = np.ones(values.shape, np.int8)
    for bad in found:
        first, last = bad.first, bad.last
        if bad.is_an_outlier:
            poses = quaternion_from(values[:, [first, last]], mode)
            share = (track.times[first + 1 : last] - track.times[first]) / (track.times[last] - track.times[first])
            between = slerp(poses[:, :1], poses[:, 1:], share)
            values[:, first + 1 : last] = lift(between, values[:, first], mode, AT_LOCK)
            _respell_from(values, sign, last, last - 1, mode)
        elif bad.axis is None:
            before = values[:, last].copy()
            _respell_from(values, sign, last, first, mode)
            share = (track.times[first + 1 : last] - track.times[first]) / (track.times[last] - track.times[first])
            mixed = values[:, [first]] + share * (values[:, [last]] - values[:, [first]])
            jumped = np.abs(values[:, last] - before) > 1e-6 if mode in ORDERS else slice(None)
            values[jumped, first + 1 : last] = mixed[jumped]
        elif bad.until is None and last < _BRIEF_OPENING * len(track.times):
            count = len(track.times) - 1
            backwards = BadKeys(count - last, count - first, bad.angle, bad.axis)
            _turn_back(values[:, ::-1], track.times[::-1], mode, backwards)
        else:
            _turn_back(values, track.times, mode, bad)
            if bad.back:
                _respell_from(values, sign, bad.back, bad.back - 1, mode)
    offset = values - sign * track.values
    half_turns = np.pi * np.rint(offset / np.pi)
    return sign, np.where(np.abs(offset - half_turns) < 1e-6, half_turns, offset)


def _spans(jumps: Array, usable: Array, lengths: range) -> Array:
    """Return the first and last keys (2, n) of all runs of `lengths` usable steps that hold one of `jumps`."""
    pairs = [np.array([jumps - before, jumps - before + length]) for length in lengths for before in range(length)]
    first, last = np.unique(np.hstack(pairs), axis=1)
    inside = (first >= 0) & (last <= len(usable))
    first, last, unusable = first[inside], last[inside], np.append(0, np.cumsum(~usable))
    return np.array([first, last])[:, unusable[first] == unusable[last]]


def _speeds_around(track: Track, first: Array, last: Array) -> Array:
    """Return the radians turned in the step before `first` or after `last`, whichever is more, for each span."""
    poses, end = track.poses, len(track.times) - 1
    before = angle_between(poses[:, np.maximum(first - 1, 0)], poses[:, first])
    speed = np.maximum(before, angle_between(poses[:, last], poses[:, np.minimum(last + 1, end)]))
    return np.where((first == 0) & (last == end), np.inf, speed)


def _resampled(track: Track, spans: Array) -> list[tuple[float, BadKeys]]:
    """Return the runs of keys that lie on the long way of a flip in calm motion, each with a score (low is best)."""
    first, last = spans
    poses, speed = track.poses, _speeds_around(track, first, last)
    own_speed = angle_between(poses[:, first], poses[:, last]) / (last - first)
    hurries = stands_out(own_speed - _OFF_COURSE, speed, speed, Ratio.ODD)
    found = []
    for n in np.flatnonzero((speed < SMALL_STEP) & (own_speed < SMALL_STEP) & ~hurries):
        a, b = int(first[n]), int(last[n])
        ends, inner = track.values[:, [a, b]], track.values[:, a + 1 : b]
        flip = _candidate(ends, track.mode)
        if not len(flip.steps) or not is_resampled(track, a, b, flip):
            continue
        lowest, highest = ends.min(axis=1, keepdims=True), ends.max(axis=1, keepdims=True)
        between = (inner >= lowest - _BESIDE) & (inner <= highest + _BESIDE)
        onward = dot(np.diff(track.values[:, a : b + 1]), np.diff(ends)) > 0
        off = angle_between(poses[:, a + 1 : b], slerp(poses[:, [a]], poses[:, [b]], np.arange(1, b - a) / (b - a)))
        shows = stands_out(off.max(), speed[n], speed[n], Ratio.ODD, _SHOWS)
        if between.all() and onward.all() and off.min() > _OFF_COURSE and shows:
            found.append((float(speed[n]), BadKeys(a, b, float(off.max()))))
    return found


def _turns_over(track: Track, spans: Array) -> list[tuple[float, BadKeys]]:
    """Return the spans across which the pose turns 180° about one of its own axes, each with a score."""
    first, last = spans
    poses, speed, steps = track.poses, _speeds_around(track, first, last), last - first
    misses = angle_between(product(poses[:, first, None], _HALF_TURNS[:, None]), poses[:, last, None])
    # Over two frames, half a turn may be a snap from a hold, or the peak of a fast swing.
    steady = (steps == 1) | ((speed > _MOVING) & (speed < _UNHURRIED))
    fits = steady & (speed < SMALL_STEP) & (misses.min(axis=1) < np.minimum(2 * speed * steps + _LEEWAY, SMALL_STEP))
    return [
        (float(steps[n] + misses[n].min()), BadKeys(int(first[n]), int(last[n]), float(np.pi), int(misses[n].argmin())))
        for n in np.flatnonzero(fits)
    ]


def _apart(scored: list[tuple[float, BadKeys]]) -> list[BadKeys]:
    """Return the runs of bad keys in order of time, keeping of any that overlap the one with the least score."""
    kept: list[BadKeys] = []
    taken: set[int] = set()
    for _, bad in sorted(scored, key=lambda pair: pair[0]):
        if taken.isdisjoint(bad.steps):
            kept.append(bad)
            taken.update(bad.steps)
    return sorted(kept, key=lambda bad: bad.first)


def _stretches(track: Track, turns: list[BadKeys]) -> list[BadKeys]:
    """Pair half turns into turned-over stretches. One starts only where the motion carries on, and ends anywhere."""
    stretches: list[BadKeys] = []
    for turn in turns:
        assert turn.axis is not None
        if stretches and (open_ := stretches[-1]).until is None and open_.axis == turn.axis:
            stretches[-1] = BadKeys(open_.first, open_.last, np.pi, turn.axis, turn.first, turn.last)
        elif aim_carries_on(track, turn.first, turn.last, turn.axis) or drift_carries_on(track, turn.first, turn.last):
            stretches.append(turn)
    return stretches


def _turn_back(values: Array, times: Array, mode: str, bad: BadKeys) -> None:
    assert bad.axis is not None
    until = len(times) - 1 if bad.until is None else bad.until
    end = bad.back or until
    poses = quaternion_from(values, mode)
    poses[:, bad.last : until + 1] = product(poses[:, bad.last : until + 1], _HALF_TURNS[:, [bad.axis]])
    for a, b in ((bad.first, bad.last), (until, end)):
        share = (times[a + 1 : b] - times[a]) / (times[b] - times[a] or 1)
        poses[:, a + 1 : b] = slerp(poses[:, [a]], poses[:, [b]], share)
    stop = bad.back or len(times)
    values[:, bad.first + 1 : stop] = lift(poses[:, bad.first + 1 : stop], values[:, bad.first], mode, AT_LOCK)


def _candidate(ends: Array, mode: str) -> Candidates:
    return find_candidates(np.arange(2.0), ends, mode, np.ones(ends.shape, bool))


def _respell_from(values: Array, sign: Array, key: int, reference: int, mode: str) -> None:
    """Rewrite all keys from `key` on, in place and with the same poses, so that it is nearest to key `reference`."""
    found = _candidate(values[:, [reference, key]], mode)
    if len(found.steps):
        values[:, key:] = found.sign * values[:, key:] + np.pi * found.half_turns
        sign[:, key:] *= found.sign.astype(np.int8)
