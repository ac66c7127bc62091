"""How far a rewrite is meant to turn its target at each moment, by Blender's evaluation of the curves.

A fix changes the way between keys, and a conversion differs within its tolerance. The proof allows that much,
and holds the curves themselves to the plan's promise.
"""

import numpy as np

from ..core.curves.tracks import Track
from ..core.flips.edits import POSE_TOLERANCE
from ..core.rotation.forms import Array, angle_between, quaternion_from
from ..scene.animation.bindings import Binding
from ..scene.animation.uses import Use
from .plans import Rewrite

_ON_KEY = 2e-3  # Frames.
_BESIDE_A_FLIP = np.radians(1)  # What a flip turns in the time by which Blender may miss its key.


class AllowedError:
    """How far one use of a rewrite may turn its target at each of `times`. Make it before the curves are written."""

    def __init__(self, rewrite: Rewrite, use: Use, times: Array) -> None:
        self._rewrite, self._count = rewrite, len(times)
        self._free = np.any([(first <= times) & (times <= last) for first, last in rewrite.free_spans], axis=0)
        offset, rate = use.timing.line
        self._rounded = abs(rate) != 1 or offset % 1 != 0 or (use.strip is not None and use.strip.use_animated_time)
        # Blender maps a strip's time in float32, and lands just to either side.
        slip = 4 * np.spacing(np.float32(np.abs(times) + abs(offset) + 1))
        self._frames = use.timing.to_action(np.concatenate([times - slip, times + slip]) if self._rounded else times)
        self._before = _played(rewrite.binding, rewrite.before, self._frames) if use.plays else None

    def measure(self) -> Array:
        """Return the allowed turn (times,) in radians. Call it while the curves are written."""
        rewrite = self._rewrite
        if self._before is None:  # An Action constraint may play any frame at any moment.
            return np.full(self._count, np.pi if rewrite.edits else rewrite.error)
        assert rewrite.written
        turned = angle_between(self._before, _played(rewrite.written, rewrite.after, self._frames))
        return np.where(self._free, np.pi, np.minimum(turned, self._promised()).reshape(-1, self._count).max(axis=0))

    def _promised(self) -> Array:
        rewrite, frames = self._rewrite, self._frames
        before = rewrite.before
        rounding = POSE_TOLERANCE + 4 * np.spacing(
            np.float32(np.abs(before.values).max() + np.abs(rewrite.after.values).max())
        )
        if not rewrite.edits:
            beyond = (frames < before.times[0]) | (frames > before.times[-1])
            within = 1.05 * max(rewrite.tolerance, rewrite.error) + rounding
            return np.where(beyond & rewrite.differs_beyond, np.pi, within)
        stepped = any(m.type == "STEPPED" for f in rewrite.binding.keyed.values() for m in f.modifiers)
        nearest = before.times[np.searchsorted(before.times, frames - _ON_KEY).clip(0, len(before.times) - 1)]
        pinned = (np.abs(nearest - frames) <= _ON_KEY) & (not stepped)
        pinned &= not any(edit.moves_poses for edit in rewrite.edits)
        return np.where(pinned, rounding + _BESIDE_A_FLIP * (self._rounded | (nearest != frames)), np.pi)


def _played(binding: Binding, track: Track, frames: Array) -> Array:
    values = np.empty((len(track.rest), len(frames)))
    values[:] = track.rest[:, None]
    for channel, fcurve in binding.keyed.items():
        values[channel] = [fcurve.evaluate(frame) for frame in frames.tolist()]
    return quaternion_from(values, binding.mode)
