"""Stray, the measure of a flip: the largest angle from what plays to the shortest arc between two keys."""

import numpy as np

from .curves import pick, segments_between
from .rotations import Array, dot, norm, quaternion_from
from .tracks import Track

# Unevenly spaced, so that the samples of a spin do not all land on whole turns.
FRACTIONS = np.array([0, 0.07, 0.14, 0.21, 0.27, 0.33, 0.39, 0.445, 0.5, 0.555, 0.61, 0.67, 0.73, 0.79, 0.86, 0.93, 1])


def stray_of(poses: Array) -> Array:
    """(n,) for quaternions (4, n, samples) whose first and last samples are the keys."""
    start, end = poses[..., :1], poses[..., -1:]
    cos_arc = dot(start, end)
    end = np.where(cos_arc < 0, -end, end)
    cos_arc = np.abs(cos_arc)
    across = end - cos_arc * start
    sin_arc = norm(across)
    x, y = dot(poses, start), dot(poses, across / np.maximum(sin_arc, 1e-12))
    beside = (x * y >= 0) & (np.abs(y) * cos_arc <= np.abs(x) * sin_arc)
    nearest = np.where(beside, np.hypot(x, y), np.maximum(np.abs(x), np.abs(x * cos_arc + y * sin_arc)))
    return 2 * np.arccos(np.minimum(nearest.min(axis=-1), 1))


def linear_stray(starts: Array, changes: Array, mode: str) -> Array:
    """(n,) for channels that go in a straight line from `starts` by `changes` (channels, n)."""
    return stray_of(quaternion_from(starts[..., None] + changes[..., None] * FRACTIONS, mode))


def played_stray(track: Track, steps: Array) -> Array:
    """(n,) for steps of a track, with its interpolation and handles."""
    if not len(steps):
        return np.empty(0)
    shape = (len(steps), len(FRACTIONS))
    if track.aligned:  # Only these steps' segments are built: they are few, and the track may be long.
        keys = [curve.keys for curve in track.keyed_curves.values()]
        segments = segments_between(
            [np.concatenate([pick(own, steps).view("u1") for own in keys]).view(keys[0].dtype)],
            [np.concatenate([pick(own, steps + 1).view("u1") for own in keys]).view(keys[0].dtype)],
        )
        count = len(segments.duration)
        played = segments.at(np.arange(count).repeat(shape[1]), np.tile(FRACTIONS, count))
        values = track.values[:, steps, None].repeat(shape[1], axis=2)
        values[list(track.keyed_curves)] = played.reshape(-1, *shape)
    else:
        times = track.times[steps, None] + np.diff(track.times)[steps, None] * FRACTIONS
        values = track.values_at(times.ravel()).reshape(-1, *shape)
    values[..., -1] = track.values[:, steps + 1]
    return stray_of(quaternion_from(values, track.mode))
