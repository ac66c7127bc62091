"""Measurements that owe nothing to the extension: Blender evaluates the curves, SciPy the rotations."""

from typing import Any

import numpy as np
from rigs import curves, property_of
from scipy.spatial.transform import Rotation


def rotation(values: Any, mode: str) -> Rotation:
    values = np.array(values, float)
    if mode == "QUATERNION":
        return Rotation.from_quat(values[..., [1, 2, 3, 0]])
    if mode == "AXIS_ANGLE":
        return Rotation.from_rotvec(
            values[..., :1] * values[..., 1:] / np.linalg.norm(values[..., 1:], axis=-1, keepdims=True)
        )
    return Rotation.from_euler(mode.lower(), values[..., ["XYZ".index(axis) for axis in mode]])


def channels(owner: Any, frames: Any, action: Any = None, name: str | None = None) -> Any:
    name = name or property_of(owner.rotation_mode)
    found, frames = curves(owner, name, action), np.asarray(frames, float).tolist()
    columns = [
        [found[channel].evaluate(frame) for frame in frames] if channel in found else [rest] * len(frames)
        for channel, rest in enumerate(getattr(owner, name))
    ]
    return np.array(columns).T


def played(owner: Any, frames: Any, action: Any = None, name: str | None = None) -> Rotation:
    return rotation(channels(owner, frames, action, name), owner.rotation_mode)


def degrees_apart(a: Rotation, b: Rotation) -> Any:
    return np.degrees((a.inv() * b).magnitude())


def key_times(owner: Any, action: Any = None) -> Any:
    return np.unique([key.co[0] for fcurve in curves(owner, action=action).values() for key in fcurve.keyframe_points])


def strays(owner: Any, samples: int = 9, timed: bool = True) -> Any:
    """Degrees for each step: the farthest that what plays gets from the shortest arc between its keys.

    It is compared with the arc at the same time if `timed`, which suits linear keys; else at its nearest.
    """
    times = key_times(owner)
    keys = played(owner, times)
    arc = (keys[:-1].inv() * keys[1:]).as_rotvec()
    length = np.linalg.norm(arc, axis=1)
    axis = arc / np.maximum(length, 1e-12)[:, None]
    worst = np.zeros(len(length))
    for fraction in np.linspace(0, 1, samples + 2)[1:-1]:
        offset = keys[:-1].inv() * played(owner, times[:-1] + fraction * np.diff(times))
        x = offset.as_quat() * np.where(offset.as_quat()[:, 3:] < 0, -1, 1)
        along = np.clip(2 * np.arctan2((x[:, :3] * axis).sum(axis=1), x[:, 3]), 0, length)
        along = fraction * length if timed else along
        nearest = [degrees_apart(Rotation.from_rotvec(axis * a[:, None]), offset) for a in (along, length)[: 2 - timed]]
        worst = np.maximum(worst, np.min(nearest, axis=0))
    return worst


def frames_near_lock(owner: Any, frames: Any) -> int:
    middle = channels(owner, frames)[:, "XYZ".index(owner.rotation_mode[1])]
    return int((np.abs(np.cos(middle)) < np.sin(np.radians(15))).sum())
