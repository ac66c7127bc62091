"""Find the flips of a track and plan their repair."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .curves import VALUES, copy_keys
from .edits import Edit, accumulate, map_breaks, rewrite
from .errors import Unsafe
from .evidence import HALF_TURN, Jumps, euler_jumps, quaternion_jumps, whole_turns
from .lock import settle_locked_keys
from .report import Kind
from .rotations import QUATERNION, TURN, Array
from .stray import FEW_FRACTIONS, played_stray
from .tracks import Track

_PASSES = 8


@dataclass(frozen=True)
class Scope:
    """Which steps to look at. A step belongs to the frame of its second key.

    `frames` names single steps, and repairs them even if they are ambiguous.
    """

    frame_range: tuple[float, float] | None = None
    selected: bool = False
    frames: tuple[float, ...] | None = None
    unwind: bool = False

    def keys(self, track: Track) -> Array:
        times = track.times
        inside = np.ones(len(times), bool)
        if self.frame_range is not None:
            inside &= (times >= self.frame_range[0] - 1e-4) & (times <= self.frame_range[1] + 1e-4)
        if self.frames is not None:
            inside &= np.isin(times, self.frames)
        if self.selected:
            picked = [c.times[c.keys["select_control_point"]] for c in track.keyed_curves.values()]
            inside &= np.isin(times, np.concatenate(picked))
        return inside

    @property
    def takes_ambiguous(self) -> bool:
        return self.unwind or self.frames is not None


class Event(NamedTuple):
    frame: float
    kind: Kind
    stray: float
    repaired: bool  # By the plan's edit.


@dataclass
class Repair:
    """`edit` is None when nothing needs to change, or when `problem` says why nothing can."""

    events: list[Event] = field(default_factory=list)
    edit: Edit | None = None
    problem: str | None = None


def plan_repair(track: Track, scope: Scope) -> Repair:
    """The first key stays. A repair carries on to the last key, so a scope leaves no jump at its edge."""
    if len(track.times) < 2:
        return Repair()
    inside = scope.keys(track)
    source, covered = _unwind_covered_turns(track, scope, inside)
    sign, offset, verdicts = _choose(source, scope, inside)

    steps = np.array(sorted(verdicts), int)
    found = zip(track.times[steps + 1].tolist(), steps.tolist(), played_stray(track, steps, FEW_FRACTIONS).tolist())
    repair = Repair([*covered, *(Event(t, verdicts[s][0], stray, verdicts[s][1]) for t, s, stray in found)])
    if any(event.repaired for event in repair.events):
        try:
            edit = rewrite(source, sign, offset)
            repair.edit = edit if source is track else _from_original(edit, track)
        except Unsafe as reason:
            repair.problem = str(reason)
    return repair


def _choose(track: Track, scope: Scope, inside: Array) -> tuple[Array, Array, dict[int, tuple[Kind, bool]]]:
    """The map of every key, and for each step found its kind and whether the map repairs it."""
    times, values = track.times, track.values
    sign, offset = np.ones(values.shape, np.int8), np.zeros(values.shape)
    repaired: dict[int, tuple[Kind, bool]] = {}
    notes: dict[int, tuple[Kind, bool]] = {}
    # Stepped animation never gets keys, so there only whole turns can change unless every channel is keyed.
    frozen, may_slide = track.stepped, inside
    if frozen.any():
        lacking = ~track.keyed & (track.values != 0 if track.mode == QUATERNION else True)
        frozen = frozen & (lacking[:, :-1] | lacking[:, 1:]).any(axis=0)
        may_slide = inside & ~(np.append(frozen, False) | np.insert(frozen, 0, False))
    keyed = track.keyed.copy()

    # One repair can be the evidence for another. Going on until none is left makes a second fix idle.
    for _ in range(_PASSES):
        slid = np.zeros(len(times), bool)
        if track.mode == QUATERNION:
            jumps = quaternion_jumps(times, values)
        else:
            settled, slid = settle_locked_keys(times, values, track.mode, may_slide)
            if slid.any():
                moved = np.flatnonzero(np.abs(settled - values).max(axis=0) > 1e-6)
                repaired.update(dict.fromkeys((moved - 1).tolist(), (Kind.LOCK, True)))
                offset, values = offset + np.where(np.abs(settled - values) > 1e-9, settled - values, 0), settled
            jumps = euler_jumps(times, values, track.mode, keyed)

        steps = jumps.steps
        certain = jumps.certain | slid[steps]
        possible = ~(frozen[steps] & jumps.switched)
        wanted = inside[steps + 1] | slid[steps]
        take = wanted & possible & (certain | scope.takes_ambiguous)
        if (
            take.any() and scope.frames is None and not wanted.all()
        ):  # The step out of the scope often undoes the one into it.
            take |= inside[steps] & possible & certain & (steps > steps[take][0])
        kinds = _kinds(jumps, certain, track.mode)
        notes = {int(steps[n]): (kinds[n], False) for n in np.flatnonzero(wanted & ~take & ~certain)}
        if take.any():
            flip, shift = accumulate(len(times), steps[take], jumps.sign[:, take], jumps.half_turns[:, take])
            sign, offset = (flip * sign, flip * offset + shift) if repaired else (flip, shift)
            repaired = {
                s: (kind, True) for s, kind, taken in zip(steps.tolist(), kinds, take.tolist()) if taken
            } | repaired
        gains_keys = False
        if not track.aligned:
            breaks = np.pad(map_breaks(sign, offset), ((0, 0), (1, 1)))
            gained = (breaks[:, 1:] | breaks[:, :-1]) & ~keyed
            keyed, gains_keys = keyed | gained, gained.any()
        if not (slid.any() or (take.any() and (gains_keys or jumps.spared or not take.all()))):
            break
        values = sign * track.values + offset
    return sign, offset, notes | repaired


def _kinds(jumps: Jumps, certain: Array, mode: str) -> list[Kind]:
    proven, doubtful = (Kind.SIGN, Kind.SPIN) if mode == QUATERNION else (Kind.SOLUTION, Kind.TUMBLE)
    table = (Kind.SPIN, Kind.WRAP, doubtful, proven)
    return [table[code] for code in (2 * jumps.switched + certain).tolist()]


def _unwind_covered_turns(track: Track, scope: Scope, inside: Array) -> tuple[Track, list[Event]]:
    """Long turns of one channel with another's keys inside them.

    Shortening one moves the pose at those keys, so it is a note however much it looks like a wrap.
    """
    if track.aligned or track.mode == QUATERNION:
        return track, []
    curves, events = list(track.curves), []
    for channel, curve in track.keyed_curves.items():
        changes = np.diff(curve.keys["value"].astype(float))
        at = np.searchsorted(track.times, curve.times)
        covered = (np.abs(changes) > HALF_TURN) & (np.diff(at) > 1) & inside[at[1:]]
        events += [Event(t, Kind.COVERED, np.pi, scope.takes_ambiguous) for t in curve.times[1:][covered].tolist()]
        if covered.any() and scope.takes_ambiguous:
            keys = copy_keys(curve.keys)
            for name in VALUES:
                keys[name][1:] = keys[name][1:] - TURN * np.cumsum(whole_turns(changes) * covered)
            curves[channel] = replace(curve, keys=keys)
    return (track.with_curves(curves) if any(event.repaired for event in events) else track), events


def _from_original(edit: Edit, track: Track) -> Edit:
    """Restate an edit of the unwound track as one of the track as it was."""
    shift = edit.before.values - track.values
    steps = np.union1d(edit.steps, np.flatnonzero(np.abs(np.diff(shift)).max(axis=0) > 1e-3))
    turns = TURN * np.rint(shift / TURN)
    return replace(edit, before=track, offset=edit.offset + edit.sign * turns, steps=steps, moves_covered=True)
