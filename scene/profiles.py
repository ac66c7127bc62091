"""Distance from lock along the scene's frames."""

from dataclasses import dataclass

import bpy
import numpy as np

from ..core.curves.keys import Curve
from ..core.orders.ranking import lock_profile
from ..core.rotation.forms import ORDERS, Array, axes
from .bindings import Binding, bindings_of
from .keys import read_keys
from .targets import Target
from .timing import stretch_of
from .uses import Uses

_MOST_BINS, _MOST_SAMPLES_A_BIN = 4000, 8


@dataclass(frozen=True)
class Profiles:
    """Per (object, bone) name, the distance in each bin between `edges`; NaN where nothing is keyed."""

    edges: Array
    distances: dict[tuple[str, str | None], Array]
    nearest: Array  # Of all of them.


def lock_profiles(targets: list[Target]) -> Profiles:
    """From each Euler target's own middle channel. Where actions overlap, the active one counts."""
    uses = Uses()
    found = [
        (binding, _shown(binding))
        for target in targets
        if target.mode in ORDERS
        for binding in bindings_of(target, uses.of(target.object, "USED"))
        if binding.name == "rotation_euler"
    ]
    found = [(binding, span) for binding, span in found if np.isfinite(span).all()]
    first, last = min((span[0] for _, span in found), default=0), max((span[1] for _, span in found), default=0)
    if last <= first:
        return Profiles(np.zeros(1), {}, np.zeros(0))
    bins = int(np.clip(4 * (last - first), 1, _MOST_BINS))
    per_bin = int(np.clip(np.ceil((last - first) / bins), 1, _MOST_SAMPLES_A_BIN))
    frames = np.linspace(first, last, bins * per_bin + 1)
    distances: dict[tuple[str, str | None], Array] = {}
    for binding, (start, end) in found:
        with np.errstate(all="ignore"):  # Broken keys give NaN, which is not drawn.
            middle = np.where((frames >= start) & (frames <= end), _middle_angles(binding, frames), np.nan)
            profile = lock_profile(middle, bins).astype(np.float32)
        name = binding.target.object.name, binding.target.bone
        distances[name] = (
            np.where(np.isnan(distances[name]), profile, distances[name]) if name in distances else profile
        )
    return Profiles(frames[::per_bin], distances, np.fmin.reduce(list(distances.values())))


def _shown(binding: Binding) -> tuple[float, float]:
    strip, stretch = binding.use.strip, stretch_of(bpy.context.scene)
    ranges = [(strip.frame_start, strip.frame_end)] if strip else [f.range() for f in binding.keyed.values()]
    return stretch * min(r[0] for r in ranges), stretch * max(r[1] for r in ranges)


def _middle_angles(binding: Binding, frames: Array) -> Array:
    channel = axes(binding.mode).middle
    fcurve = binding.keyed.get(channel)
    if fcurve is None:
        return np.full(len(frames), binding.target.values()[channel])
    frames = binding.use.timing.to_action(frames / stretch_of(bpy.context.scene))
    return Curve(read_keys(fcurve), fcurve.extrapolation == "LINEAR").evaluate(frames)
