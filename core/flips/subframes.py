"""Steps that stray whichever solution is chosen: find them, and hold them to the arc with sub-frame keys."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..curves.easing import LINEAR
from ..curves.keys import Curve, merged, new_keys, pick, segments_between
from ..curves.tracks import ONE_FRAME, Track
from ..report import Kind
from ..rotation.forms import ORDERS, QUATERNION, Array, angle_between, axes, dot, quaternion_from, slerp
from ..rotation.variants import candidates, channels_from
from .candidates import HALF_TURN, SMALL_STEP, reads_as_flip, turns_around
from .edits import Edit, accumulate, rewrite
from .repairs import KeyFinding, Scope
from .stray import FRACTIONS, VISIBLE_STRAY, linear_stray, played_stray, sideways_stray, stray_of

_WIDE_ARC = np.radians(15)  # A smaller stray is part of how hand keys were drawn, and lost between two frames.
_BIG_TURN = np.radians(100) - 1e-4  # So large a turn has no one right way, and a wobble in it is the animator's arc.
_CUT = np.radians(15)  # A leap that turns less is noise on a still pose.
_MARGIN = 0.98  # For the peak that falls between two samples.
_WOBBLE = "It swings wide of the direct turn between these keys. Straighten adds breakdown keys that hold it"
_NO_ORDER = "It swings wide of the direct turn between these keys; sub-frame keys would help"
_LEAP = "It leaps in one frame. That is taken for a cut, and left alone"


def is_frame_by_frame(track: Track, steps: Array) -> Array:
    """Return which `steps` last one frame, and are beside another such step or are the track's only one."""
    alone = len(track.times) == 2
    single = np.concatenate([[alone], track.durations <= ONE_FRAME, [alone]])
    return single[steps + 1] & (single[steps] | single[steps + 2])


def straying_steps(
    track: Track, scope: Scope, tolerance: float | None, noted: Sequence[float] = ()
) -> list[KeyFinding]:
    """Return the steps that stray and are neither spins nor stepped. Those that would get keys count as repaired.

    Steps that end on the frames `noted` are passed over: they may be meant.
    """
    if len(track.times) < 2:
        return []
    values, times = track.values, track.times
    size = np.abs(values[:, 1:] - values[:, :-1]).max(axis=0)
    wanted = size > (SMALL_STEP if tolerance is None else -1)
    if not wanted.any():
        return []
    wanted[np.searchsorted(times, noted) - 1] = False
    if track.mode == QUATERNION:
        wanted &= dot(values[:, :-1], values[:, 1:]) >= 0
    steps = np.flatnonzero(wanted & (size <= HALF_TURN) & ~track.stepped & scope.steps(track))
    baked = is_frame_by_frame(track, steps)
    sparse = steps[(track.durations[steps] > ONE_FRAME) & (size[steps] > 1e-6)]
    found = _between_hand_keys(track, sparse, scope, tolerance)
    if not scope.straighten:
        found += _between_frames(track, steps[baked], tolerance)
    return found


def is_unseen(track: Track, stray: KeyFinding, shows_a_frame: Callable[[float, float], bool]) -> bool:
    """Return whether a stray is small, and no whole frame of the scene falls between its two keys."""
    if stray.stray >= _WIDE_ARC:
        return False
    start = track.times[track.times.searchsorted(stray.frame) - 1]
    return not shows_a_frame(float(start), stray.frame)


def _between_hand_keys(track: Track, steps: Array, scope: Scope, tolerance: float | None) -> list[KeyFinding]:
    if not len(steps):
        return []
    if scope.straighten and tolerance:
        strays = sideways_stray(track, steps)
        over = strays > tolerance
    else:  # What the handles add is the artist's own arc. Only what the angles themselves do is listed.
        starts = track.values[:, steps]
        steps = steps[linear_stray(starts, track.values[:, steps + 1] - starts, track.mode) > _WIDE_ARC]
        strays = sideways_stray(track, steps)
        over = strays > _WIDE_ARC
    asked = tolerance is not None and (scope.straighten or scope.frames is not None)
    steps = steps[over]
    is_a_big_turn = angle_between(track.poses[:, steps], track.poses[:, steps + 1]) >= _BIG_TURN
    found = zip(track.times[steps + 1].tolist(), strays[over].tolist(), is_a_big_turn.tolist())
    return [KeyFinding(frame, Kind.STRAY, stray, asked, _WOBBLE, quiet) for frame, stray, quiet in found]


def _between_frames(track: Track, steps: Array, tolerance: float | None) -> list[KeyFinding]:
    strays = played_stray(track, steps)
    over = strays > (VISIBLE_STRAY if tolerance is None else tolerance * _MARGIN)
    if tolerance is None:
        steps, strays, over = steps[over], strays[over], over[over]
    if not len(steps):
        return []
    turn, leap = turns_around(track.times, track.values, track.mode, steps)
    cut = leap & (turn > _CUT) & (steps > 0)
    mendable = (track.durations[steps] >= 2 * track.closest_keys) & (tolerance is not None)
    frames = track.times[steps + 1].tolist()
    detail = None if track.mode in ORDERS else _NO_ORDER
    straying = np.flatnonzero(over & ~cut)
    events = [KeyFinding(frames[n], Kind.STRAY, float(strays[n]), bool(mendable[n]), detail) for n in straying]
    # With no key after it and no stray, a last leap leaves nothing that the tolerance could have held.
    leaps = np.flatnonzero(cut & (over | (steps < len(track.durations) - 1))) if tolerance is not None else ()
    return events + [KeyFinding(frames[n], Kind.POP, float(turn[n]), False, _LEAP, quiet=True) for n in leaps]


def plan_refinement(track: Track, frames: list[float], tolerance: float) -> Edit:
    """Return the edit whose few linear keys hold steps ending on `frames` within `tolerance` radians of their arcs."""
    steps = np.searchsorted(track.times, frames) - 1
    count = len(track.times)
    anchored = rewrite(track, np.ones(track.values.shape, np.int8), np.zeros(track.values.shape), steps).after
    routes = [_route(anchored, int(step), tolerance * _MARGIN) for step in steps]

    # The arc may lead around the pole where the keys went through it, and so end in the other solution.
    ends = np.array([values[:, -1] for _, values, _ in routes]).T
    flips = np.ones(ends.shape, int)
    rows = axes(track.mode).middle if track.mode in ORDERS else slice(None)
    flips[rows, np.array([switched for _, _, switched in routes])] = -1
    half_turns = np.rint((ends - flips * track.values[:, steps + 1]) / np.pi)
    sign, offset = accumulate(count, steps, flips, half_turns)
    edit = rewrite(track, sign, offset, steps)

    owners = np.concatenate([np.full(len(times) - 1, step) for step, (times, _, _) in zip(steps, routes)])
    inner_times = np.concatenate([times[:-1] for times, _, _ in routes])
    inner = np.hstack([values[:, :-1] for _, values, _ in routes]) * sign[:, owners] + offset[:, owners]
    curves: list[Curve | None] = []
    for channel, curve in edit.after.keyed_curves.items():
        keys = merged(curve.keys, new_keys(inner_times, inner[channel], LINEAR))
        first = np.searchsorted(keys["time"], track.times[steps])
        starts, seconds = _first_pieces(pick(keys, first), pick(keys, first + 1))
        keys[first], keys[first + 1] = starts, seconds
        old = track.curves[channel]
        unneeded = (old is None or old.is_still) and np.abs(keys["value"] - track.values[channel, 0]).max() < 1e-7
        curves.append(old if unneeded else Curve(keys, curve.extrapolates))
    return replace(edit, after=track.with_curves(curves), relax={}, adds_motion=True)


def _first_pieces(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Fit the handles from old keys `starts`, which keep their slope, to new keys `ends`, and return both."""
    reach = (ends["time"] - starts["time"]) / 3
    run = starts["right_time"] - starts["time"]
    slope = (starts["right_value"] - starts["value"]) / np.where(run > 0, run, np.inf)
    starts["right_time"], starts["right_value"] = starts["time"] + reach, starts["value"] + slope * reach
    ends["left_time"] = ends["time"] - reach
    ends["left_value"] = ends["value"] - (ends["value"] - starts["value"]) / 3
    return starts, ends


def _route(track: Track, step: int, limit: float) -> tuple[Array, Array, bool]:
    """Return times and values of keys that follow a step's arc, and whether the last is in the other solution.

    From each key it takes the longest stride along the arc that stays within `limit`.
    """
    mode = track.mode
    begin, finish = track.times[step : step + 2]
    ends = track.values[:, step : step + 2]
    count = int((finish - begin) / track.closest_keys + 1e-6)
    times = np.linspace(begin, finish, count + 1).astype(np.float32).astype(float)
    poses = quaternion_from(ends, mode)
    arc = slerp(poses[:, :1], poses[:, 1:], (times - begin) / (finish - begin))

    node, here, switched = 0, ends[:, :1], False
    nodes, chosen = [], []
    while node < count:
        ahead = channels_from(arc[:, node + 1 :], here, mode)[0].copy()
        ahead[:, -1] = ends[:, 1]
        width = ahead.shape[1]
        options = np.hstack(candidates(ahead, here, mode))
        if node == 0:
            strays = _first_stray(track, begin, np.tile(times[1:], 2), options).reshape(2, width)
            strays[:, -1] = np.inf
        else:
            strays = linear_stray(here, options - here, mode).reshape(2, width)
        brief = np.zeros(2 * width)
        strays[reads_as_flip(here.repeat(2 * width, axis=1), options, brief, mode).reshape(2, width)] = np.inf
        solution, least = strays.argmin(axis=0), strays.min(axis=0)
        within = np.flatnonzero(least <= limit)
        stride = int(within[-1]) if len(within) else int(least.argmin())
        if len(within) and stride < width - 1:
            # If one more key is enough, put it where it does most good rather than as late as can be.
            stops = options[:, within + width * solution[within]]
            finals = candidates(ends[:, 1:].repeat(len(within), axis=1), stops, mode)
            rest = np.minimum(*(linear_stray(stops, final - stops, mode) for final in finals))
            if rest.min() <= limit:
                stride = int(within[np.maximum(rest, least[within]).argmin()])
        switched = bool(solution[stride])
        node, here = node + 1 + stride, options[:, stride + width * switched, None]
        nodes.append(node)
        chosen.append(here)
    return times[nodes], np.hstack(chosen), switched


def _first_stray(track: Track, begin: float, times: Array, options: Array) -> Array:
    """Return, for each candidate key, how far what plays from the key at `begin` to it is from the shortest turn."""
    count = len(times)
    index, fractions = np.arange(count).repeat(len(FRACTIONS)), np.tile(FRACTIONS, count)
    played = np.empty((len(options), count, len(FRACTIONS)))
    for channel, curve in track.keyed_curves.items():
        key = pick(curve.keys, np.full(count, np.searchsorted(curve.times, begin)))
        starts, ends = _first_pieces(key, new_keys(times, options[channel], LINEAR))
        played[channel] = segments_between([starts], [ends]).at(index, fractions).reshape(count, -1)
    played[..., -1] = options
    return stray_of(played, track.mode)
