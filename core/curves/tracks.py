"""The curves of one rotation property, seen together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import Unsafe
from ..rotation.forms import ORDERS, QUATERNION, TURN, Array, channel_names, norm, quaternion_from
from .easing import BEZIER, CONSTANT
from .keys import Curve, evaluate_together, segments_between
from .segments import STYLE, Segments, spread

ONE_FRAME = 1.001
MOST_TURNS = 20_000  # In one track, over all its channels: a propeller at 2,400 rpm for eight minutes.
_TIMING = ("time", "left_time", "right_time", *(STYLE.names or ()))


@dataclass(frozen=True, eq=False)
class Track:
    """The F-Curves of one rotation: a curve or None per channel, not all None. An unkeyed channel plays `rest`.

    The track's keys are the times at which any channel has one; a *step* joins two neighbouring keys.
    """

    mode: str
    curves: tuple[Curve | None, ...]
    rest: Array

    def with_curves(self, curves: list[Curve | None]) -> "Track":
        return replace(self, curves=tuple(curves))

    @cached_property
    def keyed_curves(self) -> dict[int, Curve]:
        return {channel: curve for channel, curve in enumerate(self.curves) if curve}

    @cached_property
    def aligned(self) -> bool:
        """Return whether all curves have their keys at the same times."""
        first, *others = self.keyed_curves.values()
        for other in others:
            if other.times is not first.times:
                if len(other.times) != len(first.times) or not (other.times == first.times).all():
                    return False
                other.times = first.times  # One array serves all, and is compared only once.
        return True

    @cached_property
    def times(self) -> Array:
        times = [curve.times for curve in self.keyed_curves.values()]
        return times[0] if self.aligned else np.unique(np.concatenate(times))

    @cached_property
    def keyed(self) -> Array:
        """Return (channels, keys) booleans: where each channel has a key of its own."""
        keyed = np.zeros((len(self.curves), len(self.times)), bool)
        for channel, curve in self.keyed_curves.items():
            keyed[channel] = True if self.aligned else curve.has_keys_at(self.times)
        return keyed

    @cached_property
    def values(self) -> Array:
        """Return every channel's value at each of the track's keys, as (channels, keys)."""
        if not self.aligned:
            return self.values_at(self.times)
        values = np.empty((len(self.curves), len(self.times)))
        for channel, curve in enumerate(self.curves):
            values[channel] = curve.values if curve else self.rest[channel]
        return values

    @cached_property
    def durations(self) -> Array:
        """Return the length in frames of each step, as (steps,)."""
        return self.times[1:] - self.times[:-1]

    @cached_property
    def closest_keys(self) -> float:
        """Return the least frames between new keys: Blender merges those within 0.01, and stores float32."""
        return max(1 / 64, 2 * float(np.spacing(np.float32(max(-self.times[0], self.times[-1])))))

    def segment_of_steps(self, curve: Curve) -> Array:
        """Return for each step the index of the curve's key at or before its start; -1 before the curve begins."""
        if self.aligned:
            return np.arange(len(self.times) - 1)
        return np.searchsorted(curve.times, self.times[:-1], side="right") - 1

    @cached_property
    def stepped(self) -> Array:
        """Return (steps,) booleans: where some channel holds its value and then jumps."""
        stepped = np.zeros(len(self.times) - 1, bool)
        for channel, curve in self.keyed_curves.items():
            if curve.has_stepped_keys:
                constant = curve.keys["interpolation"] == CONSTANT
                own = self.segment_of_steps(curve)
                within = (own >= 0) & (own < len(constant) - 1)
                stepped |= within & constant[own] & (np.diff(self.values[channel]) != 0)
        return stepped

    @cached_property
    def channel_travel(self) -> Array:
        """Return about the most that each value moves (channels, steps), jumps aside; zero where it is still."""
        durations = self.durations
        travel = np.zeros((len(self.curves), len(durations)))
        for channels, curves, segments in self._groups:
            if self.aligned:
                travel[channels] = segments.travel
                continue
            own = self.segment_of_steps(curves[0])
            within = (own >= 0) & (own < len(segments.duration))
            part = np.abs(np.diff(self.values[channels]))
            share = np.minimum(4 * durations[within] / segments.duration[own[within]], 1)
            part[:, within] = segments.travel[:, own[within]] * share
            travel[channels] = part
        return travel

    @cached_property
    def travel(self) -> Array:
        """Return about the most radians that the pose turns in each step, as (steps,)."""
        return self.channel_travel.sum(axis=0) * (1 if self.mode in ORDERS else 2)

    @cached_property
    def even(self) -> Array:
        """Return (steps,) booleans: where every channel is a plain polynomial of time."""
        even = np.ones(len(self.times) - 1, bool)
        for _, curves, segments in self._groups:
            even &= np.append(segments.even, True)[self.segment_of_steps(curves[0])]
        return even

    @cached_property
    def _groups(self) -> list[tuple[list[int], list[Curve], Segments]]:
        """Return the channels, curves and segments of each group with the same timing, to evaluate in one pass."""
        groups: list[dict[int, Curve]] = []
        for channel, curve in self.keyed_curves.items():
            for group in groups:
                keys = next(iter(group.values())).keys
                fields = _TIMING if keys["interpolation"].max() > BEZIER else _TIMING[:4]
                if len(keys) == len(curve.keys) and all((keys[f] == curve.keys[f]).all() for f in fields):
                    group[channel] = curve
                    break
            else:
                groups.append({channel: curve})
        return [
            (
                list(group),
                list(group.values()),
                segments_between([c.keys[:-1] for c in group.values()], [c.keys[1:] for c in group.values()]),
            )
            for group in groups
        ]

    def values_at(self, times: Array) -> Array:
        """Return the channel values (channels, n) that play at the frames `times` (n,)."""
        values = np.empty((len(self.curves), len(times)))
        values[:] = self.rest[:, None]
        for channels, curves, segments in self._groups:
            values[channels] = evaluate_together(curves, segments, times)
        return values

    def poses_at(self, times: Array, precision: type = np.float64) -> Array:
        """Return the unit quaternions (4, n) that play at the frames `times` (n,)."""
        values = self.values_at(times)
        if self.mode == QUATERNION and (empty := norm(values) < 1e-9).any():
            # Between q and −q the pose holds, but for the one instant at which all four values are zero.
            values[:, empty] = self.values_at(times[empty] - 1e-4)
        return quaternion_from(values.astype(precision, copy=False), self.mode)

    @cached_property
    def poses(self) -> Array:
        """Return the pose at each key, as unit quaternions (4, keys)."""
        return quaternion_from(self.values, self.mode)

    def samples(self, angle: float) -> tuple[Array, Array]:
        """Return times (n,) and quaternions (4, n): the keys, and one about every `angle` radians between them."""
        counts = np.ceil(self.travel / angle).clip(1, None).astype(int)
        counts[~self.even & (self.travel > 0)] += 16
        if counts.max(initial=1) == 1:
            return self.times, self.poses
        step, number = spread(np.append(counts, 1))
        times, poses, inner = self.times[step], self.poses[:, step], number.nonzero()[0]
        times[inner] += self.durations[step[inner]] * number[inner] / counts[step[inner]]
        poses[:, inner] = self.poses_at(times[inner])
        return times, poses

    @property
    def is_sound(self) -> bool:
        try:
            self.require_sound()
        except Unsafe:
            return False
        return True

    def require_followable(self) -> None:
        """Raise `Unsafe` for a track that turns too far to be sampled."""
        turns = self.travel.sum() / TURN
        if turns > MOST_TURNS:
            raise Unsafe(
                f"it makes about {turns:,.0f} turns, and the limit is {MOST_TURNS:,}; "
                "key one turn and repeat it with a Cycles modifier"
            )

    def require_sound(self) -> None:
        """Raise `Unsafe` for keys that no calculation can use."""
        for channel, name in enumerate(channel_names(self.mode)):
            curve = self.curves[channel]
            if not (curve.is_finite if curve else np.isfinite(self.rest[channel])):
                raise Unsafe(f"{name} holds a non-finite value (NaN or infinity); correct or delete that key")
            in_order = curve is None or (self.aligned and self.durations.min(initial=1) > 0)
            if curve and not in_order and (disorder := curve.times[1:] <= curve.times[:-1]).any():
                frame = curve.times[1:][disorder][0]
                raise Unsafe(f"{name} has doubled or unsorted keys on frame {frame:g}; delete or move one")

    def fingerprint(self) -> int:
        """Return a hash of the mode, the key times and all channels' values. It is valid in this process only."""
        times = [self.times] if self.aligned else [curve.times for curve in self.keyed_curves.values()]
        return hash((self.mode, *(numbers.astype(np.float32).tobytes() for numbers in (*times, self.values))))
