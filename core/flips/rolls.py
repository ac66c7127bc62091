"""Turning over: a chain or an aim rolls about its own line as that passes a singular direction, at any speed.

Arrays are (frames, ...), and those of steps have one row less. `axes` are those of `pops.axes_of`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..rotation.forms import Array

NEAR = float(np.radians(20))  # Any nearer, and the roll is three times as fast as its input.
MOST_OF_A_HALF_TURN = float(np.radians(110))
AROUND = np.radians(45)  # The roll is summed while the line is this near.
# A pass comes from so many times its nearest, and goes on to so many, or the other way round. An orbit does neither.
_FAR_SIDE, _NEAR_SIDE = 2.2, 1.1
_WITHIN = np.radians(200)  # Of roll from the nearest step.
_CORE = 0.04  # Of the roll. This much at either end is not counted as its frames.


class Roll(NamedTuple):
    """The steps `first` to `last` turn it over by `angle`."""

    first: int
    last: int
    angle: float


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def angle_of(a: Array, b: Array) -> Array:
    """Between directions (..., 3)."""
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1))


def rolls_about(lines: Array, axes: Array) -> Array:
    """How far each step twists about the unit line that it starts from, with sign."""
    triads = np.nan_to_num(axes).reshape(-1, 3, 3)
    before, after, line = triads[:-1], triads[1:], lines[:-1, None]
    sine = (np.cross(before, after) * line).sum(axis=(1, 2))
    cosine = (before * after).sum(axis=(1, 2)) - ((before * line).sum(axis=2) * (after * line).sum(axis=2)).sum(axis=1)
    return np.arctan2(sine, cosine)


def twists(rotations: Array) -> Array:
    """Return how far rotations (n, 3, 3), an axis a row, turn about their own Y axis: radians within ±π."""
    return np.arctan2(rotations[:, 2, 0] - rotations[:, 0, 2], rotations[:, 0, 0] + rotations[:, 2, 2])


def clearances(lines: Array, singular: Array, both_ways: bool) -> Array:
    """The angle from each unit line to its singular direction; or to the nearer of that and its opposite."""
    angles = angle_of(lines, singular)
    return np.minimum(angles, np.pi - angles) if both_ways else angles


def clearances_of_steps(lines: Array, singular: Array, both_ways: bool) -> Array:
    """The least clearance in each step, if both directions move evenly."""
    shares = np.linspace(0, 1, 17)[:, None, None]
    lines, singular = (each[:-1] + shares * np.diff(each, axis=0) for each in (lines, singular))
    return clearances(lines, singular, both_ways).min(axis=0)


def rides_along(directions: Array, carrier: Array) -> Array:
    """For each step: how much less the directions (frames, n, 3) move against the carrier's axes than in the world."""
    carried = np.einsum("fij,fnj->fni", np.nan_to_num(carrier).reshape(-1, 3, 3), directions)
    in_world, on_carrier = (angle_of(each[:-1], each[1:]).sum(axis=1) for each in (directions, carried))
    return in_world - on_carrier


class LineMotion(NamedTuple):
    """A line as it plays. The first four are of steps."""

    rolls: Array
    carried: Array  # The roll of what it hangs on.
    rides: Array
    in_steps: Array  # The least clearance from the singular direction.
    at_frames: Array
    directions: Array

    def unasked(self, steps: Array | slice = slice(None)) -> Array:
        """The rolls that its inputs did not ask for: against its parent if they go with that, or else in the world."""
        return (self.rolls - self.carried * (self.rides[steps].sum() > 0))[steps]


def turn_overs(course: LineMotion) -> Iterator[Roll]:
    for start, stop in _stretches(course.in_steps < AROUND):
        total = np.append(0, np.cumsum(course.unasked(slice(start, stop))))
        clearance = course.at_frames[start : stop + 1]
        nearest = course.in_steps[start:stop]
        for first, end in (each for leg in _one_way(total) for each in _each_pass(total, clearance, nearest, *leg)):
            in_steps = nearest[first:end]
            if in_steps.min() < NEAR and _passes(total, clearance, first + int(in_steps.argmin()), in_steps.min()):
                angle = total[end] - total[first]
                done = (total[first + 1 : end + 1] - total[first]) / angle
                first_step, last_step = (start + first + int((done > share).argmax()) for share in (_CORE, 1 - _CORE))
                yield Roll(first_step, last_step, float(abs(angle)))


def _each_pass(total: Array, clearance: Array, in_steps: Array, first: int, end: int) -> Iterator[tuple[int, int]]:
    """A line that gets well away and comes back passes twice, even if it rolls the same way each time."""
    rolled = np.abs(total[first:end] - total[first])
    to_go = np.abs(total[end] - total[first:end])
    between = first + np.flatnonzero(np.minimum(rolled, to_go) >= MOST_OF_A_HALF_TURN)
    if len(between):
        farthest = int(between[clearance[between].argmax()])
        nearest = max(in_steps[first:farthest].min(), in_steps[farthest:end].min())
        if nearest < NEAR and clearance[farthest] > _FAR_SIDE * nearest:
            yield from _each_pass(total, clearance, in_steps, first, farthest)
            yield from _each_pass(total, clearance, in_steps, farthest, end)
            return
    yield first, end


def _passes(total: Array, clearance: Array, step: int, nearest: float) -> bool:
    before = clearance[: step + 1][np.abs(total[: step + 1] - total[step]) < _WITHIN].max()
    after = clearance[step + 1 :][np.abs(total[step + 1 :] - total[step + 1]) < _WITHIN].max()
    return bool(max(before, after) > _FAR_SIDE * nearest and min(before, after) > _NEAR_SIDE * nearest)


def _stretches(wanted: Array) -> list[list[int]]:
    return list(np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2).tolist())


def _one_way(total: Array) -> Iterator[tuple[int, int]]:
    """From each extreme of a running total to the next, where they are most of a half turn apart."""
    lowest = highest = 0
    leg: tuple[int, int] | None = None
    for place, value in enumerate(total.tolist()):
        if leg is None:
            lowest = place if value <= total[lowest] else lowest
            highest = place if value >= total[highest] else highest
            if total[highest] - total[lowest] >= MOST_OF_A_HALF_TURN:
                leg = min(lowest, highest), place
            continue
        onward = (value - total[leg[1]]) * np.sign(total[leg[1]] - total[leg[0]])
        if onward > 0:
            leg = leg[0], place
        elif -onward >= MOST_OF_A_HALF_TURN:
            yield leg
            leg = leg[1], place
    if leg:
        yield leg
