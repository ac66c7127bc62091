"""The distance from gimbal lock along the scene's frames, read from each Euler target's middle channel."""

import bpy
import numpy as np

from ...core.curves.keys import Curve
from ...core.curves.tracks import ONE_FRAME
from ...core.orders.ranking import lock_profile
from ...core.rotation.forms import ORDERS, Array, axes
from ..rig.targets import Target
from .bindings import Binding, bindings_of
from .keys import read_keys, read_places
from .timing import stretch_of
from .uses import Uses

_MOST_BINS, _MOST_SAMPLES_A_BIN = 4000, 8
_LONG_BAKE = 2000  # Keys. Then a frame is less than a pixel, and its handles do not show.


def edges_of(targets: list[Target], uses: Uses) -> Array:
    """Return the edges (bins + 1,), in scene frames, of even bins that cover all the targets' keys."""
    spans = np.array([span for target in targets for _, span in _shown(target, uses)]).reshape(-1, 2)
    if not len(spans) or spans.max() <= spans.min():
        return np.zeros(1)
    return np.linspace(spans.min(), spans.max(), int(np.clip(4 * np.ptp(spans), 1, _MOST_BINS)) + 1)


def distances_of(target: Target, edges: Array, uses: Uses) -> Array | None:
    """Return the least distance from lock in each bin, in radians; NaN where unkeyed. The active action wins."""
    bins, result = len(edges) - 1, None
    for binding, (start, end) in _shown(target, uses) if bins else ():
        per_bin = int(np.clip(np.ceil(edges[1] - edges[0]), 1, _MOST_SAMPLES_A_BIN))
        frames = np.linspace(edges[0], edges[-1], bins * per_bin + 1)
        with np.errstate(all="ignore"):  # Broken keys give NaN, which is not drawn.
            middle = np.where((frames >= start) & (frames <= end), _middle_angles(binding, frames), np.nan)
            profile = lock_profile(middle, bins).astype(np.float32)
        result = profile if result is None else np.where(np.isnan(result), profile, result)
    return result


def _shown(target: Target, uses: Uses) -> list[tuple[Binding, tuple[float, float]]]:
    found, stretch = [], stretch_of(bpy.context.scene)
    for binding in bindings_of(target, uses.of(target.object, "USED")) if target.mode in ORDERS else ():
        strip = binding.use.strip
        ranges = [(strip.frame_start, strip.frame_end)] if strip else [f.range() for f in binding.keyed.values()]
        span = stretch * min(r[0] for r in ranges), stretch * max(r[1] for r in ranges)
        found += [(binding, span)] if not binding.is_delta and np.isfinite(span).all() else []
    return found


def _middle_angles(binding: Binding, frames: Array) -> Array:
    channel = axes(binding.mode).middle
    fcurve = binding.keyed.get(channel)
    if fcurve is None:
        return np.full(len(frames), binding.target.values()[channel])
    frames = binding.use.timing.to_action(frames / stretch_of(bpy.context.scene))
    times, values = read_places(fcurve).T
    if len(times) > _LONG_BAKE and (times[1:] - times[:-1]).max() <= ONE_FRAME:
        return np.interp(frames, times, values)
    return Curve(read_keys(fcurve), fcurve.extrapolation == "LINEAR").evaluate(frames)
