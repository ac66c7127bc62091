"""Keys that were just made, and how to write them so that they fit between the old ones. No old key changes."""

from typing import NamedTuple

import numpy as np

from ..curves.tracks import Track
from ..report import Kind
from ..rotation.forms import ORDERS, QUATERNION, Array, axes, dot
from ..rotation.variants import Neighbours, least_travel
from .candidates import HALF_TURN, SMALL_WAY, angle_channels, find_candidates
from .edits import accumulate
from .evidence import is_about_half_a_turn, judge, other_way_is_much_shorter, poses_are_close


class NewKeyFlip(NamedTuple):
    """A run of new keys that goes the long way at the step ending on `key`. The map covers the whole track."""

    key: int
    kind: Kind
    proven: bool  # Check would call it a flip too.
    sign: Array
    offset: Array

    @property
    def is_sure(self) -> bool:
        return self.kind not in (Kind.SPIN, Kind.TUMBLE)


def new_key_flips(track: Track, new: Array) -> list[NewKeyFlip]:
    """Return the runs of new keys that go the long way, each with its repair. `new` holds their sorted indices."""
    judgement = judge(track.times, track.values, track.mode, track.keyed)
    found = judgement.candidates
    if not len(found.steps) or not len(new):
        return []
    result = []
    for run in np.split(new, np.flatnonzero(np.diff(new) > 1) + 1):
        first, last = int(run[0]), int(run[-1])
        inner = (found.steps >= first) & (found.steps < last) & judgement.certain
        at_edge = np.isin(found.steps, (first - 1, last)) & ~is_about_half_a_turn(found)
        if not (inner | at_edge).any():
            continue
        sign, offset = accumulate(
            len(track.times), found.steps[inner], found.sign[:, inner], found.half_turns[:, inner]
        )
        flip, shift = _fitted(track, sign * track.values + offset, first, last)
        sign, offset = flip * sign, flip * offset + shift
        outside = np.r_[:first, last + 1 : len(track.times)]
        sign[:, outside], offset[:, outside] = 1, 0
        if (sign == 1).all() and not offset.any():
            continue
        n = int((inner | at_edge).argmax())
        angles = angle_channels(track.mode)
        if track.mode == QUATERNION:
            short = poses_are_close(found)[n]
        else:
            short = np.abs(found.short_way[angles, n]).max() < SMALL_WAY or other_way_is_much_shorter(found)[n]
        # An angle beyond half a turn did not come out of a matrix, so somebody put it there.
        widest = HALF_TURN if track.mode in ORDERS else 2 * np.pi
        from_matrix = np.abs(track.values[angles, first]).max(initial=0) <= widest
        sure = (short or judgement.certain[n]) and from_matrix and _leaves_no_long_way(track, sign, offset, first, last)
        proven, doubtful = (Kind.SOLUTION, Kind.TUMBLE) if track.mode in ORDERS else (Kind.SIGN, Kind.SPIN)
        kind = (proven if sure else doubtful) if found.switched[n] else (Kind.WRAP if sure else Kind.SPIN)
        result.append(NewKeyFlip(int(found.steps[n]) + 1, kind, bool(judgement.certain[n]), sign, offset))
    return result


def _fitted(track: Track, values: Array, first: int, last: int) -> tuple[Array, Array]:
    """Return the sign and offset (channels, 1) that fit new keys to the key before; a single one, to both sides."""
    mode, count = track.mode, len(track.times)
    absent = np.full(len(values), np.nan)
    before = track.values[:, first - 1] if first else absent
    after = track.values[:, last + 1] if last + 1 < count and (first == last or not first) else absent
    own = values[:, first if first else last]
    known = [(track.times[k], v) for k, v in ((first - 1, before), (last + 1, after)) if not np.isnan(v).all()]
    if not known:
        return np.ones((len(own), 1), np.int8), np.zeros((len(own), 1))
    times, rows = zip(*known)
    expected = np.array([np.interp(track.times[first], times, channel) for channel in zip(*rows)])
    best = least_travel(own, Neighbours(before, after, expected), mode)
    sign = np.ones(len(own), np.int8)
    if mode in ORDERS:
        middle = axes(mode).middle
        sign[middle] = -1 if np.cos(own[middle]) * np.cos(best[middle]) < -1e-9 else 1
    elif dot(own[1:], best[1:]) < 0 or (mode == QUATERNION and dot(own, best) < 0):
        sign[:] = -1
    return sign[:, None], (best - sign * own)[:, None]


def _leaves_no_long_way(track: Track, sign: Array, offset: Array, first: int, last: int) -> bool:
    """Return whether the map leaves no long way into or out of the new keys. If it does, they lie in a spin."""
    found = find_candidates(track.times, sign * track.values + offset, track.mode, track.keyed)
    return not np.isin(found.steps, (first - 1, last)).any()
