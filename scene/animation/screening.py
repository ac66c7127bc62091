"""One pass over an object's actions, which clears most of its bones without building anything for them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.flips.candidates import SMALL_QUATERNION_STEP, SMALL_STEP
from ...core.rotation.forms import ORDERS, Array, channel_names
from ..rig.targets import Target, rotation_property
from .actions import Clip
from .keys import read_values

_MOST_KEYS = 1000  # Beside the reading of a longer curve, it costs nothing to look at its track alone.
_NEAR_LOCK = 1e-3  # The cosine of an angle.


class _Channels(NamedTuple):
    """The values of one track's curves."""

    target: Target
    curves: list[Array]
    is_euler: bool


def plainly_clean(targets: list[Target], clips: list[Clip]) -> set[Target]:
    """Those whose rotation is not keyed in the clips, or only in its own mode and in small steps, far from lock."""
    doubtful: set[Target] = set()
    tracks: list[_Channels] = []
    for clip in clips:
        for target, name, fcurves in _rotation_curves(targets, clip):
            if channels := _read(target, name, fcurves):
                tracks.append(channels)
            else:
                doubtful.add(target)
    doubtful.update(_with_big_steps_or_lock(tracks) if tracks else ())
    return set(targets) - doubtful


def _rotation_curves(targets: list[Target], clip: Clip) -> Iterator[tuple[Target, str, dict[int, Any]]]:
    names = [*clip.rotation_names, *(f"delta_{name}" for name in clip.rotation_names)]
    for target in targets:
        for name in names:
            if fcurves := clip.by_path.get(target.prefix + name):
                yield target, name, fcurves


def _read(target: Target, name: str, fcurves: dict[int, Any]) -> _Channels | None:
    """None unless all channels of its mode are keyed, and none is long."""
    mode = target.mode
    if name != rotation_property(mode) or sorted(fcurves) != list(range(len(channel_names(mode)))):
        return None
    if not all(0 < len(fcurve.keyframe_points) <= _MOST_KEYS for fcurve in fcurves.values()):
        return None
    return _Channels(target, [read_values(fcurve) for fcurve in fcurves.values()], mode in ORDERS)


def _with_big_steps_or_lock(tracks: list[_Channels]) -> Iterator[Target]:
    curves = [curve for track in tracks for curve in track.curves]
    ends = np.cumsum([len(curve) for curve in curves])
    values = np.concatenate(curves)
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(values, append=np.float32(0)))
        steps[ends - 1] = 0 * values[ends - 1]  # No step leads from one curve into the next. A NaN stays.
        firsts = np.append(0, ends)[np.cumsum([0, *(len(track.curves) for track in tracks[:-1])])]
        widest = np.maximum.reduceat(steps, firsts).tolist()
        nearest = np.minimum.reduceat(np.abs(np.cos(values)), firsts).tolist()
    for track, step, cosine in zip(tracks, widest, nearest):
        is_clean = step < SMALL_STEP and cosine > _NEAR_LOCK if track.is_euler else step < SMALL_QUATERNION_STEP
        if not is_clean:
            yield track.target
