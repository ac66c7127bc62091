"""The commonest repair, told without weighing any evidence: a calm bake whose only big steps are wraps."""

from typing import NamedTuple

import numpy as np

from ..curves.tracks import ONE_FRAME, Track
from ..rotation.forms import ORDERS, TURN, Array
from .lock import locked_keys
from .spellings import SMALL_STEP

_CALM = np.radians(14)  # In all channels together, once they are unwrapped. No bad key turns so little.


class Wraps(NamedTuple):
    steps: Array
    turns: Array  # (channels, steps): how many each channel jumps by.


def plain_wraps(track: Track) -> Wraps | None:
    """None unless every big step is a wrap that stands alone, between two frames, and no key is at lock."""
    curves = track.keyed_curves.values()
    if track.mode not in ORDERS or len(curves) < len(track.curves) or not track.aligned:
        return None
    if track.durations.max() > ONE_FRAME or any(curve.has_stepped_keys for curve in curves):
        return None
    changes = track.values[:, 1:] - track.values[:, :-1]
    steps = np.flatnonzero(np.abs(changes).max(axis=0) > SMALL_STEP)
    big = changes[:, steps]
    turns = np.rint(big / TURN)
    if not len(steps) or np.abs(big - TURN * turns).sum(axis=0).max() > _CALM:
        return None
    in_a_row = (np.diff(steps) == 1) & (turns[:, :-1] * turns[:, 1:]).any(axis=0)
    return None if in_a_row.any() or locked_keys(track.values, track.mode).any() else Wraps(steps, turns)
