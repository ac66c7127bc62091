"""Bulk access to the keys of an F-Curve.

Long curves are read and written in place, through a numpy view of Blender's key array. The view is used only
after it has matched `foreach_get`, field by field, in this process.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from ...core.curves.easing import LINEAR
from ...core.curves.keys import GENERATED, KEY, POINTS, SELECTED, SELECTION, copy_keys, new_keys, place
from ...core.rotation.forms import Array
from ..raw_memory import array_view

FIELDS: tuple[str, ...] = KEY.names or ()
_PAIRS = {
    "handle_left": ("left_time", "left_value"),
    "co": ("time", "value"),
    "handle_right": ("right_time", "right_value"),
}
_PLAIN = [name for name in FIELDS if name not in POINTS]
_LONG_CURVE = 2
_layout_matches: bool | None = None


def read_keys(fcurve: Any) -> Array:
    """Return a copy of an F-Curve's keys as a `KEY` array. Samples are read as linear keys."""
    points = fcurve.keyframe_points
    if not len(points):
        samples = _get_pairs(fcurve.sampled_points, "co")
        return new_keys(samples[:, 0], samples[:, 1], LINEAR)
    view = _view(points)
    return _get(points) if view is None else copy_keys(view)


def read_points(fcurve: Any) -> Array:
    """Return (keys, 4): each key's time and value, and for either side a number that changes with its shape."""
    points = fcurve.keyframe_points
    view = _view(points)
    if view is None:
        left, middle, right = (_get_pairs(points, name) for name in _PAIRS)
        modes = np.empty(len(points), np.int32)
        points.foreach_get("interpolation", modes)
        return np.column_stack([middle, left[:, 1], right[:, 1] + modes]).astype(np.float32)
    rows = np.empty((len(view), 4), np.float32)
    rows.view(np.uint64)[:, 0] = _places(view)
    rows[:, 2] = view["left_value"]
    np.add(view["right_value"], view["interpolation"], out=rows[:, 3])
    return rows


def read_values(fcurve: Any) -> Array:
    """Return the values (keys,) of an F-Curve's keys."""
    points = fcurve.keyframe_points
    view = _view(points)
    return _get_pairs(points, "co")[:, 1] if view is None else view["value"].copy()


def read_places(fcurve: Any) -> Array:
    """Return the time and value (keys, 2) of an F-Curve's keys."""
    points = fcurve.keyframe_points
    view = _view(points)
    return _get_pairs(points, "co") if view is None else _places(view).copy().view(np.float32).reshape(-1, 2)


def has_generated_keys(fcurve: Any) -> bool:
    """Return whether any of an F-Curve's keys has the key type Generated."""
    points = fcurve.keyframe_points
    view = _view(points)
    return any(key.type == "GENERATED" for key in points) if view is None else bool((view["type"] == GENERATED).any())


def _places(keys: Array) -> Array:
    """Return a view (keys,) of each key's time and value, which lie side by side, as one 64-bit integer."""
    return np.ndarray(len(keys), np.uint64, keys, KEY["time"].itemsize * 3, (KEY.itemsize,))


def peek_values(fcurves: list[Any]) -> Array | None:
    """Return the keys' values (curves, keys), or None unless all the curves have equally many."""
    collections = [fcurve.keyframe_points for fcurve in fcurves]
    count = len(collections[0])
    if not count or any(len(points) != count for points in collections):
        return None
    values = np.empty((len(fcurves), count), np.float32)
    for row, points in zip(values, collections):
        view = _view(points)
        row[:] = _get_pairs(points, "co")[:, 1] if view is None else view["value"]
    return values


def checksum(fcurve: Any) -> int:
    """Return a checksum of an F-Curve's key times, values and interpolation, which a swap of keys changes too."""
    points = fcurve.keyframe_points
    view = _view(points)
    keys = _get(points) if view is None else view
    if not len(keys):
        return 0
    weights = _weights(1 << len(keys).bit_length())[: len(keys)]
    mixed = _places(keys) + keys["interpolation"]
    mixed ^= mixed >> np.uint64(32)  # A value's sign is the top bit, where two changes would cancel.
    return int(mixed @ weights)


def bytes_checksum(fcurve: Any) -> int:
    """Return a checksum of all that an F-Curve's keys hold, with their handles and their selection."""
    points = fcurve.keyframe_points
    view = _view(points)
    if view is None:
        return hash(tuple(key.co[:] for key in points))
    return zlib.crc32(np.ndarray(view.nbytes, np.uint8, view).data)


@cache
def _weights(count: int) -> Array:
    return np.random.default_rng(0).integers(2**63, size=count, dtype=np.uint64) | np.uint64(1)


@contextmanager
def editing(fcurve: Any) -> Iterator[Array]:
    """Yield an F-Curve's keys as a `KEY` array, whose changes reach the curve. Their number must stay."""
    points = fcurve.keyframe_points
    view = _view(points)
    keys = _get(points) if view is None else view
    yield keys
    if view is None:
        write_keys(fcurve, keys)


def write_keys(fcurve: Any, keys: Array) -> None:
    """Replace the keys exactly, with no sorting, no new handles and no update of the scene."""
    points = fcurve.keyframe_points
    if len(points) > len(keys):
        points.clear()
    if len(points) < len(keys):
        points.add(len(keys) - len(points))
    view = _view(points)
    if view is not None:
        place(view, slice(None), keys)
        return
    for name, (time, value) in _PAIRS.items():
        points.foreach_set(name, np.column_stack([keys[time], keys[value]]).ravel())
    for name in _PLAIN:
        points.foreach_set(name, _column(keys, name))


def _view(points: Any) -> Array | None:
    """Return the keys in Blender's own memory, valid until their number changes, or None to use `foreach_get`."""
    global _layout_matches
    if len(points) < _LONG_CURVE or _layout_matches is False:
        return None
    view = array_view(points, KEY)
    if view is not None and _layout_matches is None:
        expected = _get(points)
        _layout_matches = all(_column(expected, name).tobytes() == _column(view, name).tobytes() for name in FIELDS)
    return view if _layout_matches else None


def _column(keys: Array, name: str) -> Array:
    """Return one field of the keys in the form that `foreach_get` and `foreach_set` use."""
    return keys[name] & SELECTED != 0 if name in SELECTION else np.ascontiguousarray(keys[name])


def _get(points: Any) -> Array:
    keys = np.zeros(len(points), KEY)
    for name, (time, value) in _PAIRS.items():
        keys[time], keys[value] = _get_pairs(points, name).T
    for name in _PLAIN:
        column = np.empty(len(points), bool if name in SELECTION else KEY[name])
        points.foreach_get(name, column)
        keys[name] = column
    return keys


def _get_pairs(points: Any, name: str) -> Array:
    pairs = np.empty(2 * len(points), np.float32)
    points.foreach_get(name, pairs)
    return pairs.reshape(-1, 2)
