"""Candidates for flips: steps whose second key can be written a shorter way. `evidence` says which are flips."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..curves.tracks import ONE_FRAME
from ..rotation.forms import (
    AT_LOCK,
    AXIS_ANGLE,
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
from .standing_out import Ratio, stands_out
from .stray import VISIBLE_STRAY, linear_stray

HALF_TURN = np.pi + 1e-4  # A step of exactly 180° is never a wrap, however it was rounded.
SMALL_STEP = np.radians(25)  # No step whose channels all change by less strays 5°.
# Animators swing a limb up to about 260° between two keys, which leaves a short way of 100°.
SMALL_WAY = np.radians(89.9)
SMALL_QUATERNION_STEP = 0.1
_WIDE_STEP = np.radians(80)  # Below this the other solution is always farther.
_SHORTER = 0.9  # As a share of the same solution's way. Any closer, a switch gains nothing that shows.
_COMPARABLE = 0.3, 3  # Between these shares, the shorter way may be the one that strays more.
_SAME_STRAY = np.radians(0.05)
_BY_ONE_POLE = 1.4  # The sines of two middle angles add up to more if both are within 45° of the same pole.
_THREES, _LONG_ROW = 3, 6  # A bake may be on twos or threes. So may hand keys, but seldom six times in a row.
_AROUND = np.arange(-1, 3)[:, None]


class PoseTurns(NamedTuple):
    """For each step: the radians that the pose turns, and whether that is a leap beside the neighbouring steps."""

    angle: Array
    leap: Array


@dataclass(frozen=True)
class Candidates:
    """n `steps` of a track, each with the map that rewrites its second key shorter: `sign * value + half_turns * π`."""

    times: Array
    values: Array
    mode: str
    steps: Array
    sign: Array  # (channels, n), like `half_turns`.
    half_turns: Array
    switched: Array  # To the other solution, sign or axis, rather than by whole turns.
    share: Array  # How long the switched way is, as a share of the shortest without a switch.

    def only(self, wanted: Array) -> "Candidates":
        if wanted.all():
            return self
        fields = ("steps", "sign", "half_turns", "switched", "share")
        return replace(self, **{name: getattr(self, name)[..., wanted] for name in fields})

    @cached_property
    def durations(self) -> Array:
        """Return the length in frames of every step of the track, candidate or not."""
        return self.times[1:] - self.times[:-1]

    @cached_property
    def baked(self) -> Array:
        return is_baked(self.durations, self.steps)

    @cached_property
    def turns(self) -> PoseTurns:
        return turns_around(self.times, self.values, self.mode, self.steps)

    @cached_property
    def calm(self) -> Array:
        """Return (n,) booleans: whether the pose turns by under a quarter turn in each candidate."""
        if self.mode in ORDERS and (small := np.abs(self.short_way).sum(axis=0) < SMALL_WAY).all():
            return small  # A pose never turns more than its Euler angles do in all.
        return self.turns.angle < SMALL_WAY

    @cached_property
    def long_way(self) -> Array:
        """Return each channel's change over the step as it is keyed, as (channels, n)."""
        return self.values[:, self.steps + 1] - self.values[:, self.steps]

    @cached_property
    def short_way(self) -> Array:
        """Return each channel's change over the step once its second key is rewritten, as (channels, n)."""
        return self.sign * self.values[:, self.steps + 1] + np.pi * self.half_turns - self.values[:, self.steps]

    @cached_property
    def wraps(self) -> Array:
        """Return (channels, n) booleans: which channels the rewrite only shifts by whole turns."""
        return (self.half_turns != 0) & ~self.switched


def looks_clean(values: Array, mode: str) -> bool:
    """Return True if key values (channels, keys) change too little to hold a flip. False proves nothing."""
    changes = np.abs(values[:, 1:] - values[:, :-1] if values.shape[1] > 1 else values * 0)
    if not changes.max() < (SMALL_STEP if mode in ORDERS else SMALL_QUATERNION_STEP):
        return False
    if mode not in ORDERS:
        return True
    middle = values[axes(mode).middle]
    return bool(np.abs(middle).max() < 1.57 or lock_distance(middle.astype(float)).min() > AT_LOCK)


def is_baked(durations: Array, steps: Array | slice = slice(None)) -> Array:
    """Return which of `steps` last a frame or less, or lie in a long, even row on twos or threes."""
    baked = durations[steps] <= ONE_FRAME
    if baked.all():
        return baked
    row = np.cumsum(np.diff(durations, prepend=0) != 0)
    return baked | ((np.bincount(row)[row] >= _LONG_ROW) & (durations <= _THREES))[steps]


def turns_around(times: Array, values: Array, mode: str, steps: Array) -> PoseTurns:
    keys = np.minimum(np.maximum(steps + _AROUND, 0), len(times) - 1)
    poses = quaternion_from(values.take(keys, axis=1), mode)
    angle = angle_between(poses[:, :-1], poses[:, 1:])
    frames = times[keys]
    durations = frames[1:] - frames[:-1]
    speed = angle / np.where(durations > 0, durations, np.inf)
    return PoseTurns(angle[1], stands_out(speed[1], speed[0], speed[2], Ratio.CUT))


def whole_turns(changes: Array) -> Array:
    return np.copysign(np.ceil((np.abs(changes) - HALF_TURN) / TURN), changes)


def find_candidates(times: Array, values: Array, mode: str, keyed: Array) -> Candidates:
    """Return a track's candidates. `keyed` (channels, keys) marks the real keys; other values never wrap."""
    if mode == QUATERNION:
        return _other_signs(times, values)
    changes = values[:, 1:] - values[:, :-1]
    if mode == AXIS_ANGLE:
        wide = (np.abs(changes[0]) > HALF_TURN) | (dot(values[1:, :-1], values[1:, 1:]) < 0)
    else:
        wide = (np.abs(changes) > _WIDE_STEP).any(axis=0)
    steps = wide.nonzero()[0]
    start, end = values[:, steps], values[:, steps + 1]
    if mode == AXIS_ANGLE:
        sign, half_turns, switched, share = _other_axis(start, end)
    else:
        sign, half_turns, switched, share = _other_solution(start, end, is_baked(times[1:] - times[:-1], steps), mode)
    same_turns = whole_turns(end - start) * angle_channels(mode)[:, None]
    if not keyed.all():
        between_keys = (same_turns != 0) & ~(keyed[:, steps] & keyed[:, steps + 1])
        switched &= ~between_keys.any(axis=0)
        same_turns[between_keys] = 0
    sign, half_turns = np.where(switched, sign, 1), np.where(switched, half_turns, -2 * same_turns)
    found = Candidates(times, values, mode, steps, sign, half_turns, switched, share)
    return found.only(switched | same_turns.any(axis=0))


def angle_channels(mode: str) -> Array:
    """Return (channels,) booleans: which channels of `mode` hold an angle, and so can wrap."""
    return np.ones(3, bool) if mode in ORDERS else np.array([mode == AXIS_ANGLE, False, False, False])


def reads_as_flip(start: Array, end: Array, durations: Array, mode: str) -> Array:
    """Return which steps from `start` to `end` (channels, n) Check may take for a change of solution, sign or axis."""
    if mode == QUATERNION:
        return dot(start, end) < 0
    if mode == AXIS_ANGLE:
        return _other_axis(start, end).switched
    result = np.zeros(len(durations), bool)
    wide = np.flatnonzero(np.abs(end - start).max(axis=0) > _WIDE_STEP)
    if len(wide):
        result[wide] = _other_solution(start[:, wide], end[:, wide], durations[wide] <= _THREES, mode).switched
    return result


class _Switch(NamedTuple):
    """The map to the other solution or axis, where that is the better way, and its length over the same one's."""

    sign: Array
    half_turns: Array
    switched: Array
    share: Array


def _other_signs(times: Array, values: Array) -> Candidates:
    steps = np.flatnonzero(dot(values[:, :-1], values[:, 1:]) < -1e-6)
    short = angle_between(*(quaternion_from(values[:, keys], QUATERNION) for keys in (steps, steps + 1)))
    shape, switched = (4, len(steps)), np.ones(len(steps), bool)
    share = short / (TURN - short)
    return Candidates(times, values, QUATERNION, steps, np.full(shape, -1), np.zeros(shape), switched, share)


def _other_solution(start: Array, end: Array, baked: Array, order: str) -> _Switch:
    """Return where the other Euler solution is the better way: the shorter or, near lock, the straighter."""
    middle = axes(order).middle
    same, other = end - start, other_solution(end, order) - start
    other_turns = whole_turns(other)
    same, other = same - TURN * whole_turns(same), other - TURN * other_turns
    share = norm(other) / np.maximum(norm(same), 1e-9)
    switched = share < _SHORTER
    close = np.flatnonzero((share > _COMPARABLE[0]) & (share < _COMPARABLE[1]))
    if len(close):
        ways = np.concatenate([same[:, close], other[:, close]], axis=1)
        strays = linear_stray(start[:, np.concatenate([close, close])], ways, order)
        gain = strays[: len(close)] - strays[len(close) :]
        by_one_pole = np.abs(np.sin(start[middle, close]) + np.sin(end[middle, close])) > _BY_ONE_POLE
        # A longer step leaves curves that are harder to edit, so it has to gain something that shows.
        worth_it = gain > np.where(share[close] > 1, VISIBLE_STRAY, _SAME_STRAY)
        switched[close] = (switched[close] & (gain > -_SAME_STRAY)) | (baked[close] & by_one_pole & worth_it)
    sign = np.where(np.arange(3) == middle, -1, 1)[:, None]
    return _Switch(sign, 1 - 2 * other_turns, switched, share)


def _other_axis(start: Array, end: Array) -> _Switch:
    """Return where the opposite axis is the shorter way. A swing of the axis counts most at half a turn."""
    swing = axis_swing(start, end)
    lever = np.abs(np.sin(start[0] / 2)) + np.abs(np.sin(end[0] / 2))
    same, other = candidates(end, start, AXIS_ANGLE)
    same_way = np.hypot(same[0] - start[0], lever * swing)
    share = np.hypot(other[0] - start[0], lever * (np.pi - swing)) / np.maximum(same_way, 1e-9)
    half_turns = np.zeros(start.shape)
    half_turns[0] = np.rint((other[0] + end[0]) / np.pi)
    return _Switch(np.full((4, 1), -1), half_turns, (swing > np.pi / 2 + 1e-3) & (share < _SHORTER), share)


def axis_swing(start: Array, end: Array) -> Array:
    """Return the radians between the axes of axis-angle values (4, n); zero if either has no axis."""
    lengths = norm(start[1:]) * norm(end[1:])
    cos = np.where(lengths > 0, dot(start[1:], end[1:]) / np.maximum(lengths, 1e-30), 1)
    return np.arccos(cos.clip(-1, 1))
