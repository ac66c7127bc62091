"""Jumps of a target's own location or scale, which mark a cut between clips that are laid end to end."""

from math import ceil

import numpy as np

from ...core.flips.standing_out import Ratio, stands_out
from .bindings import Binding

_AROUND = 2  # Frames on either side that say what is usual.
_LEAST = {"location": 0.005, "scale": 0.01}  # Less is noise on a still pose.


def location_or_scale_jumps(binding: Binding, first: float, last: float) -> bool:
    """Return whether the binding's action makes its target's location or scale jump between two action frames."""
    around = np.arange(1, _AROUND + 1)
    inside = np.linspace(first, last, ceil(last - first) + 1)
    frames = np.concatenate([first - around[::-1], inside, last + around]).tolist()
    for name, least in _LEAST.items():
        fcurves = binding.clip.by_path.get(binding.target.prefix + name, {}).values()
        values = [[fcurve.evaluate(frame) for frame in frames] for fcurve in fcurves if not fcurve.mute]
        if not values:
            continue
        moves = np.linalg.norm(np.diff(values), axis=0)
        before, during, after = np.split(moves, [_AROUND, -_AROUND])
        if stands_out(during.max(), before.max(), after.max(), Ratio.SUDDEN, least):
            return True
    return False
