"""Writing repaired keys, so that the automatic handles come out as they would have been without the flip.

Blender computes every handle here. What is chosen is which of its results to keep.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.curves.easing import BEZIER
from ...core.curves.keys import AUTO, AUTO_CLAMPED, FREE, VECTOR, Curve, Mapped, copy_keys, pick, place
from ...core.curves.tracks import ONE_FRAME
from ...core.rotation.forms import Array
from .keys import editing, read_keys, write_keys

_AUTOMATIC = np.isin(np.arange(256), (AUTO, AUTO_CLAMPED, VECTOR))
# A flip bends the automatic handles around it, on even keys about four times less with each; here it is gone.
_REACH = np.arange(-8, 9)
# A stored handle that is this much nearer to Blender's result with the flip than without it was bent by the flip.
_BENT = 4
_KINDS = ("handle_left_type", "handle_right_type")
_SIDES = np.array([[-1], [0]])  # From a key to the segments on its left and right.


def write_repaired(fcurve: Any, stored: Array | None, curve: Curve, repaired: Array, may_move: Array) -> None:
    """Replace the keys `stored` (None for a new curve) by `curve`, whose segments `repaired` have lost a flip.

    Only segments that `may_move` get new handles.
    """
    unmapped = isinstance(curve, Mapped) and curve.source.keys is stored
    if not unmapped and stored is not None and (twins := stored["time"][1:] == stored["time"][:-1]).any():
        copies = 1 + np.bincount(np.searchsorted(curve.times, stored["time"][1:][twins]), minlength=len(curve.times))
        index = np.arange(len(curve.times)).repeat(copies)
        repaired, may_move = np.cumsum(copies)[repaired] - 1, np.append(may_move, may_move[-1:])[index[:-1]]
        curve = Curve(pick(curve.keys, index))
    reach = _reach(fcurve, curve.times, repaired, may_move)
    staleness = {} if reach.baked or stored is None else _staleness(fcurve, stored, curve.times[reach.keys])
    if isinstance(curve, Mapped) and unmapped and not staleness:
        with editing(fcurve) as keys:
            curve.apply(keys)
    else:
        write_keys(fcurve, curve.keys)
    _recompute(fcurve, reach, staleness)


class _Reach(NamedTuple):
    """The keys to recompute, which of their (left, right) handles may change, and whether the keys are baked."""

    keys: Array
    sides: Array
    baked: bool


def _reach(fcurve: Any, times: Array, repaired: Array, may_move: Array) -> _Reach:
    near = (repaired[:, None] + _REACH).ravel()
    near = near % len(may_move) if len(fcurve.modifiers) else near[(near >= 0) & (near < len(may_move))]
    # Between frames a handle hardly shows, so a long take need not pay for the search for stale ones.
    if baked := bool((times[near + 1] - times[near]).max(initial=0) <= ONE_FRAME):
        window = np.zeros(len(may_move), bool)
        window[near] = True
        may_move = may_move & window
    # A handle at either end of the curve sets the extrapolation, which other channels' keys may lie in.
    outer = fcurve.extrapolation != "LINEAR" or may_move.all()
    sides = np.concatenate([may_move[:1] & outer, may_move, may_move[-1:] & outer])
    index = (sides[:-1] | sides[1:]).nonzero()[0]
    return _Reach(index, sides[index + 1 + _SIDES], baked)


def _recompute(fcurve: Any, reach: _Reach, staleness: dict[str, Array]) -> None:
    index = reach.keys
    with editing(fcurve) as keys:
        sides = reach.sides & (keys["interpolation"][:-1].take(index + _SIDES, mode="clip") == BEZIER)
        if not sides.any():
            return
        own, kinds = pick(keys, index), [keys[name].copy() for name in _KINDS]
        others = None if reach.baked else copy_keys(keys)
        # Blender passes quickly over free handles, and leaves them as they are.
        for name in _KINDS if reach.baked else ():
            keys[name] = FREE
            keys[name][index] = own[name]
    fcurve.keyframe_points.handles_recalc()
    with editing(fcurve) as keys:
        computed = pick(keys, index)
        for side, allowed in zip(("left", "right"), sides):
            value = f"{side}_value"
            allowed &= _AUTOMATIC.take(own[f"handle_{side}_type"])
            if staleness:
                allowed &= _BENT * staleness[side] <= np.abs(computed[value] - own[value])
            for name in (f"{side}_time", value):
                np.copyto(own[name], computed[name], where=allowed)
        if others is not None:
            place(keys, slice(None), others)
        for name, kind in zip(_KINDS, kinds):
            keys[name] = kind
        place(keys, index, own)


def _staleness(fcurve: Any, stored: Array, times: Array) -> dict[str, Array]:
    """Return, by side, how far the stored handles at `times` are in value from Blender's, before the repair.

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
