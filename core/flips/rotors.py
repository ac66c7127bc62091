"""Rotors: baked channels that keep up over half a turn a key. Their steps look like wraps, and are not."""

from typing import NamedTuple

import numpy as np

from ..rotation.forms import Array
from .spellings import Candidates, angle_channels, whole_turns

_STEADY = 0.35  # The most that a rotor's speed changes from one step to the next, as a share.
_LONG_RUN = 6  # Steps. Two wraps in a row also look steady, but so many never do.
_FAR_APART = 3  # Frames. A step this long is not baked, so its speed was set by hand.


class Rotors(NamedTuple):
    """(channels, candidates): which spin in that step, and which in a step next to it."""

    spinning: Array
    beside: Array


def keeps_speed(before: Array, after: Array) -> Array:
    return np.abs(after - before) < _STEADY * np.maximum(np.abs(before), np.abs(after))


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
