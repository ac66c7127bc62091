"""Turn-overs: an IK chain or an aim rolls about its own line as that line passes a singular direction.

The singular direction is the one in which the roll is undefined, such as straight up for a Track To. A line's clearance
is its angle from that. Arrays are (frames, ...), and those of steps have one row less.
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
_DRIFT = 0.012  # Of the fastest step. A slower roll is no part of the turn.
_QUICK_STEPS, _NEARLY_A_HALF_TURN = 5, np.radians(160)


class Roll(NamedTuple):
    """One turn-over: the steps `first` to `last` roll the line by `angle` radians."""

    first: int
    last: int
    angle: float


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def angle_of(a: Array, b: Array) -> Array:
    """Return the radians between directions (..., 3)."""
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1))


def rolls_about(lines: Array, axes: Array) -> Array:
    """Return how far each step rolls the axes (frames, 9) about the unit line that it starts from, with sign."""
    triads = np.nan_to_num(axes).reshape(-1, 3, 3)
    before, after, line = triads[:-1], triads[1:], lines[:-1, None]
    sine = (np.cross(before, after) * line).sum(axis=(1, 2))
    cosine = (before * after).sum(axis=(1, 2)) - ((before * line).sum(axis=2) * (after * line).sum(axis=2)).sum(axis=1)
    return np.arctan2(sine, cosine)


def rolled(vectors: Array, lines: Array, rolls: Array) -> Array:
    """Return vectors (n, 3), or axes (n, 9), each turned about its unit line by its roll in radians."""
    each, line, roll = np.nan_to_num(vectors).reshape(len(lines), -1, 3), lines[:, None], rolls[:, None, None]
    along = line * (each * line).sum(axis=2, keepdims=True)
    return (along + (each - along) * np.cos(roll) + np.cross(line, each) * np.sin(roll)).reshape(vectors.shape)


def across(lines: Array, vectors: Array) -> Array:
    """Return the unit direction (n, 3), square to each unit line, in which each vector leaves it."""
    return unit(vectors - lines * (lines * vectors).sum(axis=1, keepdims=True))


def twists(rotations: Array) -> Array:
    """Return how far rotations (n, 3, 3), an axis a row, turn about their own Y axis: radians within ±π."""
    return np.arctan2(rotations[:, 2, 0] - rotations[:, 0, 2], rotations[:, 0, 0] + rotations[:, 2, 2])


def clearances(lines: Array, singular: Array, both_ways: bool) -> Array:
    """Return the angle from each unit line to its singular direction, or with `both_ways` also to its opposite."""
    angles = angle_of(lines, singular)
    return np.minimum(angles, np.pi - angles) if both_ways else angles


def clearances_of_steps(lines: Array, singular: Array, both_ways: bool) -> Array:
    """Return the least clearance within each step, if both directions move evenly."""
    shares = np.linspace(0, 1, 17)[:, None, None]
    lines, singular = (each[:-1] + shares * np.diff(each, axis=0) for each in (lines, singular))
    return clearances(lines, singular, both_ways).min(axis=0)


def rides_along(directions: Array, carrier: Array) -> Array:
    """Return how much less directions (frames, n, 3) move against the carrier's axes than in the world, each step."""
    carried = np.einsum("fij,fnj->fni", np.nan_to_num(carrier).reshape(-1, 3, 3), directions)
    in_world, on_carrier = (angle_of(each[:-1], each[1:]).sum(axis=1) for each in (directions, carried))
    return in_world - on_carrier


class LineMotion(NamedTuple):
    """How a line moves and rolls as it plays. The first four fields are of steps, the others of frames."""

    rolls: Array
    carried: Array  # The roll of what it hangs on.
    rides: Array
    in_steps: Array  # The least clearance from the singular direction.
    at_frames: Array
    directions: Array

    def unasked(self, steps: Array | slice = slice(None)) -> Array:
        """Return the rolls that the line's inputs did not ask for: against its parent if they go along with that."""
        return (self.rolls - self.carried * (self.rides[steps].sum() > 0))[steps]


def turn_overs(course: LineMotion) -> Iterator[Roll]:
    """Yield each pass of the line near its singular direction in which it rolls most of a half turn or more."""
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
                core = np.diff(total)[first_step - start : last_step - start + 1] * np.sign(angle)
                quick = _quick_part(core)
                slow_ends = core.sum() - core[quick].sum()
                yield Roll(first_step + quick.start, first_step + quick.stop - 1, float(abs(angle) - slow_ends))


def _quick_part(rolls: Array) -> slice:
    """Return the steps of the turn itself, without a slow drift before or after it. Pauses within it are kept."""
    peak = int(rolls.argmax())
    gains = rolls - _DRIFT * rolls[peak]
    before = int(np.append(0, np.cumsum(gains[:peak][::-1])).argmax())
    after = int(np.append(0, np.cumsum(gains[peak + 1 :])).argmax())
    return slice(peak - before, peak + after + 1)


def free_rolls(course: LineMotion) -> Iterator[Roll]:
    """Yield each quick roll of nearly a half turn in which the line itself hardly moves, at any clearance."""
    window = np.ones(_QUICK_STEPS)
    if len(course.rolls) < _QUICK_STEPS:
        return
    in_world, on_carrier = (
        np.abs(np.convolve(each, window, "valid")) for each in (course.rolls, course.rolls - course.carried)
    )
    rolled = np.minimum(in_world, on_carrier)
    swung = np.convolve(angle_of(course.directions[:-1], course.directions[1:]), window, "valid")
    for start, stop in _stretches((rolled > _NEARLY_A_HALF_TURN) & (rolled > 3 * swung)):
        first = start + int(rolled[start:stop].argmax())
        yield Roll(first, first + _QUICK_STEPS - 1, float(rolled[first]))


def _each_pass(total: Array, clearance: Array, in_steps: Array, first: int, end: int) -> Iterator[tuple[int, int]]:
    """Split a one-way roll wherever the line gets well away and comes back, and yield the ends of each part."""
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
    """Return whether the line comes from afar and leaves again around this step. One that orbits does neither."""
    before = clearance[: step + 1][np.abs(total[: step + 1] - total[step]) < _WITHIN].max()
    after = clearance[step + 1 :][np.abs(total[step + 1 :] - total[step + 1]) < _WITHIN].max()
    return bool(max(before, after) > _FAR_SIDE * nearest and min(before, after) > _NEAR_SIDE * nearest)


def _stretches(wanted: Array) -> list[list[int]]:
    return list(np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2).tolist())


def _one_way(total: Array) -> Iterator[tuple[int, int]]:
    """Yield the places of each extreme of a running total and the next, where they are most of a half turn apart."""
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
