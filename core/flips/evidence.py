"""Which candidates are flips, and which may be meant.

Each piece of evidence is a function, named as under "Flip or intent" in docs/how-it-works.md; keep the
two in step. Each takes the track's n candidates and returns (n,) booleans, or one for the whole track.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..curves.tracks import ONE_FRAME
from ..rotation.forms import AXIS_ANGLE, ORDERS, QUATERNION, TURN, Array, dot, quaternion_from, turn_between
from .candidates import HALF_TURN, SMALL_WAY, Candidates, angle_channels, axis_swing, find_candidates
from .steady_spins import find_rotors, on_a_sawtooth

_QUARTER_TURN = np.radians(92)  # A roll is often keyed in quarters, give or take the hand.
_CLOSE_POSES = np.radians(80)  # A quaternion cannot usefully swing the 280° that would be left.
_MUCH_SHORTER = 0.6  # (0, 0, 0) to (180, 0, 180), a tumble that people do key, comes to 0.71.
_SPIN = 1.2 * TURN  # A change of solution moves no channel by more than a turn and a bit.
_OPPOSITE = np.radians(150)
_BACK_AT_START = np.radians(20)
_ABOUT_HALF = np.radians(8)
_STILL = 1e-3  # Radians. A smaller change has no direction.
_MOVES = np.radians(1)


@dataclass(frozen=True)
class Judgement:
    """For each of `candidates`: whether it is a flip, and otherwise whether it deserves a note."""

    candidates: Candidates
    certain: Array
    worth_a_note: Array
    has_rotors: bool = False  # Their steps were taken out of the candidates.


def judge(times: Array, values: Array, mode: str, keyed: Array) -> Judgement:
    found = find_candidates(times, values, mode, keyed)
    if not len(found.steps):
        return Judgement(found, found.switched, found.switched)
    rotors = find_rotors(found)
    beside_rotor = np.logical_or.reduce(rotors.beside & found.wraps & ~rotors.spinning)
    if has_rotors := bool(rotors.spinning.any()):
        found, kept = _without(found, rotors.spinning)
        beside_rotor = beside_rotor[kept]

    baked = is_frame_by_frame(found)
    certain = baked & ~is_cut(found) & ~beside_rotor
    if not baked.all():
        proven = np.where(baked, certain & found.calm, proves_itself(found))
        certain |= ~baked & (proven | closes_a_roll(found))
        if proven.any():
            certain |= ~baked & follows_a_proven_flip(found)
    if certain.all():
        return Judgement(found, certain, ~certain, has_rotors)
    return Judgement(found, certain, ~is_about_half_a_turn(found) & ~hides_in_a_cut(found), has_rotors)


# Baked keys: a long way round between two frames is a flip, unless something speaks for it.


def is_frame_by_frame(found: Candidates) -> Array:
    """Return which candidates are baked. On twos and threes, a wide turn is judged like hand keys instead."""
    return found.baked & ((found.durations[found.steps] <= ONE_FRAME) | found.calm)


def is_cut(found: Candidates) -> Array:
    """Return where the pose leaps as in a cut. A change of solution in the first step, or of sign, is no cut."""
    if found.calm.all():
        return ~found.calm
    opening_switch = found.switched & (found.steps == 0)
    return found.turns.leap & ~found.calm & ~opening_switch & (found.mode != QUATERNION)


# Keys set apart: a long way round may be meant, so a flip has to prove itself.


def proves_itself(found: Candidates) -> Array:
    if found.mode == QUATERNION:
        return poses_are_close(found) | (short_way_is_small(found) & carries_on(found)) | on_a_sawtooth(found)
    wraps_in_range = ~found.switched & carries_on(found) & stays_in_range(found)
    return (
        other_way_is_much_shorter(found)
        | axis_turns_over(found)
        | on_a_sawtooth(found)
        | (short_way_is_small(found) & wraps_in_range)
        | ((short_way_is_small(found) | channels_cancel(found)) & looks_computed(found))
    )


def poses_are_close(found: Candidates) -> Array:
    return found.turns.angle < _CLOSE_POSES


def other_way_is_much_shorter(found: Candidates) -> Array:
    return found.switched & (found.share < _MUCH_SHORTER) & ~holds_a_spin(found)


def axis_turns_over(found: Candidates) -> Array:
    """Return where an axis-angle's axis swings to its opposite, so that it passes zero and the pose jumps."""
    if found.mode != AXIS_ANGLE:
        return np.zeros_like(found.switched)
    swing = axis_swing(found.values[:, found.steps], found.values[:, found.steps + 1])
    return found.switched & (swing > _OPPOSITE) & ~holds_a_spin(found)


def short_way_is_small(found: Candidates) -> Array:
    """Return where the short way is under a quarter turn, but not zero, which is how a spin is keyed."""
    length = _short_length(found)
    return (length < SMALL_WAY) & (length > _STILL)


def channels_cancel(found: Candidates) -> Array:
    """Return where two Euler channels each go a long way while the pose hardly turns, as beside lock."""
    return ((np.abs(found.long_way) > SMALL_WAY).sum(axis=0) >= 2) & found.calm & (found.mode in ORDERS)


def carries_on(found: Candidates) -> Array:
    """Return where the short way goes on in the direction of the step before it, or of the step after."""
    return _goes_along(found, -1) | _goes_along(found, 1)


def stays_in_range(found: Candidates) -> Array:
    """Return where every channel that wraps keeps to ±180°, or to 0° to 360°.

    A spin that is keyed from rest and then settles keeps to the second too, so there the motion must carry on
    for two steps.
    """
    before, after = _goes_along(found, -1), _goes_along(found, 1)
    twice = (before & after) | (before & _goes_along(found, -2)) | (after & _goes_along(found, 2))
    in_range = _within_half_turns(found)[:, None] | (_within_one_turn(found)[:, None] & twice)
    return np.logical_and.reduce(in_range | ~found.wraps)


def looks_computed(found: Candidates) -> Array:
    """Return where keys seem to come from matrices: fractional degrees within ±180°, moving in several channels."""
    values = found.values
    moves = np.abs(np.diff(values)) > _MOVES
    tumbles = moves.any(axis=1).sum() >= 2 and np.delete(moves, found.steps, axis=1).any()
    return ~is_typed(found) & (tumbles and found.mode in ORDERS and bool(_within_half_turns(found).all()))


def is_typed(found: Candidates) -> Array:
    """Return where both keys hold whole degrees, as typed values do."""
    degrees = np.degrees(np.array([found.values[:, found.steps], found.values[:, found.steps + 1]]))
    return (np.abs(degrees - degrees.round()) < 1e-3).all(axis=(0, 1))


def closes_a_roll(found: Candidates) -> Array:
    """Return where the motion has come most of the way round, and the key repeats one from before it set off."""
    steps, values = found.steps, found.values
    length = _short_length(found)
    closes = (length < _QUARTER_TURN) & (length > _STILL) & _goes_along(found, -1)
    closes &= ~found.switched | (found.mode == QUATERNION)
    # The way round must not itself hold a step that may be a wrap.
    doubtful = np.append(-1, steps[length < _QUARTER_TURN])
    for n in np.flatnonzero(closes):
        step = steps[n]
        earlier = values[:, doubtful[np.searchsorted(doubtful, step) - 1] + 1 : step]
        gaps = np.abs(earlier - values[:, step + 1, None])
        gaps = 2 * gaps if found.mode == QUATERNION else gaps[found.wraps[:, n]]
        closes[n] = (gaps.max(axis=0) < _BACK_AT_START).any()
    return closes


def follows_a_proven_flip(found: Candidates) -> Array:
    """Return which candidates are flips given another proven one: keys made from matrices cannot hold a spin."""
    if looks_decomposed(found):
        return np.ones_like(found.switched)
    return carries_on(found) & (found.mode == QUATERNION)


def looks_decomposed(found: Candidates) -> bool:
    """Return whether W is never negative, or all angles keep to one range, as in keys made from matrices."""
    if found.mode == QUATERNION:
        return bool(found.values[0].min() >= -1e-6)
    angles = angle_channels(found.mode)
    return bool(_within_half_turns(found)[angles].all() or _within_one_turn(found)[angles].all())


# Doubts that are not worth the reader's time.


def is_about_half_a_turn(found: Candidates) -> Array:
    """Return where a step is about half a turn, and so as short either way."""
    if found.mode == QUATERNION:
        return found.turns.angle > np.pi - _ABOUT_HALF
    return ~found.switched & saves_little(found.long_way * found.wraps).all(axis=0)


def saves_little(change: Array) -> Array:
    return np.abs(change) < np.pi + _ABOUT_HALF


def hides_in_a_cut(found: Candidates) -> Array:
    """Return where the pose leaps, and no whole frame lies between the two keys to show its way."""
    start, end = found.times[found.steps], found.times[found.steps + 1]
    return found.turns.leap & ~found.calm & (np.floor(start + 1e-3) + 1 > end - 1e-3)


def holds_a_spin(found: Candidates) -> Array:
    return np.abs(found.long_way).max(axis=0) >= _SPIN


def _within_half_turns(found: Candidates) -> Array:
    """Return (channels,) booleans: whether all of a channel's keys lie within ±180°."""
    return np.abs(found.values).max(axis=1) <= HALF_TURN


def _within_one_turn(found: Candidates) -> Array:
    """Return (channels,) booleans: whether all keys lie from 0° to under 360°, which a matrix never gives."""
    return (found.values.min(axis=1) >= -1e-4) & (found.values.max(axis=1) < TURN - 1e-4)


def _short_length(found: Candidates) -> Array:
    """Return the radians (n,) that the short way goes, in the channels that a repair would change."""
    if found.mode == QUATERNION:
        return found.turns.angle
    changed = (found.wraps | found.switched) & angle_channels(found.mode)[:, None]
    return np.abs(found.short_way * changed).max(axis=0)


def _goes_along(found: Candidates, shift: int) -> Array:
    """Return where the step `shift` steps away moves as the short way would, and is not in doubt itself."""
    steps, values = found.steps, found.values
    other = steps + shift
    exists = (other >= 0) & (other < len(found.durations))
    other = other * exists
    if found.mode == QUATERNION:
        poses = quaternion_from(values[:, [steps, steps + 1, other, other + 1]], QUATERNION)
        own, beside = turn_between(poses[:, 0], poses[:, 1]), turn_between(poses[:, 2], poses[:, 3])
        doubtful = np.isin(other, steps[~poses_are_close(found)])
        return exists & ~doubtful & (dot(own, beside) > 0.5 * np.sqrt(dot(own, own) * dot(beside, beside)) + _STILL**2)
    change = values[:, other + 1] - values[:, other]
    along = (change * np.sign(found.short_way) > _STILL) & (np.abs(change) < TURN - _QUARTER_TURN)
    return exists & ~np.isin(other, steps[found.switched]) & (along | ~found.wraps).all(axis=0)


def _without(found: Candidates, spinning: Array) -> tuple[Candidates, Array]:
    """Return the candidates left if the channels `spinning` (channels, n) keep their turns, and a mask of them."""
    spins = spinning.any(axis=0)
    other_wraps = -2 * np.rint(found.long_way / TURN) * (np.abs(found.long_way) > HALF_TURN) * ~spinning
    other_wraps = np.where(
        found.switched, other_wraps * angle_channels(found.mode)[:, None], found.half_turns * ~spinning
    )
    respelled = replace(
        found,
        sign=np.where(spins, 1, found.sign),
        half_turns=np.where(spins, other_wraps, found.half_turns),
        switched=found.switched & ~spins,
    )
    kept = respelled.switched | respelled.half_turns.any(axis=0)
    return respelled.only(kept), kept
