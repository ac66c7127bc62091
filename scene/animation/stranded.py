"""Stranded keys: those of a rotation mode that their target is no longer in."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.curves.tracks import Track
from ...core.rotation.forms import AXIS_ANGLE, ORDERS, QUATERNION, Array, angle_between, quaternion_from
from ..rig.overrides import is_posed, reference_of
from ..rig.targets import Target, rotation_property
from .bindings import Binding, bindings_of
from .uses import Use, Uses

_SAME = np.radians(0.01)
_MOST_FRAMES = 20_000
_PROPERTIES = {mode: rotation_property(mode) for mode in ("XYZ", QUATERNION, AXIS_ANGLE)}


def stranded_bindings(target: Target, uses: list[Use]) -> Iterator[Binding]:
    own = rotation_property(target.mode)
    for mode, name in _PROPERTIES.items():
        if name != own and any(name in use.clip.rotation_names for use in uses):
            for binding in bindings_of(target, uses, mode):
                yield replace(binding, mode=_last_order(binding)) if mode in ORDERS else binding


def live_twin(stranded: Binding) -> Binding | None:
    """Return the curves that a stranded binding's action has in the target's present mode, if any."""
    live = stranded.in_mode(stranded.target.mode)
    return live if live.keyed else None


def only_repeats(stranded: Binding, track: Track) -> bool:
    """Return whether the target has the stranded poses anyway, from keys in its own mode or as its rest."""
    live = live_twin(stranded)
    if live and np.abs(track.poses[1:]).max() < _SAME:  # Left over from keying every channel at rest.
        return True
    if live:
        poses = live.read().poses_at(track.times)
    elif stranded.is_delta and stranded.target.mode == AXIS_ANGLE:
        return False
    else:
        name = rotation_property(stranded.target.mode, stranded.is_delta)
        poses = quaternion_from(stranded.target.values(name)[:, None], stranded.target.mode)
    return bool(angle_between(poses, track.poses).max() < _SAME) and bool(live or not track.travel.any())


def _last_order(binding: Binding) -> str:
    """Guess the order of stranded Euler keys, from the pose that Blender converted when the mode was switched."""
    track, target = binding.read(), binding.target
    if binding.is_delta or not track.is_sound:
        return "XYZ"
    first, last = track.times[[0, -1]]
    frames = np.union1d(track.times, np.arange(np.ceil(first), min(last, first + _MOST_FRAMES)))
    values, pose = track.values_at(frames), quaternion_from(target.values()[:, None], target.mode)
    return next((o for o in ORDERS if angle_between(quaternion_from(values, o), pose).min() < _SAME), "XYZ")


def stranded_pose(target: Target, uses: Uses) -> Array | None:
    """Return the unkeyed pose, as a quaternion, that an override lost when its library changed mode, if any."""
    overridden = uses.overridden(target.object)
    if not overridden:
        return None
    own = rotation_property(target.mode)
    if target.prefix + own in overridden or target.prefix + "rotation_mode" in overridden:
        return None
    reference = reference_of(target)
    if reference is None or is_posed(target):
        return None
    for mode in (QUATERNION, "XYZ", AXIS_ANGLE):
        name = rotation_property(mode)
        if name != own and target.prefix + name in overridden and (target.values(name) != reference.values(name)).any():
            if any(target.prefix + name in use.clip.by_path for use in uses.of(target.object, "ACTIVE")):
                return None
            pose = quaternion_from(target.values(name), mode)
            return pose if angle_between(pose, quaternion_from(target.values(), target.mode)) > _SAME else None
    return None
