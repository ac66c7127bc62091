"""An F-Curve as arrays: its keys, what it plays, and how to add keys without changing that."""

from functools import cached_property

import numpy as np

from ..errors import Unsafe
from ..rotation.forms import Array
from .easing import BEZIER, CONSTANT, LINEAR
from .segments import STYLE, Segments, plain_style

FREE, AUTO, VECTOR, ALIGNED, AUTO_CLAMPED = range(5)
BREAKDOWN, GENERATED = 2, 5  # Key types.
VALUES = ("left_value", "value", "right_value")
SELECTED = 1  # The selection fields are flags, and Blender keeps others beside this one.
SELECTION = ("select_left_handle", "select_control_point", "select_right_handle")

POINTS = ("left_time", "left_value", "time", "value", "right_time", "right_value")

# Laid out like Blender's own BezTriple, so that whole curves can be copied as they are.
_FIELDS = {
    **{name: ("f4", offset) for name, offset in zip(POINTS, (0, 4, 12, 16, 24, 28))},
    **{
        name: ("u1", offset)
        for offset, name in enumerate(("interpolation", "handle_left_type", "handle_right_type"), 48)
    },
    **{name: ("u1", offset) for offset, name in enumerate(SELECTION, 51)},
    "type": ("u1", 54),
    "easing": ("u1", 55),
    "back": ("f4", 56),
    "amplitude": ("f4", 60),
    "period": ("f4", 64),
}
_FORMATS, _OFFSETS = zip(*_FIELDS.values())
KEY = np.dtype({"names": list(_FIELDS), "formats": _FORMATS, "offsets": _OFFSETS, "itemsize": 72})
_RECORD = np.dtype((np.void, KEY.itemsize))


def new_keys(times: Array, values: Array, interpolation: int) -> Array:
    """Return keyframes at `times` and `values`: unselected breakdowns with flat, free handles."""
    template = np.zeros(1, KEY)
    template[list(STYLE.names or ())] = plain_style(1, interpolation)
    template["type"] = BREAKDOWN
    keys = pick(template, np.zeros(len(times), int))
    keys["left_time"], keys["time"], keys["right_time"] = times - 1 / 3, times, times + 1 / 3
    for field in VALUES:
        keys[field] = values
    return keys


def pick(keys: Array, index: Array) -> Array:
    """Return `keys[index]`, copied as whole records, which numpy does many times faster than field by field."""
    return _as(_as(keys, _RECORD)[index], KEY)


def copy_keys(keys: Array) -> Array:
    return _as(_as(keys, _RECORD).copy(), KEY)


def place(keys: Array, index: Array | slice, others: Array) -> None:
    _as(keys, _RECORD)[index] = _as(others, _RECORD)


def _as(keys: Array, dtype: np.dtype) -> Array:
    """Return `keys.view(dtype)`, without numpy's slow check of the fields."""
    return np.ndarray(keys.shape, dtype, keys) if keys.flags.c_contiguous else keys.view(dtype)


def joined(parts: list[Array]) -> Array:
    return _as(np.concatenate([_as(part, _RECORD) for part in parts]), KEY)


def merged(*parts: Array) -> Array:
    keys = joined(list(parts))
    return pick(keys, np.argsort(keys["time"], kind="stable"))


def without_twins(keys: Array, extrapolates: bool) -> Array:
    """Return the keys with each repeat of the same time and value joined into one key that plays the same."""
    times, values = keys["time"], keys["value"]
    twins = times[1:] == times[:-1]
    if not twins.any():
        return keys
    twins &= np.abs(values[1:] - values[:-1]) <= 1e-6 * (1 + np.abs(values[1:]))
    if extrapolates:  # A linear key extrapolates along the way to its twin, which one key cannot express.
        twins[[0, -1]] &= keys["interpolation"][[0, -1]] != LINEAR
    firsts, result = pick(keys, np.append(True, ~twins)), pick(keys, np.append(~twins, True))
    for name in ("left_time", "left_value", "handle_left_type"):
        result[name] = firsts[name]
    return result


def segments_between(starts: list[Array], ends: list[Array]) -> Segments:
    """Return the segments from keys `starts` to keys `ends`: one array a channel, all with the same timing."""
    start, end = starts[0], ends[0]
    begin = start["time"].astype(float)
    duration = end["time"] - begin
    reach = np.array([start["right_time"] - begin, end["time"].astype(float) - end["left_time"]]) / duration
    fields = ((starts, "value"), (starts, "right_value"), (ends, "left_value"), (ends, "value"))
    values = np.array([[keys[field] for keys in side] for side, field in fields], float)
    if len(begin) and reach.max() > 1:  # Blender shortens a handle that reaches past the next key.
        scale = 1 / np.maximum(reach, 1)
        values[1] = values[0] + (values[1] - values[0]) * scale[0]
        values[2] = values[3] + (values[2] - values[3]) * scale[1]
    handles = reach.clip(0, 1)
    handles[1] = 1 - handles[1]
    return Segments(duration, values, handles, start)


class Curve:
    """An F-Curve without its modifiers: at least one key of dtype `KEY`, in order of time."""

    def __init__(self, keys: Array, extrapolates: bool = False) -> None:
        self._keys, self.extrapolates = keys, extrapolates

    @property
    def keys(self) -> Array:
        return self._keys

    @cached_property
    def values(self) -> Array:
        return self.keys["value"].astype(float)

    @cached_property
    def has_stepped_keys(self) -> bool:
        return bool(self._keys["interpolation"].min() == CONSTANT)

    @property
    def selected(self) -> Array:
        return self.keys["select_control_point"] & SELECTED != 0

    @cached_property
    def times(self) -> Array:
        return self.keys["time"].astype(float)

    @property
    def is_finite(self) -> bool:
        # Blender turns an infinity that is typed or assigned into the largest float32.
        if not np.abs(self.values).max() < 1e30:
            return False
        # All bytes at once is much the quicker test, and can only err towards "no".
        return bool(np.isfinite(self.keys.view(np.float32)).all() or np.isfinite([self.keys[n] for n in POINTS]).all())

    @cached_property
    def segments(self) -> Segments:
        return segments_between([self.keys[:-1]], [self.keys[1:]])

    @cached_property
    def end_slopes(self) -> tuple[float, float]:
        """Return the extrapolation's change per frame before the first key and after the last."""
        return self._end_slope(0, 1, "left"), self._end_slope(-1, -2, "right")

    @cached_property
    def is_still(self) -> bool:
        level = np.ptp(self.keys["value"]) == 0
        return bool(level and not self.segments.travel.any() and not any(self.end_slopes))

    def _end_slope(self, end: int, neighbour: int, side: str) -> float:
        if not self.extrapolates:
            return 0.0
        key = self.keys[end]
        if key["interpolation"] == CONSTANT or (key["interpolation"] == LINEAR and len(self.keys) == 1):
            return 0.0
        if key["interpolation"] == LINEAR:
            time, value = self.keys[neighbour]["time"], self.keys[neighbour]["value"]
        else:
            time, value = key[f"{side}_time"], key[f"{side}_value"]
        run = float(time) - float(key["time"])
        return (float(value) - float(key["value"])) / run if run else 0.0

    def evaluate(self, times: Array) -> Array:
        return evaluate_together([self], self.segments, times)[0]

    def mapped(self, sign: Array, offset: Array) -> "Curve":
        """Return the curve with each key and its handles at `sign * value + offset`, both given per key."""
        return Mapped(self, sign, offset)

    def has_keys_at(self, times: Array) -> Array:
        return self.times[np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)] == times

    def with_keys_at(self, times: Array) -> "Curve":
        """Return a curve of the same shape that also has keys at `times`. Raises `Unsafe` if there is none."""
        times = np.unique(times[~self.has_keys_at(times)])
        if not len(times):
            return self
        segment = np.searchsorted(self.times, times) - 1
        inside = (segment >= 0) & (segment < len(self.times) - 1)
        added = new_keys(times, self.evaluate(times), BEZIER)
        added["interpolation"] = self.keys["interpolation"][np.maximum(segment, 0)]
        shaped = added["interpolation"] > BEZIER
        if shaped.any():
            raise Unsafe(
                f"it needs a key on frame {times[shaped][0]:g}, where an easing preset cannot be split; "
                "key all rotation channels there"
            )
        keys = merged(self.keys, added)
        bezier = np.unique(segment[inside & (added["interpolation"] == BEZIER)])
        for index in bezier:
            self._split(keys, int(index))
        self._continue_ends(keys)
        result = Curve(keys, self.extrapolates)
        if not np.allclose(result.end_slopes, self.end_slopes, rtol=1e-3, atol=1e-6):
            raise Unsafe("it needs a key that would turn its linear extrapolation; key all rotation channels alike")
        return result

    def _split(self, keys: Array, index: int) -> None:
        """Set the handles of the pieces that one Bézier segment has become in `keys`."""
        first, last = np.searchsorted(keys["time"], self.times[index : index + 2])
        pieces = keys[first : last + 1]
        segments, begin = self.segments, self.times[index]
        u = (pieces["time"] - begin) / segments.duration[index]
        p = segments.parameter(np.full(len(u), index), u)
        control_times = segments.duration[index] * np.array([0, *segments.handles[:, index], 1])
        for axis, controls in (("time", control_times), ("value", segments.values[:, 0, index])):
            a, b, c = np.diff(controls)
            tangent = a * (1 - p) ** 2 + 2 * b * p * (1 - p) + c * p**2
            pieces[f"right_{axis}"][:-1] = pieces[axis][:-1] + tangent[:-1] * np.diff(p)
            pieces[f"left_{axis}"][1:] = pieces[axis][1:] - tangent[1:] * np.diff(p)
        times = pieces["time"]
        if (pieces["right_time"][:-1] > times[1:] + 1e-4).any() or (pieces["left_time"][1:] < times[:-1] - 1e-4).any():
            raise Unsafe(
                f"it needs a key on frame {times[1]:g}, where overlapping handles cannot be split; "
                "key all rotation channels there"
            )

    def _continue_ends(self, keys: Array) -> None:
        """Lay the handles of keys added beyond either end along the extrapolated line."""
        first, last = np.searchsorted(keys["time"], self.times[[0, -1]])
        for outer, slope in ((keys[: first + 1], self.end_slopes[0]), (keys[last:], self.end_slopes[1])):
            reach = np.diff(outer["time"]) / 3
            outer["right_time"][:-1] = outer["time"][:-1] + reach
            outer["right_value"][:-1] = outer["value"][:-1] + reach * slope
            outer["left_time"][1:] = outer["time"][1:] - reach
            outer["left_value"][1:] = outer["value"][1:] - reach * slope
        if first > 0:
            keys["left_value"][0] -= self.end_slopes[0] / 3
        if last < len(keys) - 1:
            keys["right_value"][-1] += self.end_slopes[1] / 3


class Mapped(Curve):
    """A curve at `sign * source + offset`. Its keys are made lazily, so a long curve can be changed in place."""

    def __init__(self, source: Curve, sign: Array, offset: Array) -> None:
        super().__init__(source.keys, source.extrapolates)
        self.source, self.times = source, source.times
        self._sign, self._offset = sign if sign.min() < 0 else None, offset

    @cached_property
    def keys(self) -> Array:
        return self.apply(copy_keys(self._keys))

    @cached_property
    def values(self) -> Array:
        return self._map(self.source.values).astype(np.float32).astype(float)

    def apply(self, keys: Array) -> Array:
        """Apply the sign and offset to an array of the source's keys, in place, and return it."""
        for name in VALUES:
            keys[name] = self._map(keys[name])
        return keys

    def _map(self, values: Array) -> Array:
        return (values if self._sign is None else values * self._sign) + self._offset


def evaluate_together(curves: list[Curve], segments: Segments, times: Array) -> Array:
    """Return the values (len(curves), n) at `times` of curves with the same timing, whose `segments` are given."""
    key_times = curves[0].times
    if len(key_times) > 1:
        index = key_times[1:-1].searchsorted(times, side="right")
        u = ((times - key_times.take(index)) / segments.duration.take(index)).clip(0, 1)
        result = segments.at(index, u)
    else:
        result = np.empty((len(curves), len(times)))
    for side, end, beyond in ((0, 0, times < key_times[0]), (1, -1, times >= key_times[-1])):
        if beyond.any():
            distance = times[beyond] - key_times[end]
            for row, curve in zip(result, curves):
                row[beyond] = float(curve.keys["value"][end]) + curve.end_slopes[side] * distance
    return result
