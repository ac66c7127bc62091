"""Bulk access to the keys of an F-Curve.

`foreach_get` goes through a callback per key for `co`, the handles and the selection. In Blender 5.3
reading `co` alone takes longer than a whole fix may. So long curves are read and written in place, through
a numpy view of the key array. The view is bounded by the addresses that Blender gives for the first and
last key, and is used only after its layout has matched `foreach_get`, field by field, in this process.
"""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.curves import AUTO, AUTO_CLAMPED, KEY, VECTOR, copy_keys, new_keys
from ..core.easing import LINEAR
from ..core.rotations import Array

FIELDS: tuple[str, ...] = KEY.names or ()
_PAIRS = {
    "handle_left": ("left_time", "left_value"),
    "co": ("time", "value"),
    "handle_right": ("right_time", "right_value"),
}
_HANDLES = _PAIRS["handle_left"] + _PAIRS["handle_right"]
# Where Blender's BezTriple keeps the fields of KEY.
_BEZTRIPLE = np.dtype(
    {
        "names": list(FIELDS),
        "formats": ["u1" if KEY[name] == bool else KEY[name] for name in FIELDS],  # noqa: E721
        "offsets": [0, 4, 12, 16, 24, 28, 48, 55, 56, 60, 64, 49, 50, 54, 51, 52, 53],
        "itemsize": 72,
    }
)
_LONG_CURVE = 32
_layout_matches: bool | None = None


def read_keys(fcurve: Any) -> Array:
    """A curve of samples is read as linear keys."""
    points = fcurve.keyframe_points
    if not len(points):
        samples = _get_pairs(fcurve.sampled_points, "co")
        return new_keys(samples[:, 0], samples[:, 1], LINEAR)
    view = _view(points)
    return _get(points) if view is None else view.astype(KEY)


def read_values(fcurve: Any) -> Array:
    """Only the keys' values; empty for a curve without keys."""
    points = fcurve.keyframe_points
    view = _view(points)
    return _get_pairs(points, "co")[:, 1] if view is None else view["value"].copy()


def write_keys(fcurve: Any, keys: Array, fields: Sequence[str] = FIELDS) -> None:
    """Replace the keys exactly, with no sorting, no new handles and no update of the scene."""
    points = fcurve.keyframe_points
    if len(points) > len(keys):
        points.clear()
    if len(points) < len(keys):
        points.add(len(keys) - len(points))
    view = _view(points)
    if view is not None:
        for name in fields:
            view[name] = keys[name]
        return
    for name, pair in _PAIRS.items():
        if pair[1] in fields:
            points.foreach_set(name, np.column_stack([keys[pair[0]], keys[pair[1]]]).ravel())
    for name in FIELDS[6:]:
        if name in fields:
            points.foreach_set(name, np.ascontiguousarray(keys[name]))


def relax_handles(fcurve: Any, keys: Array, segments: Array) -> None:
    """Have Blender recompute the automatic handles of some segments of the `keys` just written."""
    if not segments.any():
        return
    # A handle at either end of the curve sets the extrapolation, which other channels' keys may lie in.
    inner = not (fcurve.extrapolation == "LINEAR" and not segments.all())
    sides = {"left": np.insert(segments, 0, segments[0] and inner), "right": np.append(segments, segments[-1] and inner)}
    for side, relaxed in sides.items():
        kind = keys[f"handle_{side}_type"]
        relaxed &= (kind == AUTO) | (kind == AUTO_CLAMPED) | (kind == VECTOR)
    if not any(relaxed.any() for relaxed in sides.values()):
        return
    points = fcurve.keyframe_points
    points.handles_recalc()
    view = _view(points)
    computed = _get(points) if view is None else view
    result = copy_keys(keys)
    for side, relaxed in sides.items():
        for name in (f"{side}_time", f"{side}_value"):
            np.copyto(result[name], computed[name], where=relaxed)
    write_keys(fcurve, result, _HANDLES)


def _view(points: Any) -> Array | None:
    """The keys in Blender's own memory; valid only until their number changes."""
    global _layout_matches
    count = len(points)
    if count < _LONG_CURVE or _layout_matches is False:
        return None
    address = points[0].as_pointer()
    if points[count - 1].as_pointer() - address != (count - 1) * _BEZTRIPLE.itemsize:
        return None
    view = np.frombuffer((ctypes.c_char * (count * _BEZTRIPLE.itemsize)).from_address(address), _BEZTRIPLE)
    if _layout_matches is None:
        expected, found = _get(points), view.astype(KEY)
        _layout_matches = all(expected[name].tobytes() == found[name].tobytes() for name in FIELDS)
    return view if _layout_matches else None


def _get(points: Any) -> Array:
    keys = np.zeros(len(points), KEY)
    for name, (time, value) in _PAIRS.items():
        keys[time], keys[value] = _get_pairs(points, name).T
    for name in FIELDS[6:]:
        column = np.empty(len(points), KEY[name])
        points.foreach_get(name, column)
        keys[name] = column
    return keys


def _get_pairs(points: Any, name: str) -> Array:
    pairs = np.empty(2 * len(points), np.float32)
    points.foreach_get(name, pairs)
    return pairs.reshape(-1, 2)
