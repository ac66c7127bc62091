"""Which suspect keys are wrong, and which are a turntable or a snap that somebody keyed.

Each piece of evidence is a function, named as under "Blends and bad keys" in docs/how-it-works.md; keep the two in
step. Each takes a track and the keys `first` and `last` on either side of the jump.
"""

import numpy as np

from ..curves.tracks import Track
from ..rotation.forms import ORDERS, QUATERNION, TURN, Array, angle_between, matrix_from_quaternion, turn_between
from .candidates import Candidates, whole_turns

_STILL = 1e-4  # Radians. A smaller change has no direction.
_EXACT = np.radians(2e-3)  # What float32 leaves of a typed angle.
_QUARTER_TURN = TURN / 4
_MOST_TYPED = 16  # Keys on successive frames. More than that, a script has made.
_DRIFT = np.radians(20)
_DEGREE = np.radians(1)


# A resampled wrap. `flip` is the step from `first` straight to `last`.


def is_resampled(track: Track, first: int, last: int, flip: Candidates) -> bool:
    return carries_on(track, first, last, flip) and crosses_a_seam(flip) and not divides_a_turn(track, first, last)


def carries_on(track: Track, first: int, last: int, flip: Candidates) -> bool:
    """Return whether the motion around the jump goes on through the short way, and so against the long one.

    A turntable comes back to the pose that it left, or goes the way of the motion around it.
    """
    if track.mode == QUATERNION:
        forward, short_way, beside = _ways_of_poses(track, first, last)
    else:
        forward, short_way, beside = _ways_of_channels(track, first, last, flip)
    speeds = [forward @ step for step in beside]
    return bool(forward @ short_way > _STILL and max(speeds) > _STILL and min(speeds) > -_STILL)


def crosses_a_seam(flip: Candidates) -> bool:
    """Return whether the short way crosses a multiple of 90°: ±180° or 0°, as an importer's axes may shift it."""
    start = flip.values[flip.wraps[:, 0], 0]
    end = start + flip.short_way[flip.wraps]
    lowest, highest = np.minimum(start, end) - _EXACT, np.maximum(start, end) + _EXACT
    return bool((np.floor(highest / _QUARTER_TURN) > np.floor(lowest / _QUARTER_TURN)).all())


def divides_a_turn(track: Track, first: int, last: int) -> bool:
    """Return whether all steps but one are exact halves, thirds or quarters of a turn, as a turntable's are."""
    if track.mode == QUATERNION:
        sizes = angle_between(track.poses[:, first:last], track.poses[:, first + 1 : last + 1])
    else:
        sizes = np.abs(np.diff(track.values[:, first : last + 1])).max(axis=0)
    uneven = np.abs(sizes - TURN / len(sizes)) > _EXACT
    return bool(uneven.sum() <= 1)


# A half turn about the pose's own `axis`.


def aim_carries_on(track: Track, first: int, last: int, axis: int) -> bool:
    """Return whether `axis` sweeps on in one direction, as when an aim passes its pole, unlike in a snap."""
    sweeps = []
    for step in _steps_beside(track, first, last):
        aims = matrix_from_quaternion(track.poses[:, step : step + 2])[:, axis]
        sweeps.append(aims[:, 1] - aims[:, 0])
    moves = all(np.linalg.norm(sweep) > _STILL for sweep in sweeps)
    return moves and bool(sweeps[0] @ sweeps[-1] > 0)


def drift_carries_on(track: Track, first: int, last: int) -> bool:
    """Return whether the pose turns slowly and alike on both sides, as a heading taken from a somersault does.

    Such a heading never turns in several steps of one size, as a turntable does.
    """
    sizes = angle_between(track.poses[:, first:last], track.poses[:, first + 1 : last + 1])
    if len(sizes) > 1 and np.ptp(sizes) < _DEGREE:
        return False
    steps = _steps_beside(track, first, last)
    drifts = [2 * turn_between(track.poses[:, step], track.poses[:, step + 1]) for step in steps]
    slow = all(_STILL < np.linalg.norm(drift) < _DRIFT for drift in drifts)
    return len(drifts) == 2 and slow and bool(drifts[0] @ drifts[1] > 0)


def looks_typed(track: Track, first: int, last: int) -> bool:
    """Return whether the track has few keys, and these hold whole degrees (a quaternion's as XYZ angles)."""
    if len(track.times) > _MOST_TYPED:
        return False
    keys = slice(first, last + 1)
    angles = track.values[:, keys] if track.mode in ORDERS else _xyz_angles(track.poses[:, keys])
    return bool((np.abs(angles - _DEGREE * np.rint(angles / _DEGREE)) < _EXACT).all())


def _steps_beside(track: Track, first: int, last: int) -> list[int]:
    return [step for step in (first - 1, last) if 0 <= step < len(track.times) - 1]


def _ways_of_channels(track: Track, first: int, last: int, flip: Candidates) -> tuple[Array, Array, list[Array]]:
    """Return the direction of a motion that would have caused `flip`, its short way, and the steps beside it."""
    short_way = flip.short_way[:, 0]
    forward = short_way if flip.switched[0] else np.sign(flip.half_turns[:, 0])
    beside = []
    for step in _steps_beside(track, first, last):
        change = track.values[:, step + 1] - track.values[:, step]
        change = change - TURN * whole_turns(change)
        beside.append(flip.sign[:, 0] * change if step == last else change)
    return _unit(forward), short_way, beside


def _ways_of_poses(track: Track, first: int, last: int) -> tuple[Array, Array, list[Array]]:
    """Return what `_ways_of_channels` does, for quaternions: as directions in which to leave the key `first`."""
    start = _unit(track.values[:, first])

    def way_to(key: int) -> Array:
        pose = track.poses[:, key]
        return np.sign(pose @ start) * pose - abs(pose @ start) * start

    inner = track.values[:, first + 1 : last].sum(axis=1)
    long_way = inner - (inner @ start) * start
    beside = [way_to(step + 1) - way_to(step) for step in _steps_beside(track, first, last)]
    return -_unit(long_way), way_to(last), beside


def _xyz_angles(poses: Array) -> Array:
    matrix = matrix_from_quaternion(poses)
    level = np.hypot(matrix[0, 0], matrix[1, 0])
    x = np.arctan2(matrix[2, 1], matrix[2, 2])
    y = np.arctan2(-matrix[2, 0], level)
    z = np.arctan2(matrix[1, 0], matrix[0, 0])
    return np.array([x, y, z])


def _unit(vector: Array) -> Array:
    return vector / max(np.linalg.norm(vector), 1e-12)
