"""Turn a track into one in another rotation mode: keys, key types, extrapolation and cycles."""

from dataclasses import dataclass

import numpy as np

from ..curves.easing import BEZIER, CONSTANT, ELASTIC, LINEAR
from ..curves.keys import ALIGNED, AUTO_CLAMPED, FREE, SELECTION, Curve, copy_keys, merged, new_keys
from ..curves.segments import STYLE
from ..curves.tracks import Track
from ..errors import Unsafe
from ..rotation.forms import Array, angle_between, quaternion_from
from .fitting import Fitter, MotionInMode, Pieces


@dataclass(frozen=True)
class Converted:
    """A converted track, its largest error in radians, and the frames beyond which its extrapolation differs."""

    track: Track
    error: float
    limits: tuple[float, ...] = ()


def convert_track(
    source: Track, mode: str, tolerance: float, *, keep_keys: bool = False, plays: tuple[float, float] | None = None
) -> Converted:
    """Return the track in `mode`, within `tolerance` radians. Raises `Unsafe` if that fails, unless `keep_keys`.

    A straight line in one mode is seldom straight in another. Where linear extrapolation does not carry over, it is
    keyed out to the ends of `plays`, the frames that are shown.
    """
    track, error = _fit(source, source, mode, tolerance, keep_keys)
    first, last = source.times[[0, -1]]
    low, high = plays or (first, last)
    far = max(1000, first - low, high - last) * np.linspace(0, 1, 200) ** 2
    sides = [(max(first - low, 0), first, -1), (max(high - last, 0), last, 1)]
    drifting = [
        (edge, direction, np.ceil(shown))
        for shown, edge, direction in sides
        if any(curve.extrapolates for curve in source.keyed_curves.values())
        and _drift(source, track, edge + direction * far) > max(tolerance, error)
    ]
    if not drifting:
        return Converted(track, error)
    limits = tuple(float(edge + direction * shown) for edge, direction, shown in drifting)
    if keep_keys:
        shown_frames = np.concatenate([np.linspace(edge, limit, 200) for (edge, _, _), limit in zip(drifting, limits)])
        return Converted(track, max(error, _drift(source, track, shown_frames)), limits)
    extended = source.with_curves([_extended(curve, limits) if curve else None for curve in source.curves])
    return Converted(*_fit(extended, source, mode, tolerance, keep_keys), limits)


def cycle_error(source: Track, result: Track, *, offset: bool) -> float:
    """Return the most radians between later cycles of a source that repeats with offset and of its conversion."""
    times = np.linspace(source.times[0], source.times[-1], 41)
    cycles = np.array([-3, -1, 1, 2, 5, 24])

    def poses(track: Track, shifts: bool) -> Array:
        shift = (track.values[:, -1] - track.values[:, 0]) * shifts
        return quaternion_from(track.values_at(times)[:, None] + np.outer(shift, cycles)[..., None], track.mode)

    return float(angle_between(poses(source, True), poses(result, offset)).max())


def _drift(source: Track, result: Track, times: Array) -> float:
    return float(angle_between(source.poses_at(times), result.poses_at(times)).max())


def _extended(curve: Curve, limits: tuple[float, ...]) -> Curve:
    """Return the curve with its extrapolation keyed as straight segments out to the frames `limits`."""
    times = np.array([t for t in limits if not curve.times[0] <= t <= curve.times[-1]])
    keys = copy_keys(curve.keys)
    if (times > curve.times[-1]).any():
        keys["interpolation"][-1] = LINEAR
    return Curve(merged(keys, new_keys(times, curve.evaluate(times), LINEAR)), curve.extrapolates)


def _fit(source: Track, original: Track, mode: str, tolerance: float, keep_keys: bool) -> tuple[Track, float]:
    motion = MotionInMode(source, mode, tolerance)
    if len(source.times) == 1:
        return _assemble(motion, None, original), 0.0
    pieces = Fitter(motion, tolerance, keep_keys).fit()
    error = float(pieces.error.max())
    if error > tolerance and not keep_keys:
        raise Unsafe(
            f"near frame {pieces.start[pieces.error.argmax()]:.0f} it turns too fast to follow in {mode} within "
            f"{np.degrees(tolerance):g}°; fix its flips first, or raise the tolerance"
        )
    return _assemble(motion, pieces, original), error


def _assemble(motion: MotionInMode, pieces: Pieces | None, original: Track) -> Track:
    times = np.append(pieces.start, pieces.end[-1]) if pieces else motion.source.times
    values = np.hstack([pieces.values[0], pieces.values[3][:, -1:]]) if pieces else motion.at_keys()
    template = new_keys(times, np.zeros(len(times)), BEZIER)
    _inherit(template, original)
    extrapolates = any(curve.extrapolates for curve in original.keyed_curves.values())

    # Handles as offsets from their keys: (left, right) in time, and in value for every channel.
    reach, rise = np.full((2, len(times)), 1 / 3), np.zeros((2, *values.shape))
    if pieces:
        for name in STYLE.names or ():
            template[name][:-1] = pieces.style[name]
        duration = pieces.end - pieces.start
        reach[0, 1:], reach[1, :-1] = (1 - pieces.handles[1]) * duration, pieces.handles[0] * duration
        rise[0, :, 1:], rise[1, :, :-1] = pieces.values[2] - pieces.values[3], pieces.values[1] - pieces.values[0]
        reach[0, 0] = reach[1, 0] or 1 / 3
        reach[1, -1] = reach[0, -1] or 1 / 3
        rise[0, :, 0], rise[1, :, -1] = -rise[1, :, 0], -rise[0, :, -1]
    if extrapolates:
        outer = motion.slopes(times[[0, -1]], values[:, [0, -1]], np.array([-reach[0, 0], reach[1, -1]]))
        rise[0, :, 0], rise[1, :, -1] = outer.T
        if template["interpolation"][-1] != CONSTANT and (len(times) == 1 or template["interpolation"][-2] != LINEAR):
            template["interpolation"][-1] = BEZIER  # A linear key would extrapolate along the last chord.
    template["left_time"], template["right_time"] = times - reach[0], times + reach[1]

    # Handles that shape nothing are left to Blender, for the day the keys are splined.
    curved = template["interpolation"] == BEZIER
    shaping = curved | np.insert(curved[:-1], 0, False)
    shaping[[0, -1]] |= extrapolates
    slopes = rise / np.maximum(reach, 1e-9)[:, None]
    smooth = np.abs(slopes[0] + slopes[1]) <= 1e-3 * np.abs(slopes[1]) + 1e-6
    smooth &= (reach > 1e-6).all(axis=0)
    curves: list[Curve | None] = []
    for channel, value in enumerate(values):
        keys = copy_keys(template)
        keys["value"] = value
        keys["interpolation"][:-1][(keys["interpolation"][:-1] == ELASTIC) & (np.diff(value) == 0)] = LINEAR
        keys["left_value"], keys["right_value"] = value + rise[0, channel], value + rise[1, channel]
        kind = np.where(shaping, np.where(smooth[channel], ALIGNED, FREE), AUTO_CLAMPED)
        keys["handle_left_type"] = keys["handle_right_type"] = kind
        curves.append(Curve(keys, extrapolates))
    return Track(motion.mode, tuple(curves), values[:, 0])


def _inherit(keys: Array, original: Track) -> None:
    """Give `keys` the type and selection of the original's keys at the same times, and the last its interpolation."""
    keys["type"][np.searchsorted(keys["time"], original.times)] = 0
    for curve in reversed(original.keyed_curves.values()):
        at = np.searchsorted(keys["time"], curve.keys["time"])
        marked = curve.keys["type"] != 0
        keys["type"][at[marked]] = curve.keys["type"][marked]
        for name in SELECTION:
            keys[name][at] |= curve.keys[name]
        if at[-1] == len(keys) - 1:
            for name in STYLE.names or ():
                keys[name][-1] = curve.keys[name][-1]
