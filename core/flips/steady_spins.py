"""Evidence from steady spins, for and against a wrap.

A rotor is a baked channel that keeps up over half a turn a key: its steps look like wraps, and are not. A sawtooth
climbs steadily and wraps, turn after turn: that proves wraps even where their short way is wide.
"""

from typing import NamedTuple

import numpy as np

from ..rotation.forms import QUATERNION, TURN, Array, angle_between, norm, quaternion_from, turn_between
from .candidates import HALF_TURN, Candidates, angle_channels, whole_turns

_ROTOR_STEADY = 0.35  # The most that a rotor's speed changes from one step to the next, as a share.
_LONG_RUN = 6  # Steps. Two wraps in a row also look steady, but so many never do.
_FAR_APART = 3  # Frames. A step this long is not baked, so its speed was set by hand.

# Of a sawtooth.
_FEWEST_WRAPS, _FEWEST_STEPS = 2, 5
_STEADY, _EXACT = 0.15, 0.03  # How much a step may differ from the one before it, as a share.
_WIDEST_STEP = np.radians(172)  # Any wider, and a swing to and fro reads as a climb too.
_LEAST_HEIGHT = np.radians(235)  # Teeth of three keys are 240° high. A swing that drifts stays lower.
_SAME_POSE = np.radians(20)
_ROUNDING = 1e-4


class Rotors(NamedTuple):
    """Booleans (channels, candidates): which channels are a rotor in that step, and which in a step next to it."""

    spinning: Array
    beside: Array


def keeps_speed(before: Array, after: Array) -> Array:
    return np.abs(after - before) < _ROTOR_STEADY * np.maximum(np.abs(before), np.abs(after))


def find_rotors(found: Candidates) -> Rotors:
    steps, durations, values, calm = found.steps, found.durations, found.values, found.calm
    flips = found.switched & calm
    wide = (whole_turns(found.long_way) != 0) & angle_channels(found.mode)[:, None] & found.baked & ~flips
    nothing = Rotors(np.zeros_like(wide), np.zeros_like(wide))
    if not wide.any():
        return nothing
    # Wraps come alone; a rotor's step has a neighbour of about its own speed.
    around = np.array([steps - 1, steps, steps + 1])
    exists = (around >= 0) & (around < len(durations))
    around = around * exists
    speeds = (values[:, around + 1] - values[:, around]) / durations[around] * exists
    if not (wide & keeps_speed(speeds[:, :-1], speeds[:, 1:]).any(axis=1)).any():
        return nothing

    speeds = np.diff(values) / durations
    joins_run = np.zeros((len(values), len(durations) + 1), bool)
    joins_run[:, 1:-1] = keeps_speed(speeds[:, :-1], speeds[:, 1:])
    joins_run[:, steps[flips]] = joins_run[:, steps[flips] + 1] = False
    telling = durations > _FAR_APART
    telling[steps[~calm]] = True
    rotor = np.zeros((len(values), len(durations) + 2), bool)
    for channel, joins in enumerate(joins_run):
        run = np.cumsum(~joins[:-1]) - 1
        length = np.bincount(run)
        told = (np.bincount(run, telling) > 0) | (length >= min(_LONG_RUN, len(durations)))
        rotor[channel, steps + 1] = wide[channel] & (told & (length > 1))[run[steps]]
    return Rotors(rotor[:, steps + 1], rotor[:, steps] | rotor[:, steps + 2])


def on_a_sawtooth(found: Candidates) -> Array:
    """Return for each candidate whether every channel that wraps in it does so as part of a sawtooth."""
    if len(found.steps) < _FEWEST_WRAPS or len(found.durations) < _FEWEST_STEPS:
        return np.zeros_like(found.switched)
    if found.mode == QUATERNION:
        return _quaternion_teeth(found)[found.steps]
    teeth = np.zeros_like(found.wraps)
    for channel in np.flatnonzero(angle_channels(found.mode)):
        if found.wraps[channel].sum() >= _FEWEST_WRAPS:
            teeth[channel] = _angle_teeth(found.values[channel], found.durations)[found.steps]
    return ~found.switched & (teeth | ~found.wraps).all(axis=0)


def _angle_teeth(angles: Array, durations: Array) -> Array:
    """Return (steps,) booleans: where one channel's angles (keys,) wrap as part of a sawtooth."""
    changes = np.diff(angles)
    turns = whole_turns(changes)
    climbs = changes - TURN * turns
    teeth = np.zeros(len(durations), bool)
    for low, high in ((-HALF_TURN, HALF_TURN), (-_ROUNDING, TURN + _ROUNDING), (-TURN - _ROUNDING, _ROUNDING)):
        in_range = (angles >= low) & (angles <= high)
        teeth |= _teeth(climbs[None], turns != 0, in_range, durations)
    return teeth


def _quaternion_teeth(found: Candidates) -> Array:
    """Return (steps,) booleans: where a steadily turning quaternion changes sign to keep W from going negative."""
    poses = quaternion_from(found.values, QUATERNION)
    starts, ends = poses[:, :-1], poses[:, 1:]
    axes = turn_between(starts, ends)
    climbs = axes / np.maximum(norm(axes), 1e-9) * angle_between(starts, ends)
    wraps = np.zeros(len(found.durations), bool)
    wraps[found.steps] = True
    return _teeth(climbs, wraps, poses[0] >= -_ROUNDING, found.durations)


def _teeth(climbs: Array, wraps: Array, in_range: Array, durations: Array) -> Array:
    """Return which `wraps` (steps,) lie in a steady run of short ways `climbs` (components, steps), `in_range`.

    Where keys are spaced unevenly, either the angle of each step is steady or its speed is.
    """
    sizes = norm(climbs)
    usable = in_range[:-1] & in_range[1:] & (sizes < _WIDEST_STEP)
    teeth = np.zeros_like(wraps)
    for rates in (climbs, climbs / durations):
        unevenness = _unevenness(rates)
        joined = (unevenness < _STEADY) & usable[:-1] & usable[1:]
        runs = np.append(0, np.cumsum(~joined))
        for run in np.flatnonzero(np.bincount(runs, wraps) >= _FEWEST_WRAPS):
            first, end = np.searchsorted(runs, [run, run + 1])
            own = slice(first, end)
            if _is_sawtooth(sizes[own], wraps[own], unevenness[first : end - 1].max()):
                teeth[own] |= wraps[own]
    return teeth


def _unevenness(rates: Array) -> Array:
    """Return how much each of `rates` (components, steps) differs from the next, as a share of the greater."""
    greater = np.maximum(norm(rates[:, :-1]), norm(rates[:, 1:]))
    return norm(np.diff(rates)) / np.maximum(greater, 1e-9)


def _is_sawtooth(sizes: Array, wraps: Array, unevenness: float) -> bool:
    """Return whether a steady run is a sawtooth. One that repeats its poses may be a swing, so must be exact."""
    heights = np.cumsum(sizes - TURN * wraps)
    if len(sizes) < _FEWEST_STEPS or np.ptp(np.append(0, heights)) < _LEAST_HEIGHT:
        return False
    repeats_its_poses = (np.abs(np.diff(heights[wraps])) < _SAME_POSE).all()
    return bool(unevenness < _EXACT or not repeats_its_poses)
