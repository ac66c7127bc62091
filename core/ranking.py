"""How close a motion comes to gimbal lock in each order."""

from dataclasses import dataclass, replace

import numpy as np

from .rotations import NEAR_LOCK, ORDERS, Array, axes, matrix_from_quaternion
from .tracks import Track

_ROWS, _COLUMNS = [axes(order).last for order in ORDERS], [axes(order).first for order in ORDERS]
_SPACING = np.radians(4)
_COMFORTABLE, _CLEAR_GAIN = np.radians(45), np.radians(10)


@dataclass(frozen=True)
class OrderRank:
    """`closest` is the least distance from lock in radians, reached on `frame` of `action`.

    `frames_near` is the time spent within 15° of lock. A target without animation has no frame or action.
    """

    order: str
    closest: float
    frame: float | None
    action: str | None
    frames_near: float
    current: bool = False
    best: bool = False


def distances(poses: Array) -> Array:
    """Radians from lock (6, n) of quaternions (4, n), in the sequence of `ORDERS`."""
    return np.arccos(np.minimum(np.abs(matrix_from_quaternion(poses)[_ROWS, _COLUMNS]), 1))


def rank(tracks: list[tuple[str, Track]], pose: Array, mode: str) -> list[OrderRank]:
    """All six orders, best first, over the tracks of named actions; without any, for the quaternion `pose`."""
    ranks = [OrderRank(o, float(d), None, None, 0.0) for o, d in zip(ORDERS, distances(pose[:, None])[:, 0])]
    for number, (action, track) in enumerate(tracks):
        for n, (closest, frame, near) in enumerate(zip(*_approaches(track))):
            if number == 0 or closest < ranks[n].closest:
                ranks[n] = replace(ranks[n], closest=closest, frame=frame, action=action)
            ranks[n] = replace(ranks[n], frames_near=ranks[n].frames_near + near)
    ranks.sort(key=lambda r: (round(r.frames_near, 2), -round(r.closest, 4), r.order != mode))
    return [replace(r, current=r.order == mode, best=r is ranks[0]) for r in ranks]


def choose_order(ranks: list[OrderRank]) -> str:
    """The best order, unless the current one is comfortable or hardly worse."""
    best = ranks[0]
    current = next((r for r in ranks if r.current), None)
    if current is None:
        return best.order
    farther = current.closest < _COMFORTABLE and best.closest >= current.closest + _CLEAR_GAIN
    briefer = current.frames_near - best.frames_near >= max(1, current.frames_near / 2)
    return best.order if farther or briefer else current.order


def _approaches(track: Track) -> tuple[list[float], list[float], list[float]]:
    times = track.sample_times(_SPACING)
    distance = distances(track.poses_at(times))
    near = _time_near(track, times, distance)
    rows = np.arange(len(ORDERS))
    best = distance.argmin(axis=1)
    closest, frames = distance[rows, best], times[best]
    if len(times) > 1 and track.travel.any():
        # The true minimum may lie beside any dip that is nearly as deep as the deepest sample.
        padded = np.pad(distance, ((0, 0), (1, 1)), constant_values=np.inf)
        dips = np.where((distance < padded[:, :-2]) & (distance <= padded[:, 2:]), distance, np.inf)
        deepest = np.argpartition(dips, min(3, len(times) - 1), axis=1)[:, :4]
        low, high = times[np.maximum(deepest - 1, 0)], times[np.minimum(deepest + 1, len(times) - 1)]
        fine = np.linspace(low, high, 49, axis=-1).reshape(len(ORDERS), -1)
        found = distances(track.poses_at(fine.ravel())).reshape(len(ORDERS), *fine.shape)[rows, rows]
        best = found.argmin(axis=1)
        better = found[rows, best] < closest - 1e-7
        closest, frames = np.where(better, found[rows, best], closest), np.where(better, fine[rows, best], frames)
    return closest.tolist(), frames.tolist(), near.tolist()


def _time_near(track: Track, times: Array, distance: Array) -> Array:
    if distance.min() >= NEAR_LOCK:
        return np.zeros(len(ORDERS))
    start = distance[:, :-1]
    held = track.stepped[np.searchsorted(track.times, times[:-1], side="right") - 1]
    end = np.where(held, start, distance[:, 1:])
    share = (NEAR_LOCK - np.minimum(start, end)) / np.maximum(np.abs(end - start), 1e-12)
    return np.clip(share, 0, 1) @ np.diff(times)
