"""Which notes are quiet: the long ways round that `evidence` could not prove to be flips, and that look meant.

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
    """Return where a quaternion's long way is wider than a limb swings, or nearly so and against the motion."""
    angle = found.turns.angle
    return (angle < _SHORT) | ((angle < _SHORT_IF_ONWARD) & carries_on(found))


def looks_solved(found: Candidates) -> bool:
    """Return whether quaternions seem to come from matrices: unit length, about every axis, W never negative."""
    values = found.values
    is_unit = np.abs(norm(values) - 1).max() < _UNIT
    tumbles = np.ptp(values[1:], axis=1).min() > _MOVES
    return bool(values.shape[1] >= _FEWEST_SOLVED_KEYS and is_unit and tumbles and looks_decomposed(found))


# Angles. The first three answer for each channel: (channels, candidates).


def crosses_a_seam(found: Candidates) -> Array:
    """Return where keys lie near the two ends of a range, as in 170 to −170 or 350 to 0, unless they start at 0."""
    start, end = _ends(found)
    farthest = np.maximum(np.abs(start), np.abs(end))
    within_half_turns = farthest <= HALF_TURN
    same_side = (np.minimum(start, end) > -_AT_REST) | (np.maximum(start, end) < _AT_REST)
    within_one_turn = same_side & (farthest < TURN - _STILL)
    from_rest = np.abs(start) < _AT_REST
    return _is_nearly_a_turn(found) & (within_half_turns | within_one_turn) & ~from_rest


def interrupts_the_motion(found: Candidates) -> Array:
    """Return where a near-whole turn's short way continues a step beside it, and its long way breaks the pace."""
    own_speed = found.long_way / found.durations[found.steps]
    before, after = _speed_beside(found, -1), _speed_beside(found, 1)
    onward = (before * found.short_way > 0) | (after * found.short_way > 0)
    rolls_on = keeps_speed(before, own_speed) | keeps_speed(after, own_speed)
    return _is_nearly_a_turn(found) & onward & ~rolls_on


def starts_the_turn_again(found: Candidates) -> Array:
    """Return where a channel falls back exactly one turn against its motion (240, 360, 0), unlike a wind-up."""
    start, end = _ends(found)
    is_one_turn = np.abs(np.abs(found.long_way) - TURN) <= _STILL
    against_before = _speed_beside(found, -1) * found.long_way < 0
    against_after = _speed_beside(found, 1) * found.long_way < 0
    falls_back = np.abs(end) < np.abs(start) + _STILL
    return is_one_turn & against_before & (against_after | falls_back)


def changes_solution_by_chance(found: Candidates) -> Array:
    """Return where the other solution or axis is shorter, and either the channels cancel or nobody typed them."""
    untyped = ~is_typed(found) & (found.mode in ORDERS) & looks_decomposed(found)
    return found.switched & ~holds_a_spin(found) & (channels_cancel(found) | untyped)


def _ends(found: Candidates) -> tuple[Array, Array]:
    return found.values[:, found.steps], found.values[:, found.steps + 1]


def _is_nearly_a_turn(found: Candidates) -> Array:
    """Return (channels, n) booleans: where a change is within 90° of one whole turn, but not exactly one."""
    miss = np.abs(np.abs(found.long_way) - TURN)
    return (miss < SMALL_WAY) & (miss > _STILL)


def _speed_beside(found: Candidates, shift: int) -> Array:
    """Return the speeds (channels, n) `shift` steps away; zero where that step is absent, still or over 180°."""
    changes = np.diff(found.values)
    is_witness = (np.abs(changes) > _STILL) & (np.abs(changes) <= HALF_TURN)
    speeds = np.pad(changes * is_witness / found.durations, ((0, 0), (1, 1)))
    return speeds[:, found.steps + 1 + shift]
