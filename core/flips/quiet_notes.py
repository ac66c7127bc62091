"""Which long ways round deserve a look, among those that `evidence` could not prove to be flips.

A spin is taken as meant, and its note is quiet, unless something here speaks against it. Each piece of evidence is
a function, named as in "Flip or intent" of docs/how-it-works.md, and returns a boolean for each candidate.
"""

import numpy as np

from ..rotation.forms import ORDERS, QUATERNION, TURN, Array, norm
from .candidates import HALF_TURN, SMALL_WAY, Candidates
from .evidence import carries_on, channels_cancel, holds_a_spin, is_typed, looks_computed, looks_decomposed
from .steady_spins import keeps_speed

_STILL = 1e-3  # Radians.
_AT_REST = np.radians(1)
# A quaternion's short way: animators swing a limb up to about 260°, and seldom 225° against the motion around it.
_SHORT, _SHORT_IF_ONWARD = np.radians(100), np.radians(135)
_UNIT = 1e-4
_MOVES = 0.05  # In one component of a quaternion.
_FEWEST_SOLVED_KEYS = 4


def speaks_against_a_spin(found: Candidates) -> Array:
    if found.mode == QUATERNION:
        return short_way_is_plain(found) | looks_solved(found)
    in_one_channel = crosses_a_seam(found) | interrupts_the_motion(found) | starts_the_turn_again(found)
    by_a_wrap = (in_one_channel & found.wraps).any(axis=0)
    return by_a_wrap | looks_computed(found) | changes_solution_by_chance(found)


# Quaternions.


def short_way_is_plain(found: Candidates) -> Array:
    """The long way is wider than a limb swings, or nearly so and against the motion around it."""
    angle = found.turns.angle
    return (angle < _SHORT) | ((angle < _SHORT_IF_ONWARD) & carries_on(found))


def looks_solved(found: Candidates) -> bool:
    """Several keys of unit length that turn about every axis, with W never negative, as matrices give them."""
    values = found.values
    is_unit = np.abs(norm(values) - 1).max() < _UNIT
    tumbles = np.ptp(values[1:], axis=1).min() > _MOVES
    return bool(values.shape[1] >= _FEWEST_SOLVED_KEYS and is_unit and tumbles and looks_decomposed(found))


# Angles. The first three answer for each channel: (channels, candidates).


def crosses_a_seam(found: Candidates) -> Array:
    """The keys lie close to the two ends of a range, as in 170 to −170 or 350 to 0. A spin from rest does not count."""
    start, end = _ends(found)
    farthest = np.maximum(np.abs(start), np.abs(end))
    within_half_turns = farthest <= HALF_TURN
    same_side = (np.minimum(start, end) > -_AT_REST) | (np.maximum(start, end) < _AT_REST)
    within_one_turn = same_side & (farthest < TURN - _STILL)
    from_rest = np.abs(start) < _AT_REST
    return _is_nearly_a_turn(found) & (within_half_turns | within_one_turn) & ~from_rest


def interrupts_the_motion(found: Candidates) -> Array:
    """The short way of a near-whole turn carries on a step beside it, whose speed the long way does not keep."""
    own_speed = found.long_way / found.durations[found.steps]
    before, after = _speed_beside(found, -1), _speed_beside(found, 1)
    onward = (before * found.short_way > 0) | (after * found.short_way > 0)
    rolls_on = keeps_speed(before, own_speed) | keeps_speed(after, own_speed)
    return _is_nearly_a_turn(found) & onward & ~rolls_on


def starts_the_turn_again(found: Candidates) -> Array:
    """Exactly one turn back, against the motion: 240, 360, 0. A spin after a wind-up leads away from zero instead."""
    start, end = _ends(found)
    is_one_turn = np.abs(np.abs(found.long_way) - TURN) <= _STILL
    against_before = _speed_beside(found, -1) * found.long_way < 0
    against_after = _speed_beside(found, 1) * found.long_way < 0
    falls_back = np.abs(end) < np.abs(start) + _STILL
    return is_one_turn & against_before & (against_after | falls_back)


def changes_solution_by_chance(found: Candidates) -> Array:
    """The other solution or axis is shorter, and either the channels cancel or nobody typed them."""
    untyped = ~is_typed(found) & (found.mode in ORDERS) & looks_decomposed(found)
    return found.switched & ~holds_a_spin(found) & (channels_cancel(found) | untyped)


def _ends(found: Candidates) -> tuple[Array, Array]:
    return found.values[:, found.steps], found.values[:, found.steps + 1]


def _is_nearly_a_turn(found: Candidates) -> Array:
    """Within a quarter of one whole turn, but not exactly one."""
    miss = np.abs(np.abs(found.long_way) - TURN)
    return (miss < SMALL_WAY) & (miss > _STILL)


def _speed_beside(found: Candidates, shift: int) -> Array:
    """Of the step `shift` steps away. Zero if there is none, or it is still, or it goes a long way itself."""
    changes = np.diff(found.values)
    is_witness = (np.abs(changes) > _STILL) & (np.abs(changes) <= HALF_TURN)
    speeds = np.pad(changes * is_witness / found.durations, ((0, 0), (1, 1)))
    return speeds[:, found.steps + 1 + shift]
