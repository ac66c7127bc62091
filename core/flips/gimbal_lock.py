"""Keys at gimbal lock, whose free angle may be arbitrary."""

from itertools import pairwise

import numpy as np

from ..rotation.forms import AT_LOCK, NEAR_LOCK, TURN, Array, axes, lock_distance, norm, wrap
from ..rotation.variants import candidates, lock_sign, slide_towards
from .candidates import is_baked, whole_turns
from .steady_spins import keeps_speed

# How far the outer angles must work against each other before a key counts as arbitrary.
_WASTED_IN_A_FRAME, _WASTED_BY_HAND = np.radians(1), np.radians(20)
_AN_INSTANT = 1 / 32  # Frames. Straighten slides along lock this fast, where no frame shows it.
_CLEARLY_SHORTER = 2 / 3  # Of the travel as it is written.


def locked_keys(values: Array, order: str) -> Array:
    """Return which keys of Euler angles (3, keys) are at gimbal lock. The first key never counts."""
    middle = values[axes(order).middle]
    locked = np.abs(np.cos(middle.astype(np.float32))) < 1e-3  # A quick sieve.
    if locked.any():
        locked[locked] = lock_distance(middle[locked]) <= AT_LOCK
    locked[0] = False
    return locked


def settle_locked_keys(times: Array, values: Array, order: str, locked: Array, allowed: Array) -> tuple[Array, Array]:
    """Take the free angle of locked keys from their neighbours, where that clearly saves travel.

    `allowed` (keys,) limits which keys may start a repair. Returns the values and the keys that were
    slid. The first key is never one of them.
    """
    slid = np.zeros(len(times), bool)
    if not locked.any():
        return values, slid
    values = values.copy()
    baked = is_baked(np.diff(times))
    pole = lock_sign(values, order) * locked
    edges = np.flatnonzero(np.diff(pole, append=0)) + 1
    for begin, end in pairwise(edges):
        slid_on_purpose = np.diff(times[begin:end]).min(initial=1) < _AN_INSTANT
        if locked[begin] and allowed[begin:end].any() and not slid_on_purpose:
            window = slice(begin - 1, end + 1)
            settled = _settle_run(times[window], values[:, window], order, int(end - begin), baked[begin - 1 : end])
            if settled is not None:
                values[:, begin:end], slid[begin:end] = settled, True
    return values, slid


def _settle_run(times: Array, values: Array, order: str, count: int, baked: Array) -> Array | None:
    """Return new angles (3, count) for a run of locked keys, or None. `values` also holds the keys beside it."""
    first, middle, last, _ = axes(order)
    sign = lock_sign(values[:, 1], order)
    raw = np.diff(values)
    if (np.abs(raw[:, ~baked]) >= TURN - 1e-4).any() or _is_rotor(raw):
        return None
    # Wraps and changes of solution are judged elsewhere, so only what remains of each step counts here.
    same, other = (variant - values[:, :-1] for variant in candidates(values[:, 1:], values[:, :-1], order))
    change = np.where(norm(other) < norm(same), other, same)
    travel = np.abs(change[first]) + np.abs(change[last])
    wasted = (travel - np.abs(change[first] + sign * change[last])) / 2
    at_edge = np.isin(np.arange(len(wasted)), (0, count)) & (
        lock_distance(values[middle, :-1]) + lock_distance(values[middle, 1:]) > 2 * AT_LOCK
    )
    if not (wasted > np.where(baked & at_edge, _WASTED_IN_A_FRAME, _WASTED_BY_HAND)).any():
        return None

    # With no key after it to disagree, a hand-set key reached from afar may be meant as typed.
    # One that came from a matrix has an outer angle of zero.
    typed = not baked.any() and np.abs(values[[first, last], 1]).min() > 1e-5
    if typed and len(times) == count + 1 and lock_distance(values[middle, 0]) > NEAR_LOCK:
        return None

    # Follow the key before, then spread what the key after still needs of the free angle over the time.
    path = values.copy()
    for key in range(1, count + 1):
        path[:, key] = slide_towards(values[:, key], path[:, key - 1], order)
    if len(times) > count + 1:
        tail = path[:, count]
        path[:, -1] = min(candidates(values[:, -1], tail, order), key=lambda v: float(norm(v - tail)))
        gap = path[:, -1] - tail
        amount = (gap[last] - sign * gap[first]) / 2 * (times[1:-1] - times[0]) / (times[-1] - times[0])
        path[last, 1:-1] += amount
        path[first, 1:-1] -= sign * amount
    if np.abs(np.diff(path[[first, last]])).sum() > travel.sum() * _CLEARLY_SHORTER:
        return None
    settled = path[:, 1 : count + 1]
    own = values[middle, 1 : count + 1]
    settled[middle] = np.where(np.abs(settled[middle] - own) < 1e-9, own, settled[middle])
    return settled


def _is_rotor(changes: Array) -> bool:
    steady = keeps_speed(changes[:, :-1], changes[:, 1:])
    wide = (whole_turns(changes) != 0) & (np.abs(wrap(changes)) > np.pi / 2)
    return bool((steady[:, 1:] & steady[:, :-1] & wide[:, 1:-1]).any())
