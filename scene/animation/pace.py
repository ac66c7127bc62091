"""How the keys move from frame to frame: not at all, smoothly, or in a way that only playing can follow."""

from typing import Any, NamedTuple

import numpy as np

from ...core.curves.easing import BEZIER, LINEAR
from ...core.curves.keys import joined, segments_between
from ...core.curves.segments import Segments
from ...core.rotation.forms import Array
from ..rig.targets import TRANSFORMS
from .keys import read_keys

_FEWEST_FRAMES = 6  # Between two smooth keys.
_FASTEST = np.radians(8)  # A frame, on average between two keys.
_SHORTEST_HANDLE, _MOST_OVERLAP = 0.15, 0.2  # Shares of the time between two keys.
_RADIANS_A_UNIT = {"rotation_euler": 1, "rotation_quaternion": 2, "rotation_axis_angle": 1e9}


class Pace(NamedTuple):
    """The first three are booleans for each step from one frame to the next."""

    moves: Array
    is_rough: Array
    sets: Array  # Something other than a transform changes, such as an influence.
    key_frames: Array


def pace_of(fcurves: list[Any], frames: range, stretch: float) -> Pace:
    """`stretch` is the scene's frames for each of the curves'."""
    spans = [_spans_of(group, frames, stretch) for group in _by_kind(fcurves)]
    spans += [_unbounded(fcurve) for fcurve in fcurves if len(fcurve.modifiers) or fcurve.extrapolation == "LINEAR"]
    start, end, is_rough, sets = np.hstack([np.empty((4, 0)), *spans])

    def steps_within(chosen: Array | slice) -> Array:
        first = np.clip(np.floor(start[chosen] - 1e-3) - frames[0], 0, len(frames) - 1).astype(int)
        stop = np.clip(np.ceil(end[chosen] + 1e-3) - frames[0], 0, len(frames) - 1).astype(int)
        begun, ended = (np.bincount(each, minlength=len(frames)) for each in (first, stop))
        return np.cumsum(begun - ended)[:-1] > 0

    key_frames = end[np.isfinite(end)].round()
    return Pace(steps_within(slice(None)), steps_within(is_rough > 0), steps_within(sets > 0), key_frames)


def _transform_of(fcurve: Any) -> str | None:
    path = fcurve.data_path
    return next((name for name in TRANSFORMS if path.endswith(name) and "constraints[" not in path), None)


def _by_kind(fcurves: list[Any]) -> list[list[Any]]:
    groups: dict[str | None, list[Any]] = {}
    for fcurve in fcurves:
        groups.setdefault(_transform_of(fcurve), []).append(fcurve)
    return list(groups.values())


def _unbounded(fcurve: Any) -> Array:
    return np.array([[-np.inf], [np.inf], [True], [_transform_of(fcurve) is None]])


def _keys_around(fcurve: Any, first: float, last: float) -> Array:
    keys = read_keys(fcurve)
    start, stop = np.searchsorted(keys["time"], [first, last]).tolist()
    return keys[max(start - 1, 0) : stop + 1]


def _spans_of(fcurves: list[Any], frames: range, stretch: float) -> Array:
    """For curves of one kind, a column for each segment that moves: its start, its end, is it rough, does it set."""
    curves = [_keys_around(fcurve, (frames[0] - 1) / stretch, (frames[-1] + 1) / stretch) for fcurve in fcurves]
    starts, ends = joined([keys[:-1] for keys in curves]), joined([keys[1:] for keys in curves])
    name = _transform_of(fcurves[0])
    with np.errstate(all="ignore"):  # Broken keys give NaN, which counts as moving and rough.
        segments = segments_between([starts], [ends])
        moves = ~(segments.travel[0] == 0) | (starts["value"] != ends["value"])
        lasts = segments.duration * stretch
        is_slow = segments.travel[0] * _RADIANS_A_UNIT.get(name or "", 0) <= _FASTEST * lasts
        is_smooth = is_slow & (lasts >= _FEWEST_FRAMES) & _is_gentle(segments) & (name is not None)
    times = np.nan_to_num(np.sort([starts["time"], ends["time"]], axis=0) * stretch)
    return np.vstack([times, ~is_smooth, np.full(len(moves), name is None)])[:, moves]


def _is_gentle(segments: Segments) -> Array:
    """Short or overlapping handles crowd the motion into a few frames, as steps and easing presets do."""
    first, second = segments.handles
    is_spread = (first >= _SHORTEST_HANDLE) & (1 - second >= _SHORTEST_HANDLE) & (first - second <= _MOST_OVERLAP)
    return (segments.kind == LINEAR) | ((segments.kind == BEZIER) & is_spread)
