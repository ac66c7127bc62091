"""Building the keys and constraints of a candidate. `scene/animation/channels.py` writes the keys."""

from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.curves.splicing import NewKeys
from ...core.rotation.forms import AT_LOCK, ORDERS, Array, wrap
from ...core.rotation.variants import lift
from ...scene.animation.channels import Channel, Keying, write_keying
from ...scene.journal import Journal
from ...scene.rig.blocks import require_editable
from ...scene.rig.targets import Target, rotation_property
from ..timelines import Timeline
from .candidate import CureCandidate, Effort

_SAME = 1e-4


def rotation_keying(target: Target, frames: Array, poses: Any, old: Any, interpolations: Array) -> Keying:
    """Return keys for quaternions (n, 4) in the target's mode, on the channels where they differ from `old` (n, …).

    If they end whole turns from the old angles, the later keys follow.
    """
    played = np.array(old, float).T
    values = lift(np.array(poses, float).T, played[:, 0], target.mode, AT_LOCK)
    gaps = values[:, -1] - played[:, -1]
    shifts = target.mode in ORDERS and bool(np.abs(wrap(gaps)).max() < _SAME < np.abs(gaps).max())
    changed = np.flatnonzero(np.abs(values - played).max(axis=1) > _SAME).tolist()
    name = rotation_property(target.mode)
    return [(Channel(target, name, n), NewKeys(frames, values[n], interpolations, shifts)) for n in changed]


def keys_candidate(
    kind: str, description: str, timeline: Timeline, keying: Keying, effort: Effort = Effort.KEYS, **more: Any
) -> CureCandidate:
    """Return the candidate that writes these keys and nothing else. `more` are its other fields."""
    touched = list(dict.fromkeys(channel.target for channel, _ in keying))
    write = partial(write_keying, timeline=timeline, keying=keying)
    return CureCandidate(kind, description, effort, touched, write, **more)


def new_constraint(journal: Journal, target: Target, kind: str, name: str) -> Any:
    require_editable(target.object)
    stack = target.owner.constraints
    active = stack.active
    journal.on_error(setattr, stack, "active", active)
    constraint = stack.new(kind)
    journal.on_error(stack.remove, constraint)
    constraint.name = name
    return constraint


def channel_of(target: Target, constraint: Any, name: str) -> Channel:
    return Channel(target, f'constraints["{bpy.utils.escape_identifier(constraint.name)}"].{name}')
