"""Stray, the measure of a flip: the largest angle from what plays to the shortest arc between two keys."""

import numpy as np

from ..curves.keys import joined, pick, segments_between
from ..curves.tracks import Track
from ..rotation.forms import ORDERS, TURN, Array, angle_between, dot, norm, quaternion_from, slerp

VISIBLE_STRAY = float(np.radians(5))
_HARDLY = np.radians(10)
# Unevenly spaced, so that the samples of a spin do not all land on whole turns.
FRACTIONS = np.array([0, 0.07, 0.14, 0.21, 0.27, 0.33, 0.39, 0.445, 0.5, 0.555, 0.61, 0.67, 0.73, 0.79, 0.86, 0.93, 1])
# Enough to rank flips, which stray most about halfway.
FEW_FRACTIONS = FRACTIONS[[0, 3, 6, 8, 11, 16]]


def stray_of(values: Array, mode: str) -> Array:
    """Return the stray (n,) in radians of channel values (channels, n, samples) that run from key to key.

    Each sample is compared with the pose as far along the arc as the channels are along their way. With linear keys
    that is the pose at the same time; easing in and out of a key does not count as straying.
    """
    moved = values - values[..., :1]
    along = dot(moved, moved[..., -1:])
    progress = (along / np.maximum(along[:, -1:], 1e-30)).clip(0, 1)
    poses = quaternion_from(values, mode)
    return angle_between(poses, slerp(poses[..., :1], poses[..., -1:], progress)).max(axis=-1)


def linear_stray(starts: Array, changes: Array, mode: str) -> Array:
    """Return the stray (n,) in radians of channels that go straight from `starts` by `changes` (channels, n)."""
    return stray_of(starts[..., None] + changes[..., None] * FRACTIONS, mode)


def played_stray(track: Track, steps: Array, fractions: Array = FRACTIONS) -> Array:
    """Return the stray (n,) in radians of a track's `steps`, as its interpolation and handles play them."""
    if not len(steps):
        return np.empty(0)
    # One channel that goes all the way round while the others hardly move passes the opposite pose.
    if track.mode in ORDERS and not any(curve.has_stepped_keys for curve in track.keyed_curves.values()):
        sizes = np.sort(np.abs(track.values[:, steps + 1] - track.values[:, steps]), axis=0)
        if (plain := (sizes[1] < _HARDLY) & (np.abs(sizes[2] - TURN) < np.pi / 2)).any():
            result = np.full(len(steps), np.pi)
            result[~plain] = played_stray(track, steps[~plain], fractions)
            return result
    shape = (len(steps), len(fractions))
    if track.aligned:  # Only these steps' segments are built: they are few, and the track may be long.
        keys = [curve.keys for curve in track.keyed_curves.values()]
        segments = segments_between(
            [joined([pick(k, steps) for k in keys])], [joined([pick(k, steps + 1) for k in keys])]
        )
        count = len(segments.duration)
        played = segments.at(np.arange(count).repeat(shape[1]), fractions[None].repeat(count, axis=0).ravel())
        values = track.values[:, steps, None].repeat(shape[1], axis=2)
        values[list(track.keyed_curves)] = played.reshape(-1, *shape)
    else:
        times = track.times[steps, None] + track.durations[steps, None] * fractions
        values = track.values_at(times.ravel()).reshape(-1, *shape)
    values[..., -1] = track.values[:, steps + 1]
    return stray_of(values, track.mode)


def sideways_stray(track: Track, steps: Array) -> Array:
    """Return the radians (n,) that steps get from the circle of their shortest arc, so ignoring an overshoot."""
    if not len(steps):
        return np.empty(0)
    times = track.times[steps, None] + track.durations[steps, None] * np.linspace(0, 1, 34)[1:-1]
    poses = track.poses_at(times.ravel()).reshape(4, *times.shape)
    start, end = track.poses[:, steps, None], track.poses[:, steps + 1, None]
    across = end - start * dot(start, end)
    across /= np.maximum(norm(across), 1e-9)
    aside = poses - start * dot(poses, start) - across * dot(poses, across)
    return 2 * np.arcsin(np.minimum(norm(aside).max(axis=1), 1))
