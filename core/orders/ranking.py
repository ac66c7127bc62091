"""How close a motion comes to gimbal lock in each order."""

from dataclasses import dataclass, replace

import numpy as np

from ..curves.tracks import Track
from ..rotation.forms import NEAR_LOCK, ORDERS, Array, axes, matrix_from_quaternion

_ROWS, _COLUMNS = [axes(order).last for order in ORDERS], [axes(order).first for order in ORDERS]
_SPACING, _FINE = np.radians(4), np.linspace(0, 1, 49)
_COMFORTABLE, _CLEAR_GAIN = np.radians(45), np.radians(10)


@dataclass(frozen=True)
class OrderRank:
    """How one order suits a motion. `closest` is the least radians from lock, reached on `frame` of `action`.

    `frames_near` is the time spent within 15° of lock. A target without animation has no frame or action.
    """

    order: str
    closest: float
    frame: float | None
    action: str | None
    frames_near: float
    current: bool = False
    best: bool = False
    keeps_locks: bool = True  # The target's rotation locks mean the same in this order.


def distances(poses: Array) -> Array:
    """Return the radians from lock (6, n) of quaternions (4, n), in the sequence of `ORDERS`."""
    return np.arccos(np.minimum(np.abs(matrix_from_quaternion(poses)[_ROWS, _COLUMNS]), 1))


def rank(tracks: list[tuple[str, Track]], pose: Array, mode: str) -> list[OrderRank]:
    """Return all six orders, best first, over the tracks of named actions; without any, for the quaternion `pose`."""
    if tracks:
        closest, frames, near = np.array([_approaches(track) for _, track in tracks]).transpose(1, 2, 0)
        rows = [
            (order, float(closest[n, at]), float(frames[n, at]), tracks[at][0], float(near[n].sum()))
            for n, (order, at) in enumerate(zip(ORDERS, closest.argmin(axis=1)))
        ]
        ranks = [OrderRank(*row, current=row[0] == mode) for row in rows]
    else:
        now = distances(pose[:, None])[:, 0].tolist()
        ranks = [OrderRank(order, d, None, None, 0.0, current=order == mode) for order, d in zip(ORDERS, now)]
    return _best_first(ranks)


def joined_ranks(rankings: list[list[OrderRank]], mode: str) -> list[OrderRank]:
    """Return one target's ranks over several files, from its ranks in each. Empty if no file animates it."""
    joined = []
    for order in ORDERS:
        found = [rank for ranks in rankings for rank in ranks if rank.order == order]
        if animated := [rank for rank in found if rank.frame is not None]:
            near, locks = sum(rank.frames_near for rank in animated), all(rank.keeps_locks for rank in found)
            closest = min(animated, key=lambda rank: rank.closest)
            joined.append(replace(closest, frames_near=near, current=order == mode, best=False, keeps_locks=locks))
    return joined and _best_first(joined)


def _best_first(ranks: list[OrderRank]) -> list[OrderRank]:
    ranks.sort(key=lambda r: (round(r.frames_near, 2), -round(r.closest, 4), not r.current))
    return [replace(ranks[0], best=True), *ranks[1:]]


def choose_order(ranks: list[OrderRank], mode: str) -> str:
    """Return the best order that keeps the rotation locks, or `mode` if that is far from lock or hardly worse."""
    best = next((r for r in ranks if r.keeps_locks), None)
    current = next((r for r in ranks if r.current), None)
    if best is None or current is None:
        return best.order if best else mode
    farther = current.closest < _COMFORTABLE and best.closest >= current.closest + _CLEAR_GAIN
    briefer = current.frames_near - best.frames_near >= max(1, current.frames_near / 2)
    return best.order if farther or briefer else current.order


def _approaches(track: Track) -> tuple[Array, Array, Array]:
    """Return three arrays (6,), by order: the least radians from lock, its frame, and the frames spent near lock."""
    times, poses = track.samples(_SPACING)
    distance = distances(poses)
    near = _time_near(track, times, distance)
    rows = np.arange(len(ORDERS))
    best = distance.argmin(axis=1)
    closest, frames = distance[rows, best], times[best]
    if len(times) > 1 and track.travel.any():
        # The true minimum may lie beside any dip that is nearly as deep as the deepest sample.
        dips = distance.copy()
        falls = distance[:, 1:] < distance[:, :-1]
        dips[:, 1:][~falls] = dips[:, :-1][falls] = np.inf
        deepest = np.argpartition(dips, min(2, len(times) - 1), axis=1)[:, :3]
        low, high = times[np.maximum(deepest - 1, 0)], times[np.minimum(deepest + 1, len(times) - 1)]
        fine = (low[..., None] + (high - low)[..., None] * _FINE).reshape(len(ORDERS), -1)
        found = distances(track.poses_at(fine.ravel())).reshape(len(ORDERS), *fine.shape)[rows, rows]
        best = found.argmin(axis=1)
        better = found[rows, best] < closest - 1e-7
        closest, frames = np.where(better, found[rows, best], closest), np.where(better, fine[rows, best], frames)
    return closest, frames, near


def _time_near(track: Track, times: Array, distance: Array) -> Array:
    if distance.min() >= NEAR_LOCK:
        return np.zeros(len(ORDERS))
    start = distance[:, :-1]
    held = track.stepped[np.searchsorted(track.times, times[:-1], side="right") - 1]
    end = np.where(held, start, distance[:, 1:])
    share = (NEAR_LOCK - np.minimum(start, end)) / np.maximum(np.abs(end - start), 1e-12)
    return np.clip(share, 0, 1) @ np.diff(times)


def lock_profile(middle: Array, bins: int) -> Array:
    """Return the least radians from lock in each of `bins` equal parts of evenly spaced middle angles (n + 1,)."""
    half_turns = middle / np.pi - 0.5  # Whole at lock.
    distance = np.pi * np.abs(half_turns - np.rint(half_turns))
    crossed = np.abs(np.diff(np.floor(half_turns))) > 0
    nearest = np.where(crossed, 0, np.minimum(distance[:-1], distance[1:]))
    return np.ascontiguousarray(nearest.reshape(bins, -1).T).min(axis=0)
