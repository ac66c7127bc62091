"""Putting a cure's keys into an F-Curve so that it plays as before beside them, and finding and removing them again."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..rotation.forms import Array
from .easing import BEZIER, LINEAR
from .keys import ALIGNED, AUTO_CLAMPED, GENERATED, SELECTION, VALUES, Curve, copy_keys, joined, new_keys, pick

MOMENT = 1 / 64  # Frames. Blender merges keys that are much closer.
_SAME_FRAME = 0.01
_SAME_VALUE = 1e-5
_CLOSE_ENOUGH = 1.5e-3  # Radians or units, by which fewer linear keys may miss the samples.
_FEWEST_BAKED, _MOST_IN_A_CURE = 6, 24  # Keys.


class NewKeys(NamedTuple):
    """Keys for one channel. If they `shift`, the curve's later keys move by as much as the last one differs from it."""

    frames: Array
    values: Array
    interpolations: Array
    shifts: bool = False

    def thinned(self) -> "NewKeys":
        """Return the keys without those in a linear run that a line between their neighbours comes close to."""
        is_shaped = self.interpolations != LINEAR
        kept = is_shaped | np.roll(is_shaped, 1)
        kept[[0, -1]] = True
        while True:
            misses = np.abs(np.interp(self.frames, self.frames[kept], self.values[kept]) - self.values)
            if misses.max() <= _CLOSE_ENOUGH:
                return NewKeys(self.frames[kept], self.values[kept], self.interpolations[kept], self.shifts)
            kept[misses.argmax()] = True


def smooth_keys(frames: Any, values: Any) -> NewKeys:
    """Return Bézier keys, as an animator sets them."""
    return NewKeys(np.asarray(frames, float), np.asarray(values, float), np.full(len(frames), BEZIER))


def spliced(old: Curve | None, new: NewKeys) -> tuple[Array, slice]:
    """Return a curve's keys with the new ones in place of those on their frames, and where the new ones are.

    They are Generated keys, unless they replace a key of the animator's. Blender has yet to compute their handles.
    """
    keys = new_keys(new.frames, new.values, BEZIER)
    keys["interpolation"], keys["type"] = new.interpolations, GENERATED
    keys["handle_left_type"] = keys["handle_right_type"] = AUTO_CLAMPED
    if old is None:
        return keys, slice(0, len(keys))

    nearest = np.abs(old.times - new.frames[:, None]).argmin(axis=1)
    replaces = np.abs(old.times[nearest] - new.frames) < _SAME_FRAME
    for name in ("time", "type", *SELECTION):
        keys[name][replaces] = old.keys[name][nearest[replaces]]
    ends = keys["time"][[0, -1]].astype(float)
    split = copy_keys(old.with_keys_at(ends).keys)
    first, last = np.searchsorted(split["time"], ends)
    before, after = split[: first + 1], split[last:].copy()
    gap = keys["value"][-1] - after["value"][0]
    if new.shifts and abs(gap) > _SAME_VALUE:
        for name in VALUES:
            after[name] += gap
    for name in ("interpolation", "easing", "back", "amplitude", "period"):
        keys[name][-1] = after[name][0]
    _join(keys, before[::-1], "left", old.extrapolates)
    _join(keys[::-1], after, "right", old.extrapolates)
    return joined([before[:-1], keys, after[1:]]), slice(first, first + len(keys))


def _join(inner: Array, outer: Array, side: str, extrapolates: bool) -> None:
    """Give `inner[0]` the handle that `outer[0]`, which it replaces, has on one side. Both run away from that key.

    If the curve slopes there, the key's handles become Aligned, since automatic ones would bend it.
    """
    key, old = inner[0], outer[0]
    run, rise = old[f"{side}_time"] - old["time"], old[f"{side}_value"] - old["value"]
    key[f"{side}_time"], key[f"{side}_value"] = key["time"] + run, key["value"] + rise
    if len(outer) == 1:
        is_level = not extrapolates
    else:
        is_bezier = outer["interpolation"][1 if side == "left" else 0] == BEZIER
        is_level = not is_bezier or max(abs(rise), abs(outer["value"][1] - old["value"])) < _SAME_VALUE
    if is_level or run == 0:
        return
    other = "right" if side == "left" else "left"
    reach = (inner["time"][1] - key["time"]) / 3 if len(inner) > 1 else -run
    key[f"{other}_time"], key[f"{other}_value"] = key["time"] + reach, key["value"] + reach * rise / run
    key["handle_left_type"] = key["handle_right_type"] = ALIGNED


def with_handles(keys: Array, new: slice, computed: Array) -> Array:
    """Return `keys` with the handles between the `new` ones taken from `computed`, which Blender has recalculated."""
    result = copy_keys(keys)
    for side, rows in (("left", slice(new.start + 1, new.stop)), ("right", slice(new.start, new.stop - 1))):
        for name in (f"{side}_time", f"{side}_value"):
            result[name][rows] = computed[name][rows]
    return result


class Run(NamedTuple):
    """The keys `first` to `last` of a curve, between which one cure has changed it. The two ends are not changed."""

    first: int
    last: int


def generated_runs(keys: Array) -> list[Run]:
    """Return the runs of Generated keys that a cure has made. Another tool's bake is none."""
    is_generated = keys["type"] == GENERATED
    if not is_generated.any():
        return []
    values = keys["value"]
    # A cure begins and ends on a key of the animator's, or on one that holds what the channel had without keys.
    is_an_end = ~is_generated | (np.abs(values - values[0]) < _SAME_VALUE)
    is_an_end[[0, -1]] = True
    ends, runs = np.flatnonzero(is_an_end).tolist(), []
    for first, last in pairwise(ends):
        own = slice(first, last + 1)
        has_moved = is_generated[first + 1 : last].any() or (is_generated[last] and np.ptp(values[own]) > _SAME_VALUE)
        if has_moved and not _is_a_bake(keys[own]):
            runs.append(Run(first, last))
    return runs


def _has_steps(keys: Array) -> bool:
    """Return whether Generated keys lie between frames, as those do that undo a jump."""
    gaps = np.diff(keys["time"])
    is_dense = (keys["type"][1:] == GENERATED) & (keys["interpolation"][:-1] != BEZIER)
    return bool((is_dense & (np.abs(gaps - gaps.round()) > 1e-4)).any())


def _is_a_bake(keys: Array) -> bool:
    """Return whether a run has too many keys for a cure, or several that are evenly spaced, and no steps."""
    gaps = np.diff(keys["time"][1:-1])
    is_even = len(gaps) >= _FEWEST_BAKED and bool(np.ptp(gaps) < _SAME_FRAME)
    return (is_even or len(gaps) > _MOST_IN_A_CURE) and not _has_steps(keys)


def last_with(keys: Array, run: Run) -> int:
    """Return the last key that goes with a run. Steps add up, so those after it go too."""
    return max(run.last, int(np.flatnonzero(keys["type"] == GENERATED)[-1])) if _has_steps(keys) else run.last


def removed_with(keys: Array, runs: list[Run]) -> Array:
    """Return a mask of the keys that go when these runs are removed. One key always stays, to hold the old value."""
    is_generated = keys["type"] == GENERATED
    goes = np.zeros(len(keys), bool)
    for run in runs:
        goes[run.first : last_with(keys, run) + 1] = True
    for run in generated_runs(keys):
        if not goes[run.first : run.last + 1].all():
            goes[[run.first, run.last]] = False
    for run in runs:  # The ends of a run on a curve that moves hold its shape beside the run.
        is_level = np.abs(keys["value"][~is_generated] - keys["value"][run.first]) < _SAME_VALUE
        goes[[run.first, run.last]] &= is_level.all()
    goes &= is_generated
    goes[0] &= not goes.all()
    return goes


def without(keys: Array, goes: Array) -> Array:
    """Return the keys but those that `removed_with` has marked. Later keys that steps had shifted move back."""
    result = copy_keys(keys)
    gone = np.flatnonzero(goes)
    if len(gone) and _has_steps(keys):
        shift = keys["value"][gone[-1]] - keys["value"][max(gone[0] - 1, 0)]
        for name in VALUES:
            result[name][gone[-1] :] -= shift
    return pick(result, ~goes)
