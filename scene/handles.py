"""Writing repaired keys, so that the automatic handles come out as they would have been without the flip.

Blender computes every handle here. What is chosen is which of its results to keep.
"""

from typing import Any

import numpy as np

from ..core.curves.easing import BEZIER
from ..core.curves.keys import AUTO, AUTO_CLAMPED, FREE, VECTOR, pick, replaced
from ..core.curves.tracks import ONE_FRAME
from ..core.rotation.forms import Array
from .keys import read_keys, read_some_keys, write_keys

_AUTOMATIC = np.isin(np.arange(256), (AUTO, AUTO_CLAMPED, VECTOR))
# A flip bends the automatic handles around it, on even keys about four times less with each; here it is gone.
_REACH = np.arange(-8, 9)
# A stored handle that is this much nearer to Blender's result with the flip than without it was bent by the flip.
_BENT = 4


def write_repaired(fcurve: Any, stored: Array | None, keys: Array, repaired: Array, may_move: Array) -> None:
    """Replace the keys `stored` (None for a new curve) by `keys`, whose segments `repaired` have lost a flip.

    Only segments that `may_move` get new handles.
    """
    if stored is not None and len(stored) > 1 and (twins := stored["time"][1:] == stored["time"][:-1]).any():
        copies = 1 + np.bincount(np.searchsorted(keys["time"], stored["time"][1:][twins]), minlength=len(keys))
        index = np.arange(len(keys)).repeat(copies)
        repaired, may_move = np.cumsum(copies)[repaired] - 1, np.append(may_move, may_move[-1:])[index[:-1]]
        keys = pick(keys, index)
    times = keys["time"]
    near = (repaired[:, None] + _REACH).ravel()
    near = near % (len(keys) - 1) if len(fcurve.modifiers) else near[(near >= 0) & (near < len(keys) - 1)]
    # Between frames a handle hardly shows, so a long take need not pay for the search for stale ones.
    if baked := bool((times[near + 1] - times[near]).max(initial=0) <= ONE_FRAME):
        window = np.zeros(len(may_move), bool)
        window[near] = True
        may_move = may_move & window
    may_move = may_move & (keys["interpolation"][:-1] == BEZIER)
    # A handle at either end of the curve sets the extrapolation, which other channels' keys may lie in.
    outer = fcurve.extrapolation != "LINEAR" or may_move.all()
    sides = np.concatenate([may_move[:1] & outer, may_move, may_move[-1:] & outer])
    index = (sides[:-1] | sides[1:]).nonzero()[0]
    own = pick(keys, index)
    staleness = {} if baked or stored is None or not len(index) else _staleness(fcurve, stored, own["time"])
    write_keys(fcurve, keys)
    if not len(index):
        return

    computed = _computed(fcurve, len(keys), index, own) if baked else _all_computed(fcurve, index)
    for side, free in (("left", sides[index]), ("right", sides[index + 1])):
        value = f"{side}_value"
        free &= _AUTOMATIC.take(own[f"handle_{side}_type"])
        if staleness:
            free &= _BENT * staleness[side] <= np.abs(computed[value] - own[value])
        for name in (f"{side}_time", value):
            np.copyto(own[name], computed[name], where=free)
    write_keys(fcurve, replaced(keys, index, own))


def _staleness(fcurve: Any, stored: Array, times: Array) -> dict[str, Array]:
    """How far the handles at `times` are from what Blender computes for the curve as it stands, flip and all.

    Importers, scripts and older versions leave handles that are called automatic and are not.
    """
    fcurve.keyframe_points.handles_recalc()
    fresh, result = read_keys(fcurve), {}
    for side, at in (
        ("left", np.searchsorted(stored["time"], times)),
        ("right", np.searchsorted(stored["time"], times, side="right") - 1),
    ):
        at = at.clip(0, len(stored) - 1)
        gap = np.abs(fresh[f"{side}_value"] - stored[f"{side}_value"])[at]
        result[side] = gap * (stored["time"][at] == times)
    return result


def _all_computed(fcurve: Any, index: Array) -> Array:
    fcurve.keyframe_points.handles_recalc()
    return read_some_keys(fcurve, index)


def _computed(fcurve: Any, count: int, index: Array, own: Array) -> Array:
    """Blender passes quickly over free handles, so all keys but `index` are free while it computes."""
    for name in ("handle_left_type", "handle_right_type"):
        kinds = np.full(count, FREE, np.uint8)
        kinds[index] = own[name]
        fcurve.keyframe_points.foreach_set(name, kinds)
    return _all_computed(fcurve, index)
