"""Which steps of a track are flips, which are meant, and which could be either.

docs/how-it-works.md states these rules for users; keep the two in step.
"""

from dataclasses import dataclass

import numpy as np

from ..rotation.forms import (
    AT_LOCK,
    ORDERS,
    QUATERNION,
    TURN,
    Array,
    angle_between,
    axes,
    dot,
    lock_distance,
    norm,
    quaternion_from,
)
from ..rotation.variants import candidates, other_solution
from .stray import linear_stray

HALF_TURN = np.pi + 1e-4  # A step of exactly 180° is never a wrap, however it was rounded.
ONE_FRAME = 1.001
SMALL_STEP = np.radians(25)  # No step whose channels all change by less strays 5°.
_WIDE_STEP = np.radians(80)  # Below this the other solution is always farther.
_AROUND = np.arange(-1, 3)[:, None]
_CALM = np.radians(90)
_SAME_STRAY = np.radians(0.05)


@dataclass(frozen=True)
class Jumps:
    """Steps whose second key has a shorter way to be written: `sign * value + half_turns * π`."""

    steps: Array
    sign: Array
    half_turns: Array
    switched: Array  # To the other solution or sign, rather than by whole turns.
    certain: Array
    spared: bool = False  # Other steps were left out because they look like a rotor's.


def looks_clean(columns: list[Array], mode: str) -> bool:
    """A quick test on each channel's own key values that clears most tracks. False proves nothing."""
    limit = 0.1 if mode == QUATERNION else SMALL_STEP
    for values in columns:
        if not np.abs(values[1:] - values[:-1] if len(values) > 1 else values * 0).max() < limit:
            return False
    if mode == QUATERNION:
        return True
    middle = columns[axes(mode).middle]
    return bool(np.abs(middle).max() < 1.57 or lock_distance(middle.astype(float)).min() > AT_LOCK)


def is_baked(durations: Array) -> Array:
    """Steps of one frame or less, and those in an even row of keys two or three frames apart."""
    baked = durations <= ONE_FRAME
    if not baked.all():
        row = (durations[:-2] == durations[1:-1]) & (durations[1:-1] == durations[2:]) & (durations[2:] <= 3)
        for shift in range(3):
            baked[shift : shift + len(row)] |= row
    return baked


def turns_around(times: Array, values: Array, mode: str, steps: Array) -> tuple[Array, Array]:
    """How far the pose turns in each step, and whether that is a leap: 8 times its neighbours' speed."""
    keys = (steps + _AROUND).clip(0, len(times) - 1)
    poses = quaternion_from(values.take(keys, axis=1), mode)
    turn = angle_between(poses[:, :-1], poses[:, 1:])
    frames = times[keys]
    durations = frames[1:] - frames[:-1]
    speed = turn / np.where(durations > 0, durations, np.inf)
    return turn[1], speed[1] > 8 * np.maximum(speed[0], speed[2])


def quaternion_jumps(times: Array, values: Array) -> Jumps:
    steps = np.flatnonzero(dot(values[:, :-1], values[:, 1:]) < -1e-6)
    turn, _ = turns_around(times, values, QUATERNION, steps)
    from_matrices = values[0].min() >= 0  # Conversion from a matrix always gives W ≥ 0.
    certain = is_baked(np.diff(times))[steps] | (turn < np.radians(80)) | from_matrices
    shape = (4, len(steps))
    return Jumps(steps, np.full(shape, -1), np.zeros(shape), np.ones(len(steps), bool), certain)


def euler_jumps(times: Array, values: Array, order: str, keyed: Array) -> Jumps:
    """`keyed` (3, keys) says which values are keys; the rest are interpolated and never wrap."""
    changes, durations = values[:, 1:] - values[:, :-1], times[1:] - times[:-1]
    steps = (np.abs(changes) > _WIDE_STEP).any(axis=0).nonzero()[0]
    if not len(steps):
        return Jumps(steps, np.empty((3, 0)), np.empty((3, 0)), np.empty(0, bool), np.empty(0, bool))
    start, change, baked = values[:, steps], changes[:, steps], is_baked(durations)[steps]
    turn, leap = turns_around(times, values, order, steps)
    calm = turn < _CALM

    turns = whole_turns(change)
    other = other_solution(values[:, steps + 1], order) - start
    other_turns = whole_turns(other)
    same, other = change - TURN * turns, other - TURN * other_turns
    switched, ratio = _prefer_other(start, same, other, baked, order)

    meant = (turns != 0) & ~(keyed[:, steps] & keyed[:, steps + 1])
    spinning, beside_spin = _rotors(changes, durations, steps, (turns != 0) & baked, calm, switched)
    meant |= spinning
    switched &= ~meant.any(axis=0)
    turns[meant] = 0

    # A leap is a cut, which may be meant as it stands; but a cut needs a shot before it.
    certain = (calm | ~leap | (switched & (steps == 0))) & ~(beside_spin & (turns != 0)).any(axis=0)
    if not baked.all():
        between_keys = _sparse_evidence(values, changes, durations, steps, turns, switched, ratio, certain & baked)
        certain = np.where(baked, certain, between_keys)

    sign = np.ones((3, len(steps)), int)
    sign[axes(order).middle, switched] = -1
    half_turns = np.where(switched, 1 - 2 * other_turns, -2 * turns)
    found = switched | turns.any(axis=0)
    return Jumps(
        steps[found], sign[:, found], half_turns[:, found], switched[found], certain[found], bool(spinning.any())
    )


def reads_as_flip(start: Array, end: Array, durations: Array, mode: str) -> Array:
    """Whether check might take steps between these values (channels, n) for a change of solution or sign."""
    if mode == QUATERNION:
        return dot(start, end) < 0
    result = np.zeros(len(durations), bool)
    wide = np.flatnonzero(np.abs(end - start).max(axis=0) > _WIDE_STEP) if mode in ORDERS else ()
    if len(wide):
        start = start[:, wide]
        same, other = (variant - start for variant in candidates(end[:, wide], start, mode))
        result[wide] = _prefer_other(start, same, other, durations[wide] <= 3, mode)[0]
    return result


def whole_turns(changes: Array) -> Array:
    return np.sign(changes) * np.ceil((np.abs(changes) - HALF_TURN) / TURN)


def _prefer_other(start: Array, same: Array, other: Array, baked: Array, order: str) -> tuple[Array, Array]:
    """Where the change `other` is the better way, and its length relative to `same`.

    Far from lock the shorter solution is the straighter one. Near it they can differ, and stray decides.
    """
    ratio = norm(other) / np.maximum(norm(same), 1e-9)
    switched = ratio < 0.9
    close = np.flatnonzero((ratio > 0.3) & (ratio < 3))
    if len(close):
        both = linear_stray(
            start[:, np.concatenate([close, close])], np.concatenate([same[:, close], other[:, close]], axis=1), order
        )
        gain = both[: len(close)] - both[len(close) :]
        shorter = switched[close] & (gain > -_SAME_STRAY)
        middle = axes(order).middle
        by_one_pole = np.abs(np.sin(start[middle, close]) + np.sin(start[middle, close] + same[middle, close])) > 1.4
        switched[close] = shorter | (baked[close] & by_one_pole & (gain > _SAME_STRAY))
    return switched, ratio


def _keeps_speed(before: Array, after: Array) -> Array:
    return np.abs(after - before) < 0.35 * np.maximum(np.abs(before), np.abs(after))


def _rotors(
    changes: Array, durations: Array, steps: Array, wide: Array, calm: Array, switched: Array
) -> tuple[Array, Array]:
    """(3, steps) twice: channels that keep up over half a turn a key, and the steps next to those."""
    nothing = np.zeros_like(wide)
    wide = wide & ~(switched & calm)
    # Wraps come alone; a rotor's step has a neighbour of about its own speed.
    beside = np.array([steps - 1, steps, steps + 1])
    speeds = (changes.take(beside, axis=1, mode="clip") / durations.take(beside, mode="clip")) * (
        (beside >= 0) & (beside < len(durations))
    )
    if not (wide & _keeps_speed(speeds[:, :-1], speeds[:, 1:]).any(axis=1)).any():
        return nothing, nothing
    speeds = changes / durations
    padded = np.zeros((3, len(durations) + 1), bool)
    padded[:, 1:-1] = _keeps_speed(speeds[:, :-1], speeds[:, 1:])
    flips = steps[switched & calm]
    padded[:, flips] = padded[:, flips + 1] = False

    # Two wraps in a row also look like that, so a run must show more: poses far apart, or length.
    telling = durations > 3
    telling[steps[~calm]] = True
    rotor = np.zeros((3, len(durations) + 2), bool)
    for channel in range(3):
        run = np.cumsum(~padded[channel, :-1]) - 1
        length = np.bincount(run)
        told = (np.bincount(run, telling) > 0) | (length >= min(6, len(durations)))
        rotor[channel, steps + 1] = wide[channel] & (told & (length > 1))[run[steps]]
    return rotor[:, steps + 1], rotor[:, steps] | rotor[:, steps + 2]


def _sparse_evidence(
    values: Array,
    changes: Array,
    durations: Array,
    steps: Array,
    turns: Array,
    switched: Array,
    ratio: Array,
    baked_flips: Array,
) -> Array:
    """Between keys set apart a long way round may be meant, so a flip has to prove itself."""
    change = changes[:, steps]
    short = change - TURN * turns
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    centred = (low >= -HALF_TURN) & (high <= HALF_TURN)
    wrapped = centred | ((low >= -1e-4) & (high <= TURN + 1e-4))

    speeds = np.pad(np.where(np.abs(changes) > HALF_TURN, 0, changes / durations), ((0, 0), (1, 1)))
    speed = short / durations[steps]
    speed[np.abs(short) < 1e-4] = np.inf
    around = np.array([speeds[:, steps], speeds[:, steps + 2]]) / speed
    carries_on = ((around > 0.4) & (around < 2.5)).any(axis=0)
    wraps = turns != 0
    plain_wrap = wraps.any(axis=0) & (~wraps | (wrapped & carries_on)).all(axis=0)
    no_spin = np.abs(change).max(axis=0) < 1.2 * TURN
    certain = np.where(switched, (ratio < 0.6) & no_spin, plain_wrap)

    if (certain | (baked_flips & (switched | wraps.any(axis=0)))).any():
        # One proven flip shows that the track came out of matrices, which cannot hold a spin.
        likely_wrap = (~wraps | (centred & (np.abs(short) < _CALM) & np.isfinite(speed))).all(axis=0)
        certain |= np.where(switched, (ratio < 0.75) & no_spin, likely_wrap)
    return certain
