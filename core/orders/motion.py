"""A track's motion as continuous channel values in another rotation mode."""

import numpy as np

from ..curves.tracks import Track
from ..rotation.forms import ORDERS, Array, angle_between, identity
from ..rotation.variants import clearance, lift, nearest

_LIFT_STEP = np.radians(20)


class Motion:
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
        """The change over `reach` frames, forward or back, at the rate that holds on that side of `times`."""
        change = (self._near(times + reach * 1e-6, values) - values) * 1e6
        return np.where(np.abs(change) < 1e-5, 0, change)

    def _near(self, times: Array, reference: Array) -> Array:
        return nearest(self.source.poses_at(times), reference, self.mode, self._lock)
