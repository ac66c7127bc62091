"""Making a step between hand keys take the direct turn, with its own easing and few breakdown keys."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..curves.easing import LINEAR
from ..curves.keys import BREAKDOWN, FREE, SELECTION, VALUES, Curve, copy_keys, joined, pick
from ..curves.segments import STYLE
from ..curves.tracks import Track
from ..errors import Unsafe
from ..orders.conversion import convert_track
from ..rotation.forms import ORDERS, Array, axes, dot, norm, slerp
from ..rotation.variants import candidates
from .edits import Edit, accumulate, rewrite

_MARGIN = 0.8  # Of the tolerance: a slide at lock takes a moment from the turn.
_SLIDES = np.radians(0.01)


class DirectTurn(Track):
    """One step that plays the shortest arc between its keys, as far along it as its channels are along their way."""

    @cached_property
    def _way(self) -> Array:
        change = self.values[:, 1:] - self.values[:, :1]
        return change / dot(change, change)

    def poses_at(self, times: Array, precision: type = np.float64) -> Array:
        progress = dot(self.values_at(times) - self.values[:, :1], self._way)
        return slerp(self.poses[:, :1], self.poses[:, 1:], progress).astype(precision, copy=False)


def plan_straightening(track: Track, frames: list[float], tolerance: float) -> Edit:
    """Return the edit that holds the steps ending on `frames` to their shortest arcs, within `tolerance` radians."""
    steps, count = np.searchsorted(track.times, frames) - 1, len(track.times)
    anchored = rewrite(track, np.ones(track.values.shape, np.int8), np.zeros(track.values.shape), steps).after
    fitted = [_fit(anchored, int(step), tolerance * _MARGIN) for step in steps]

    # The arc may lead around the pole where the keys went through it, and so end in the other solution.
    maps = [_map_to(track.values[:, step + 1], turn.values[:, -1], track.mode) for step, turn in zip(steps, fitted)]
    sign, offset = accumulate(count, steps, *(np.array(column).T for column in zip(*maps)))
    edit = rewrite(track, sign, offset, steps)
    curves = dict(edit.after.keyed_curves)
    for step, turn in zip(steps.tolist(), fitted):
        new = {c: curve.mapped(sign[c, [step]], offset[c, [step]]).keys for c, curve in turn.keyed_curves.items()}
        gaps = np.abs([new[c]["value"][[0, -1]] - edit.after.values[c, step : step + 2] for c in new]).max(axis=0)
        slides = (gaps > _SLIDES) & (track.mode in ORDERS)
        outermost = np.array([step == 0, step == count - 2])
        for channel, curve in curves.items():
            curves[channel] = _spliced(curve, new[channel], slides & outermost, slides & ~outermost, track.closest_keys)

    result: list[Curve | None] = []
    for old, curve, rest in zip(track.curves, curves.values(), track.values[:, 0]):
        unneeded = (old is None or old.is_still) and all(np.abs(curve.keys[n] - rest).max() < 1e-6 for n in VALUES)
        result.append(old if unneeded else curve)
    return replace(edit, after=track.with_curves(result), relax={}, adds_motion=True)


def _fit(track: Track, step: int, tolerance: float) -> Track:
    ends = track.times[step : step + 2]
    curves = tuple(Curve(pick(c.keys, np.searchsorted(c.times, ends))) for c in track.keyed_curves.values())
    try:
        turn = convert_track(DirectTurn(track.mode, curves, track.rest), track.mode, tolerance).track
    except Unsafe:
        raise Unsafe(f"the turn to frame {ends[1]:g} is too fast to follow; raise the tolerance") from None
    if track.mode in ORDERS:
        return turn
    sign, half_turns = _map_to(turn.values[:, 0], track.values[:, step], track.mode)
    return turn.with_curves([c.mapped(sign[[n]], np.pi * half_turns[[n]]) for n, c in turn.keyed_curves.items()])


def _map_to(values: Array, wanted: Array, mode: str) -> tuple[Array, Array]:
    """Return the sign and the half turns (channels,) that write `values` nearest to `wanted`."""
    same, other = candidates(values, wanted, mode)
    switched = norm(other - wanted) < norm(same - wanted) - _SLIDES
    sign = np.ones(len(values), int)
    sign[axes(mode).middle if mode in ORDERS else slice(None)] = -1 if switched else 1
    return sign, np.rint(((other if switched else same) - sign * values) / np.pi)


def _spliced(curve: Curve, turn: Array, respelled: Array, slid: Array, moment: float) -> Curve:
    """Return the curve with the keys `turn` in place of one step.

    At lock, the direct turn needs other angles than the key has. Where the (first, last) key is the track's own first
    or last, it is `respelled`. Elsewhere it serves another step too, so the angles are `slid` in a `moment` beside it.
    """
    keys, turn = copy_keys(curve.keys), copy_keys(turn)
    first, last = np.searchsorted(curve.times, turn["time"][[0, -1]])
    turn["type"] = BREAKDOWN
    for name in SELECTION:
        turn[name] = 0
    for end, key, side, other in ((0, first, "right", "left"), (-1, last, "left", "right")):
        if respelled[end]:
            shift = turn["value"][end] - keys["value"][key]
            for name in VALUES:
                keys[name][key] += shift
        rise = 0 if slid[end] else turn[f"{side}_value"][end] - turn["value"][end]
        reach = (moment if end == 0 else -moment) / 3 if slid[end] else turn[f"{side}_time"][end] - turn["time"][end]
        keys[f"{side}_time"][key], keys[f"{side}_value"][key] = keys["time"][key] + reach, keys["value"][key] + rise
        keys["handle_left_type"][key] = keys["handle_right_type"][key] = FREE
        if slid[end]:
            for name in ("left_time", "time", "right_time"):
                turn[name][end] += moment if end == 0 else -moment
            turn[f"{other}_time"][end], turn[f"{other}_value"][end] = turn["time"][end] - reach, turn["value"][end]
            turn["handle_left_type"][end] = turn["handle_right_type"][end] = FREE
    for name in STYLE.names or ():
        keys[name][first] = turn[name][0]
    if slid[0]:
        keys["interpolation"][first] = LINEAR
    turn["interpolation"][-1] = LINEAR
    inner = turn[0 if slid[0] else 1 : None if slid[1] else -1]
    return Curve(joined([keys[: first + 1], inner, keys[last:]]), curve.extrapolates)
