"""The many ways to write one pose in one mode, and how to choose among them. Components first."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, pi

import numpy as np

from .forms import (
    AT_LOCK,
    AXIS_ANGLE,
    QUATERNION,
    TURN,
    Array,
    axes,
    dot,
    lock_distance,
    matrix_from_quaternion,
    norm,
    wrap,
)
from .solutions import euler_from_matrix

# Moves the borders between turns off the round angles, where float32 would land on either side.
_BORDER = 1.2345e-4


def other_solution(angles: Array, order: str) -> Array:
    """Return the other Euler solution (ψ + π, π − θ, φ + π) of angles (3, ...), without wrapping it."""
    middle = axes(order).middle
    other = angles + np.pi
    other[middle] = np.pi - angles[middle]
    return other


def alternate(angles: Iterable[float], order: str) -> list[float]:
    """Return the other Euler solution of one pose, with its whole turns kept. It is its own inverse."""
    middle, result = axes(order).middle, []
    for channel, angle in enumerate(angles):
        turns = TURN * ceil((angle - _BORDER - pi) / TURN)
        rest = angle - turns
        if channel == middle:
            other = turns + (pi if rest >= -_BORDER else -pi) - rest
        else:
            other = angle - pi if rest > _BORDER else angle + pi
        # Without this, float32's 180° would come back as 0.000005° instead of 0.
        rounded = round(other / pi) * pi
        result.append(rounded if abs(other - rounded) <= abs(angle) * 2**-24 else other)
    return result


def lock_sign(angles: Array, order: str) -> Array:
    """Return ±1 for angles (3, ...), such that at gimbal lock the pose depends only on `first + sign * last`."""
    _, middle, _, parity = axes(order)
    return np.where(np.sin(angles[middle]) > 0, -parity, parity)


def slide(angles: Array, order: str, amount: Array | float) -> Array:
    """Return the angles with the last turned by `amount` radians and the first against it. At lock the pose stays."""
    first, _, last, _ = axes(order)
    result = angles.copy()
    result[last] += amount
    result[first] -= lock_sign(angles, order) * amount
    return result


def slide_towards(angles: Array, reference: Array, order: str) -> Array:
    """Return the angles nearest to `reference` that give the same pose as `angles`, which are at gimbal lock."""
    first, _, last, _ = axes(order)
    sign = lock_sign(angles, order)
    gap = wrap(angles - reference)
    share = wrap(gap[first] + sign * gap[last]) / 2
    gap[first], gap[last] = share, sign * share
    return reference + gap


def candidates(values: Array, reference: Array, mode: str) -> tuple[Array, Array]:
    """Return both solutions (or signs) of `values`, each with the whole turns that bring it nearest `reference`."""
    if mode == QUATERNION:
        return values, -values
    if mode == AXIS_ANGLE:
        same, other = values.copy(), -values
        for variant in (same, other):
            variant[0] -= TURN * np.rint((variant[0] - reference[0]) / TURN)
        return same, other
    other = other_solution(values, mode)
    return values - TURN * np.rint((values - reference) / TURN), other - TURN * np.rint((other - reference) / TURN)


def channels_from(poses: Array, reference: Array, mode: str, limit: float = AT_LOCK) -> tuple[Array, Array]:
    """Return the channel values of quaternions (4, n), and which have a free part, taken from `reference`.

    The free part is the last angle within `limit` of lock, or the axis within `limit` of no rotation.
    """
    if mode == QUATERNION:
        return poses, np.zeros(poses.shape[1], bool)
    if mode != AXIS_ANGLE:
        return euler_from_matrix(matrix_from_quaternion(poses), mode, reference[axes(mode).last], limit)
    length = norm(poses[1:])
    free = 2 * length <= limit
    axis = np.where(free, reference[1:], poses[1:] / (length + free))
    return np.vstack([2 * np.arctan2(length * ~free, poses[0]), axis]), free


def clearance(values: Array, mode: str) -> Array:
    """Return the radians from channel values to gimbal lock, or for axis-angle to no rotation."""
    if mode == QUATERNION:
        return np.full(values.shape[1:], np.inf)
    return np.abs(wrap(values[0])) if mode == AXIS_ANGLE else lock_distance(values[axes(mode).middle])


def nearest(poses: Array, reference: Array, mode: str, limit: float = AT_LOCK) -> Array:
    """Return the channel values of quaternions (4, n) that lie nearest to `reference` (channels, n or 1)."""
    same, other = candidates(channels_from(poses, reference, mode, limit)[0], reference, mode)
    return np.where(norm(other - reference) < norm(same - reference), other, same)


def lift(poses: Array, start: Array, mode: str, limit: float) -> Array:
    """Return continuous channel values for closely spaced quaternions (4, n), beginning nearest to `start`."""
    start = start[:, None]
    values, free = channels_from(poses, start, mode, limit)
    if free.any() and not free.all():
        # A free part follows the pose before it; at the start, the first pose that has none.
        donors = np.maximum.accumulate(np.where(free, free.argmin(), np.arange(len(free))))
        values[:, free] = channels_from(poses[:, free], values[:, donors[free]], mode, limit)[0]
    chain = np.hstack([start, values])
    before = chain[:, :-1]
    same, other = candidates(values, before, mode)
    switched = np.cumsum(norm(other - before) < norm(same - before)) % 2 == 1
    chain[:, 1:] = np.where(switched, -values if len(values) == 4 else other_solution(values, mode), values)
    if mode != QUATERNION:
        angles = chain[:1] if mode == AXIS_ANGLE else chain
        angles[:, 1:] -= TURN * np.cumsum(np.rint(np.diff(angles) / TURN), axis=1)
    return chain[:, 1:]


@dataclass(frozen=True)
class Neighbours:
    """Per channel: the keys before and after a frame (NaN for none), and the value expected between."""

    before: Array
    after: Array
    expected: Array

    def cost(self, values: Array) -> Array:
        # Every turn inside a spin travels equally far, and an anticipation only a little farther;
        # the last term settles both in favour of the turn that the frame is in.
        legs = np.nan_to_num(np.abs(values - self.before)) + np.nan_to_num(np.abs(self.after - values))
        return legs + np.abs(values - self.expected) / 2


def least_travel(values: Array, neighbours: Neighbours, mode: str) -> Array:
    """Return the channel values for the pose `values` that travel least from the previous key and on to the next."""
    expected = neighbours.expected
    if mode == QUATERNION:
        return values if dot(values, expected) >= 0 else -values
    options = list(candidates(values, expected, mode))
    if mode == AXIS_ANGLE:
        if abs(wrap(values[0])) <= AT_LOCK and expected[1:].any():  # Without a turn, any axis will do.
            options.insert(0, np.append(options[0][0], expected[1:]))
    else:
        if lock_distance(values[axes(mode).middle]) <= AT_LOCK:
            options.insert(0, slide_towards(values, expected, mode))
        options = [_best_turns(option, neighbours) for option in options]
    costs = np.array([neighbours.cost(option).sum() for option in options])
    best = options[int(np.argmax(costs <= costs.min() + 1e-5))]
    # Without this, float32's 180° would come back as 0.000005° instead of 0.
    rounded = np.rint(best / pi) * pi
    best = np.where(np.abs(best - rounded) <= np.abs(values) * 2**-23, rounded, best)
    return np.where(np.abs(best - values) < 1e-6, values, best)


def _best_turns(angles: Array, neighbours: Neighbours) -> Array:
    shifts = TURN * np.array([0, -1, 1])
    return angles + shifts[neighbours.cost(angles + shifts[:, None]).argmin(axis=0)]
