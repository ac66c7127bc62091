"""Rewriting a track's keys while every keyed pose stays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..curves.easing import BEZIER, ELASTIC
from ..curves.keys import AUTO_CLAMPED, Curve, new_keys
from ..curves.tracks import Track
from ..errors import Unsafe
from ..rotation.forms import QUATERNION, TURN, Array, angle_between, wrap

POSE_TOLERANCE = float(np.radians(0.001))


class HandleUpdate(NamedTuple):
    """Which segments of a curve lost a flip (as indices), and which may get new automatic handles (as booleans)."""

    repaired: Array
    may_move: Array


@dataclass(frozen=True)
class Edit:
    """A rewrite of a track: `after` is `before` with each key at `sign * value + offset`, both (channels, keys).

    `steps` of `before` play differently now. `relax` says, per changed channel, where Blender should recompute
    automatic handles. Untouched channels keep their `Curve` object.
    """

    before: Track
    after: Track
    sign: Array
    offset: Array
    steps: Array
    relax: dict[int, HandleUpdate]
    adds_motion: bool = False  # Keys were added inside `steps`.
    moves_poses: bool = False  # On request: bad keys were mended, or a jump under another channel's keys repaired.

    @cached_property
    def changed(self) -> list[int]:
        return [c for c, (old, new) in enumerate(zip(self.before.curves, self.after.curves)) if old is not new]

    @cached_property
    def mirrored(self) -> list[int]:
        return [channel for channel in self.changed if self.sign[channel].min() < 0]

    @cached_property
    def turns_only(self) -> bool:
        """Return whether the edit only adds whole turns, which keep a pose whatever the order and other channels."""
        if self.before.mode == QUATERNION or self.adds_motion or self.sign.min() < 0:
            return False
        return bool(np.abs(wrap(self.offset[:, np.append(0, self.steps + 1)])).max() < 1e-9)

    @property
    def involved(self) -> list[int]:
        """Return the channels that must play as keyed for the edit to be right."""
        return self.changed if self.turns_only else list(range(len(self.before.curves)))

    @property
    def span(self) -> tuple[float, float]:
        """Return the frames between which values changed; an end is infinite if the track's end key changed."""
        times = self.before.times
        moved = np.flatnonzero(((self.sign != 1) | (self.offset != 0)).any(axis=0))
        end = max(moved.max(initial=0), self.steps.max(initial=0)) + 1
        return -np.inf if 0 in moved[:1] else times[self.steps.min()], times[end] if end < len(times) else np.inf

    @property
    def keys_added(self) -> int:
        old, new = (sum(len(c.times) for c in track.keyed_curves.values()) for track in (self.before, self.after))
        return new - old


def accumulate(count: int, steps: Array, sign: Array, half_turns: Array) -> tuple[Array, Array]:
    """Chain the maps of single steps into `sign` and `offset` for all `count` keys.

    A step's map does not depend on how the key before it is written, so solutions are a running product
    and turns a running sum.
    """
    signs, offsets = np.ones((len(sign), len(steps) + 1), np.int8), np.zeros((len(sign), len(steps) + 1))
    signs[:, 1:] = sign.cumprod(axis=1)
    offsets[:, 1:] = (signs[:, :-1] * half_turns).cumsum(axis=1) * np.pi
    edges = np.concatenate([[-1], steps, [count - 1]])
    lengths = edges[1:] - edges[:-1]
    return signs.repeat(lengths, axis=1), offsets.repeat(lengths, axis=1)


def rewrite(track: Track, sign: Array, offset: Array, anchored: Array | None = None) -> Edit:
    """Return the edit that moves every key and its handles to `sign * value + offset`, both (channels, keys).

    A channel gets new keys only at the ends of steps where its map changes, and of the steps `anchored`.
    """
    breaks = (sign[:, 1:] != sign[:, :-1]) | (offset[:, 1:] != offset[:, :-1])
    if anchored is not None:
        breaks[:, anchored] = True
    curves, relax = list(track.curves), {}
    for channel, old in enumerate(track.curves):
        steps = breaks[channel].nonzero()[0]
        if not len(steps) and sign[channel, 0] == 1 and offset[channel, 0] == 0:
            continue
        values = track.values[channel]
        still = anchored is None and values[0] == values[-1] and (old is None or old.is_still)
        if still and np.abs(sign[channel] * values + offset[channel] - values).max() < 1e-6:
            continue
        if old is None and (sign[channel, 0] != 1 or offset[channel, 0] != 0):
            raise Unsafe("a channel that has to change has no keys; key all rotation channels")
        curve = _keyed_around(track, old, channel, steps)
        at = slice(None) if len(curve.times) == len(track.times) else np.searchsorted(track.times, curve.times)
        if sign[channel].min() < 0:
            _require_mirrorable(curve, sign[channel, at])
        curves[channel] = curve.mapped(sign[channel, at], offset[channel, at])
        if len(steps):
            relax[channel] = _relaxed_segments(track, old, curve, steps)
    edit = Edit(track, track.with_curves(curves), sign, offset, np.flatnonzero(breaks.any(axis=0)), relax)
    if not track.aligned:
        _require_same_poses(edit)
    return edit


def respelled(track: Track, edit: Edit | None, sign: Array, half_turns: Array) -> Edit:
    """Return `edit`, if there is one, followed by one `sign` and `half_turns` (channels, 1) for all keys."""
    moves_poses = bool(edit and edit.moves_poses)
    if moves_poses and not track.aligned:
        raise Unsafe("its own repair and its blend cannot be done at once; fix the row first, then the blend")
    signs = edit.sign if edit else np.ones(track.values.shape, np.int8)
    offsets = edit.offset if edit else np.zeros(track.values.shape)
    combined = rewrite(track, sign * signs, sign * offsets + np.pi * half_turns)
    return replace(combined, moves_poses=moves_poses)


def _keyed_around(track: Track, curve: Curve | None, channel: int, steps: Array) -> Curve:
    if curve and track.aligned:
        return curve
    times = track.times[np.union1d(steps, steps + 1)]
    if curve:
        return curve.with_keys_at(times)
    model = next(iter(track.keyed_curves.values()))
    keys = new_keys(times, track.rest[channel], BEZIER)
    before = np.maximum(np.searchsorted(model.times, times, side="right") - 1, 0)
    keys["interpolation"] = np.minimum(model.keys["interpolation"][before], BEZIER)
    keys["handle_left_type"] = keys["handle_right_type"] = AUTO_CLAMPED
    return Curve(keys)


def _relaxed_segments(track: Track, old: Curve | None, curve: Curve, steps: Array) -> HandleUpdate:
    if old and track.aligned:
        return HandleUpdate(steps, np.ones(len(track.times) - 1, bool))
    # A segment that passes another channel's key holds a keyed pose, and one that was split must keep
    # its shape; neither may move.
    at = np.searchsorted(track.times, curve.times)
    original = old.has_keys_at(curve.times) if old else np.zeros(len(at), bool)
    repaired = np.isin(at[:-1], steps)
    return HandleUpdate(repaired.nonzero()[0], repaired | ((np.diff(at) == 1) & original[:-1] & original[1:]))


def _require_mirrorable(curve: Curve, sign: Array) -> None:
    keys = curve.keys[:-1]
    lopsided = (keys["interpolation"] == ELASTIC) & (sign[:-1] < 0) & (sign[1:] < 0)
    if lopsided.any():
        lopsided &= keys["amplitude"] > np.abs(np.diff(curve.keys["value"]))
    if lopsided.any():
        frame = keys["time"][lopsided][0]
        raise Unsafe(f"the Elastic key on frame {frame:g} would swing differently when mirrored; bake it first")


def _require_same_poses(edit: Edit) -> None:
    """Raise `Unsafe` if a keyed pose moves, as it can beyond the end of a channel that extrapolates."""
    times = edit.before.times
    moved = angle_between(edit.before.poses_at(times), edit.after.poses_at(times))
    rounding = np.abs(edit.after.values).max() / TURN * 2e-6
    if moved.max() > POSE_TOLERANCE + rounding:
        raise Unsafe(f"the keyed pose on frame {times[moved.argmax()]:g} would move; key all rotation channels there")
