"""Find the flips of a track and plan their repair."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from .. import shortcuts
from ..curves.tracks import ONE_FRAME, Track
from ..errors import Unsafe
from ..report import WORDING, Kind
from ..rotation.forms import ORDERS, QUATERNION, TURN, Array
from .bad_keys import BadKeys, find_bad_keys, mend
from .candidates import SMALL_STEP
from .covered_jumps import CoveredJump, find_covered, followed_by, repair_covered
from .edits import Edit, accumulate, rewrite
from .evidence import judge
from .gimbal_lock import locked_keys, settle_locked_keys
from .quiet_notes import speaks_against_a_spin
from .stray import FEW_FRACTIONS, linear_stray, played_stray

_PASSES = 8
_ONCE_SPLINED = "Its keys are stepped, so this shows once they are splined"
_CALM = np.radians(14)  # In all channels together, once they are unwrapped. No bad key turns so little.
Kinds = dict[int, Kind]  # By step.


@dataclass(frozen=True)
class Scope:
    """Which steps of a track to check or repair, and how. A step belongs to the frame of its second key.

    `frames` names single steps, and repairs them even if they are ambiguous.
    """

    spans: tuple[tuple[float, float], ...] | None = None
    selected: bool = False
    frames: tuple[float, ...] | None = None
    unwind: bool = False
    mend: bool = False
    straighten: bool = False  # Leave flips as they are, and hold steps between hand keys to the arc.
    meant: tuple[float, ...] = ()  # Steps that the user has accepted, which stay whatever else is asked.

    def keys(self, track: Track) -> Array:
        times = track.times
        inside = np.ones(len(times), bool)
        if self.spans is not None:
            inside[:] = False
            for first, last in self.spans:
                inside[times.searchsorted(first - 1e-4) : times.searchsorted(last + 1e-4, side="right")] = True
        if self.frames is not None:
            inside &= np.isin(times, self.frames)
        if self.selected:
            picked = [c.times[c.selected] for c in track.keyed_curves.values()]
            inside &= np.isin(times, np.concatenate(picked))
        return inside

    def steps(self, track: Track) -> Array:
        """Return which steps end in the scope. To be straightened they must start in it too, if it has two keys."""
        inside = self.keys(track)
        return inside[1:] & inside[:-1] if self.straighten and inside.sum() > 1 else inside[1:]

    @property
    def is_whole(self) -> bool:
        """Return whether every flip of the track is to be repaired."""
        return self.spans is None and self.frames is None and not (self.selected or self.straighten or self.meant)

    @property
    def takes_ambiguous(self) -> bool:
        return self.unwind or self.frames is not None


class _ChosenRepairs(NamedTuple):
    """One pass's result: each key's sign and offset, the steps repaired, those left as notes, and the quiet notes."""

    sign: Array
    offset: Array
    repaired: Kinds
    notes: Kinds
    quiet: set[int]


class KeyFinding(NamedTuple):
    """A flip or a note at one step of a track. `frame` is the step's second key, and `stray` is in radians."""

    frame: float
    kind: Kind
    stray: float
    repaired: bool  # By the plan's edit.
    detail: str | None = None
    quiet: bool = False


@dataclass
class Repair:
    """The plan for one track. `edit` is None when nothing needs to change, or when `problem` says why nothing can."""

    events: list[KeyFinding] = field(default_factory=list)
    edit: Edit | None = None
    problem: str | None = None
    passed_over: list[float] = field(default_factory=list)  # The ends of steps that stay as they are, and may be meant.


def plan_repair(track: Track, scope: Scope, is_cut: Callable[[float, float], bool] | None = None) -> Repair:
    """Return a track's findings in `scope`, and the edit that repairs its flips.

    The first key stays. A repair carries on to the last key, so a scope leaves no jump at its edge. `is_cut` says
    whether a jump between two frames is meant, for reasons outside this track.
    """
    if len(track.times) < 2:
        return Repair()
    if scope.is_whole and shortcuts.allowed() and (plain := _repair_plain_wraps(track)):
        return plain
    meant = np.searchsorted(track.times, scope.meant).astype(int)
    inside = scope.keys(track)
    inside[meant] = False
    covered = _covered(track, inside)
    unwound = repair_covered(track, covered) if covered and scope.takes_ambiguous else None
    repair = Repair([_covered_event(track, jump, True) for jump in covered] if unwound else [])
    source = current = unwound.after if unwound else track
    edit: Edit | None = None
    repaired: Kinds = {}

    bad_keys = find_bad_keys(track)
    if is_cut:
        bad_keys = [bad for bad in bad_keys if not is_cut(*track.times[[bad.first, bad.last]].tolist())]
    listed = [bad for bad in bad_keys if inside[bad.first + 1]]
    mending = listed if scope.mend or scope.frames is not None else []
    repair.events += [_bad_keys_event(track, bad, bool(mending)) for bad in listed]
    closed = [step for bad in bad_keys if bad not in mending for step in bad.steps]
    closed += (meant[meant > 0] - 1).tolist()
    if mending:
        try:
            edit = rewrite(track, *mend(track, mending))
        except Unsafe as reason:
            return replace(repair, problem=str(reason))
        current = edit.after

    # Added keys change which values are keys and which are interpolated, so then the result is judged again.
    for _ in range(_PASSES):
        covered = covered if current is track else _covered(current, inside)
        sign, offset, flips, notes, quiet = _choose(current, scope, inside, covered, closed)
        if not flips:
            break
        repaired = flips | repaired
        if edit:
            sign, offset = sign * edit.sign, sign * edit.offset + offset
        try:
            edit = rewrite(source, sign, offset)
        except Unsafe as reason:
            edit, repair.problem = None, str(reason)
            break
        if source.aligned and edit.after.aligned:
            break
        current = edit.after

    kinds = notes | repaired
    steps = np.array(sorted(kinds), int)
    strays, is_stepped = played_stray(track, steps, FEW_FRACTIONS), track.stepped[steps]
    if is_stepped.any():  # Nothing plays between stepped keys, so what counts is what will once they are splined.
        before, after = track.values[:, steps[is_stepped]], track.values[:, steps[is_stepped] + 1]
        strays[is_stepped] = linear_stray(before, after - before, track.mode)
    quiet -= repaired.keys()
    for step, frame, stray, holds in zip(steps.tolist(), track.times[steps + 1].tolist(), strays.tolist(), is_stepped):
        detail = f"{WORDING[kinds[step]][1]}. {_ONCE_SPLINED}" if holds else None
        repair.events.append(KeyFinding(frame, kinds[step], stray, step in repaired, detail, step in quiet))
    repair.events += [_covered_event(current, jump, False) for jump in covered if jump.worth_a_note]
    repair.passed_over = [event.frame for event in repair.events if not event.repaired]
    repair.passed_over += track.times[np.array(closed, int) + 1].tolist()
    if scope.straighten:
        ends = repair.passed_over + [event.frame for event in repair.events if event.kind is not Kind.LOCK]
        tumbles = {event.frame for event in repair.events if event.kind is Kind.TUMBLE}
        return Repair(
            [event._replace(repaired=False) for event in repair.events if event.frame not in tumbles],
            passed_over=[end for end in ends if end not in tumbles],
        )
    if edit and mending:
        edit = replace(edit, moves_poses=True)
    if unwound and edit:
        edit = followed_by(unwound, edit)
    if not repair.problem:
        repair.edit = edit or unwound
    return repair


def _repair_plain_wraps(track: Track) -> Repair | None:
    """Return the repair of a calm bake whose only big steps are lone wraps, or None for any other track.

    This commonest case needs no evidence, and leaving that out saves about a quarter of a fix on large bakes.
    """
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
    if in_a_row.any() or locked_keys(track.values, track.mode).any():
        return None
    frames, strays = track.times[steps + 1], played_stray(track, steps, FEW_FRACTIONS)
    events = [KeyFinding(frame, Kind.WRAP, stray, True) for frame, stray in zip(frames.tolist(), strays.tolist())]
    sign, offset = accumulate(len(track.times), steps, np.ones(turns.shape, int), -2 * turns)
    return Repair(events, rewrite(track, sign, offset))


def _bad_keys_event(track: Track, bad: BadKeys, mended: bool) -> KeyFinding:
    if bad.is_an_outlier:
        until = track.times[bad.last - 1]
        detail = f"Up to frame {until:g} its keys leave the motion, and then come back. Mending puts them back on it"
    elif bad.axis is None:
        detail = (
            "Keys were sampled in the middle of a flip, and hold wrong poses. Mending moves them onto the short way"
        )
    else:
        end = "the last key" if bad.until is None else f"frame {track.times[bad.until]:g}"
        detail = f"From here to {end} it is turned over about its own {'XYZ'[bad.axis]} axis. Mending turns it back"
    return KeyFinding(float(track.times[bad.first + 1]), Kind.POP, bad.angle, mended, detail)


def _covered(track: Track, inside: Array) -> list[CoveredJump]:
    if track.aligned or track.mode == QUATERNION:
        return []
    return [jump for jump in find_covered(track) if inside[jump.last]]


def _covered_event(track: Track, jump: CoveredJump, repaired: bool) -> KeyFinding:
    return KeyFinding(
        float(track.times[jump.last]), Kind.COVERED, jump.stray(track), repaired, quiet=jump.quiet and not repaired
    )


def _choose(track: Track, scope: Scope, inside: Array, covered: list[CoveredJump], closed: list[int]) -> _ChosenRepairs:
    times, values = track.times, track.values
    sign, offset = np.ones(values.shape, np.int8), np.zeros(values.shape)
    repaired: Kinds = {}
    open_steps = np.ones(len(times) - 1, bool)
    open_steps[closed] = False
    for jump in covered:
        open_steps[jump.first : jump.last] &= jump.sign.min() > 0  # The parts of a flip are not judged alone.
    # Stepped animation never gets keys, so there only whole turns can change unless every channel is keyed.
    frozen, may_slide = track.stepped, inside & np.append(True, open_steps)
    if frozen.any():
        lacking = ~track.keyed & (track.values != 0 if track.mode == QUATERNION else True)
        frozen = frozen & (lacking[:, :-1] | lacking[:, 1:]).any(axis=0)
        may_slide &= ~(np.append(frozen, False) | np.insert(frozen, 0, False))
    locked = locked_keys(values, track.mode) if track.mode in ORDERS else np.zeros(len(times), bool)

    # One repair can be the evidence for another. Going on until none is left makes a second fix idle.
    for _ in range(_PASSES):
        settled, slid = settle_locked_keys(times, values, track.mode, locked, may_slide)
        if slid.any():
            moved = np.flatnonzero(np.abs(settled - values).max(axis=0) > 1e-6)
            repaired.update(dict.fromkeys((moved - 1).tolist(), Kind.LOCK))
            offset, values = offset + np.where(np.abs(settled - values) > 1e-9, settled - values, 0), settled

        judgement = judge(times, values, track.mode, track.keyed)
        found = judgement.candidates
        steps = found.steps
        certain = judgement.certain | slid[steps]
        possible = open_steps[steps] & ~(frozen[steps] & found.switched)
        wanted = (inside[steps + 1] & open_steps[steps]) | slid[steps]
        take = wanted & possible & (certain | scope.takes_ambiguous)
        if take.any() and scope.frames is None and not wanted.all():
            # The step out of the scope often undoes the one into it.
            take |= inside[steps] & possible & certain & (steps > steps[take][0])
        kinds = _kinds(found.switched, certain, track.mode)
        doubts = np.flatnonzero(wanted & ~take & ~certain & judgement.worth_a_note)
        notes = {int(steps[n]): kinds[n] for n in doubts if not _is_stepped_cut(track, steps[n])}
        if take.any():
            flip, shift = accumulate(len(times), steps[take], found.sign[:, take], found.half_turns[:, take])
            sign, offset = (flip * sign, flip * offset + shift) if repaired else (flip, shift)
            for step, kind in compress(zip(steps.tolist(), kinds), take.tolist()):
                repaired.setdefault(step, kind)
        if not (slid.any() or (take.any() and (judgement.has_rotors or locked.any() or not take.all()))):
            break
        values = sign * track.values + offset
    quiet = set(steps[~certain & ~speaks_against_a_spin(found)].tolist()) if notes else set()
    return _ChosenRepairs(sign, offset, repaired, notes, quiet)


def _is_stepped_cut(track: Track, step: int) -> bool:
    """Return whether a step only holds and then jumps, so that no frame shows its way."""
    return bool(track.stepped[step] and track.travel[step] == 0)


def _kinds(switched: Array, certain: Array, mode: str) -> list[Kind]:
    proven, doubtful = (Kind.SOLUTION, Kind.TUMBLE) if mode in ORDERS else (Kind.SIGN, Kind.SPIN)
    table = (Kind.SPIN, Kind.WRAP, doubtful, proven)
    return [table[code] for code in (2 * switched + certain).tolist()]
