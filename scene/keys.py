"""Bulk access to the keys of an F-Curve.

`foreach_get` goes through a callback per key for `co`, the handles and the selection. In Blender 5.3
reading `co` alone takes longer than a whole fix may. So long curves are read and written in place, through
a numpy view of the key array. The view is bounded by the addresses that Blender gives for the first and
last key, and is used only after its layout has matched `foreach_get`, field by field, in this process.
"""

import ctypes
from typing import Any

import numpy as np

from ..core.curves.easing import BEZIER, LINEAR
from ..core.curves.keys import AUTO, AUTO_CLAMPED, FREE, KEY, POINTS, VECTOR, copy_keys, new_keys, pick, replaced
from ..core.rotation.forms import Array

FIELDS: tuple[str, ...] = KEY.names or ()
_PAIRS = {
    "handle_left": ("left_time", "left_value"),
    "co": ("time", "value"),
    "handle_right": ("right_time", "right_value"),
}
_PLAIN = [name for name in FIELDS if name not in POINTS]
_AUTOMATIC = np.isin(np.arange(256), (AUTO, AUTO_CLAMPED, VECTOR))
_LONG_CURVE = 32
_layout_matches: bool | None = None


def read_keys(fcurve: Any) -> Array:
    """A curve of samples is read as linear keys."""
    points = fcurve.keyframe_points
    if not len(points):
        samples = _get_pairs(fcurve.sampled_points, "co")
        return new_keys(samples[:, 0], samples[:, 1], LINEAR)
    view = _view(points)
    return _get(points) if view is None else copy_keys(view)


def read_values(fcurve: Any) -> Array:
    """Only the keys' values; empty for a curve without keys."""
    points = fcurve.keyframe_points
    view = _view(points)
    return _get_pairs(points, "co")[:, 1] if view is None else view["value"].copy()


def write_keys(fcurve: Any, keys: Array) -> None:
    """Replace the keys exactly, with no sorting, no new handles and no update of the scene."""
    points = fcurve.keyframe_points
    if len(points) > len(keys):
        points.clear()
    if len(points) < len(keys):
        points.add(len(keys) - len(points))
    view = _view(points)
    if view is not None:
        view.view(np.uint8)[:] = keys.view(np.uint8)
        return
    for name, (time, value) in _PAIRS.items():
        points.foreach_set(name, np.column_stack([keys[time], keys[value]]).ravel())
    for name in _PLAIN:
        points.foreach_set(name, np.ascontiguousarray(keys[name]))


def write_relaxed(fcurve: Any, keys: Array, segments: Array) -> None:
    """Write the keys, and have Blender recompute the automatic handles of the Bézier ones among `segments`."""
    write_keys(fcurve, keys)
    segments = segments & (keys["interpolation"][:-1] == BEZIER)
    # A handle at either end of the curve sets the extrapolation, which other channels' keys may lie in.
    outer = fcurve.extrapolation != "LINEAR" or segments.all()
    sides = np.concatenate([segments[:1] & outer, segments, segments[-1:] & outer])
    index = (sides[:-1] | sides[1:]).nonzero()[0]
    if not len(index):
        return
    points, own = fcurve.keyframe_points, pick(keys, index)
    # Blender passes quickly over free handles, so all other keys are free while it computes.
    for name in ("handle_left_type", "handle_right_type"):
        kinds = np.full(len(keys), FREE, np.uint8)
        kinds[index] = own[name]
        points.foreach_set(name, kinds)
    points.handles_recalc()
    view = _view(points)
    computed = pick(_get(points) if view is None else view, index)
    for side, relaxed in (("left", sides[index]), ("right", sides[index + 1])):
        relaxed &= _AUTOMATIC.take(own[f"handle_{side}_type"])
        for name in (f"{side}_time", f"{side}_value"):
            np.copyto(own[name], computed[name], where=relaxed)
    write_keys(fcurve, replaced(keys, index, own))


def _view(points: Any) -> Array | None:
    """The keys in Blender's own memory; valid only until their number changes."""
    global _layout_matches
    count = len(points)
    if count < _LONG_CURVE or _layout_matches is False:
        return None
    address = points[0].as_pointer()
    if points[count - 1].as_pointer() - address != (count - 1) * KEY.itemsize:
        return None
    view = np.frombuffer(memoryview((ctypes.c_char * (count * KEY.itemsize)).from_address(address)), KEY)
    if _layout_matches is None:
        expected = _get(points)
        _layout_matches = all(expected[name].tobytes() == view[name].tobytes() for name in FIELDS)
    return view if _layout_matches else None


def _get(points: Any) -> Array:
    keys = np.zeros(len(points), KEY)
    for name, (time, value) in _PAIRS.items():
        keys[time], keys[value] = _get_pairs(points, name).T
    for name in _PLAIN:
        column = np.empty(len(points), KEY[name])
        points.foreach_get(name, column)
        keys[name] = column
    return keys


def _get_pairs(points: Any, name: str) -> Array:
    pairs = np.empty(2 * len(points), np.float32)
    points.foreach_get(name, pairs)
    return pairs.reshape(-1, 2)
