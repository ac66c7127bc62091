"""Jumps with another channel's keys inside them.

Such a key holds a pose from the middle of the jump, and any repair moves it. So these are notes however
much they look like flips, and are repaired only on request.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..curves.tracks import Track
from ..rotation.forms import ORDERS, Array, axes, wrap
from .candidates import angle_channels, whole_turns
from .edits import Edit, accumulate
from .evidence import judge, saves_little
from .quiet_notes import speaks_against_a_spin
from .stray import linear_stray

_SUDDEN = np.radians(135)  # Where both outer angles jump this far in one step, that step is an ordinary flip.


@dataclass(frozen=True)
class CoveredJump:
    """A jump from key `first` to `last` over another channel's keys, and the map (channels,) that repairs it."""

    first: int
    last: int
    sign: Array
    half_turns: Array
    worth_a_note: bool = True
    quiet: bool = False

    def stray(self, track: Track) -> float:
        start, end = track.values[:, [self.first]], track.values[:, [self.last]]
        return float(linear_stray(start, end - start, track.mode)[0])


def find_covered(track: Track) -> list[CoveredJump]:
    """Return the jumps that pass another channel's key: changes of solution, and long turns of single channels."""
    found = _covered_switches(track) if track.mode in ORDERS else []
    switches = list(found)
    channels = np.arange(len(track.curves))
    for channel in channels[angle_channels(track.mode)]:
        own = np.flatnonzero(track.keyed[channel])
        changes = np.diff(track.values[channel, own])
        turns = whole_turns(changes)
        long_ways = np.flatnonzero((turns != 0) & (np.diff(own) > 1))
        suspect = _suspect_steps(track, own) if len(long_ways) else set()
        for n in long_ways:
            if not any(switch.first <= own[n] < switch.last for switch in switches):
                half_turns = -2 * turns[n] * (channels == channel)
                found.append(
                    CoveredJump(
                        int(own[n]),
                        int(own[n + 1]),
                        np.ones(len(channels), int),
                        half_turns,
                        not saves_little(changes[n]),
                        quiet=n not in suspect,
                    )
                )
    return sorted(found, key=lambda jump: jump.last)


def _suspect_steps(track: Track, keys: Array) -> set[int]:
    """Return the steps between `keys` that would be flips or loud notes if the track had no other keys."""
    values = track.values[:, keys]
    judgement = judge(track.times[keys], values, track.mode, np.ones(values.shape, bool))
    found = judgement.candidates
    return set(found.steps[judgement.certain | speaks_against_a_spin(found)].tolist())


def _covered_switches(track: Track) -> list[CoveredJump]:
    shared = np.flatnonzero(track.keyed.all(axis=0))
    if len(shared) < 2:
        return []
    judgement = judge(track.times[shared], track.values[:, shared], track.mode, track.keyed[:, shared])
    jumps, found = judgement.candidates, []
    first_axis, _, last_axis, _ = axes(track.mode)
    sudden = (np.abs(wrap(np.diff(track.values[[first_axis, last_axis]]))) > _SUDDEN).all(axis=0)
    for n in np.flatnonzero(jumps.switched & judgement.certain):
        first, last = shared[jumps.steps[n] : jumps.steps[n] + 2].tolist()
        if last - first > 1 and not sudden[first:last].any():
            found.append(CoveredJump(first, last, jumps.sign[:, n], jumps.half_turns[:, n]))
    return found


def repair_covered(track: Track, jumps: list[CoveredJump]) -> Edit:
    """Return the edit that repairs `jumps` without adding keys. A key inside one goes with the nearer side."""
    signs, offsets, curves = [], [], list(track.curves)
    for channel, values in enumerate(track.values):
        own = [jump for jump in jumps if jump.sign[channel] < 0 or jump.half_turns[channel]]
        steps = np.array([_side_changes(track, channel, jump) for jump in own], int)
        maps = np.array([(jump.sign[channel], jump.half_turns[channel]) for jump in own]).reshape(-1, 2).T
        (sign,), (offset,) = accumulate(len(values), steps, maps[:1], maps[1:])
        signs.append(sign)
        offsets.append(offset)
        if own and (curve := curves[channel]):
            curves[channel] = curve.mapped(sign[track.keyed[channel]], offset[track.keyed[channel]])
    steps = np.unique(np.concatenate([np.arange(jump.first, jump.last) for jump in jumps]))
    return Edit(track, track.with_curves(curves), np.array(signs), np.array(offsets), steps, {}, moves_poses=True)


def _side_changes(track: Track, channel: int, jump: CoveredJump) -> int:
    """Return the step inside `jump` after which this channel's keys need the jump's repair."""
    values = track.values[channel]
    for key in range(jump.first + 1, jump.last):
        mapped = jump.sign[channel] * values[key] + np.pi * jump.half_turns[channel]
        if track.keyed[channel, key] and abs(mapped - values[jump.first]) < abs(values[key] - values[jump.first]):
            return key - 1
    return jump.last - 1


def followed_by(first: Edit, second: Edit) -> Edit:
    """Return one edit that does `first` and then `second`. `first` must have added no keys."""
    return replace(
        second,
        before=first.before,
        sign=second.sign * first.sign,
        offset=second.sign * first.offset + second.offset,
        steps=np.union1d(first.steps, second.steps),
        moves_poses=True,
    )
