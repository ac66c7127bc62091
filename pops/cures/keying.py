"""Keying any channel over some frames, so that it plays as before on the others, and in every other action."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.curves.easing import CONSTANT, LINEAR
from ...core.curves.keys import FREE, VALUES, Curve, copy_keys, joined, new_keys, pick
from ...core.errors import Unsafe
from ...core.rotation.forms import AT_LOCK, ORDERS, Array, angle_between, quaternion_from, wrap
from ...core.rotation.variants import lift
from ...scene.animation.actions import Clip, new_clip
from ...scene.animation.cuts import unmuted_uses
from ...scene.animation.keys import read_keys, write_keys
from ...scene.animation.uses import Use, Uses
from ...scene.journal import Journal
from ...scene.rig.blocks import split_path
from ...scene.rig.targets import Target, rotation_property
from ..timelines import Timeline
from .candidate import require_editable

MOMENT = 1 / 64  # Frames. Blender merges keys that are much closer.
_SAME = 1e-4
_CLOSE_ENOUGH = 1.5e-3  # Radians or units, by which fewer keys may miss the samples.


class After(Enum):
    """How a curve goes on after the samples. None of its later keys is ever removed."""

    STAY = auto()  # As it did.
    SHIFT = auto()  # By as much as the last sample differs.
    HOLD = auto()  # With the last sample's value, up to its next key.


class Channel(NamedTuple):
    target: Target
    name: str  # A path from the object or the bone.
    number: int = 0

    @property
    def path(self) -> str:
        return (self.target.prefix[:-1] if self.name.startswith("[") else self.target.prefix) + self.name

    def value_of(self, obj: Any) -> float:
        value = obj.path_resolve(self.path)
        return float(value[self.number] if hasattr(value, "__len__") else value)

    def set_value(self, obj: Any, value: float) -> None:
        held = obj.path_resolve(self.path)
        if hasattr(held, "__len__"):
            held[self.number] = value
            return
        path, name, is_custom = split_path(self.path)
        holder = obj.path_resolve(path) if path else obj
        if is_custom:
            holder[name] = value
        else:
            setattr(holder, name, value)


@dataclass(frozen=True)
class Samples:
    """Values to key linearly on a timeline's frames. A `stepped` one holds until the next."""

    frames: Array
    values: Array
    stepped: Array
    after: After

    @classmethod
    def smooth(cls, frames: Any, values: Any, after: After) -> "Samples":
        return cls(np.asarray(frames, float), np.asarray(values, float), np.zeros(len(frames), bool), after)


Keying = list[tuple[Channel, Samples]]


def rotation_keying(target: Target, frames: Array, poses: Any, old: Any, stepped: Array, after: After) -> Keying:
    """Return keys for quaternions (n, 4) in the target's mode, on the channels where they differ from `old`."""
    played = np.array(old, float).T
    values = lift(np.array(poses, float).T, played[:, 0], target.mode, AT_LOCK)
    changed = np.flatnonzero(np.abs(values - played).max(axis=1) > _SAME).tolist()
    name = rotation_property(target.mode)
    if after is After.STAY and _may_shift(target, values[:, -1], played[:, -1]):
        after = After.SHIFT
    return [(Channel(target, name, number), Samples(frames, values[number], stepped, after)) for number in changed]


def _may_shift(target: Target, new: Array, old: Array) -> bool:
    """Return whether later keys must follow the new ones, which end in the old pose but with other angles."""
    path = target.prefix + rotation_property(target.mode)
    if any(path in use.clip.by_path for use in Uses().of(target.object, "USED")):
        return target.mode in ORDERS and bool(np.abs(wrap(new - old)).max() < _SAME)
    poses = (quaternion_from(values[:, None], target.mode) for values in (new, old))
    return bool(angle_between(*poses)[0] < _CLOSE_ENOUGH)


def write_keying(journal: Journal, timeline: Timeline, keying: Keying) -> None:
    """Write the keys. Raises `Unsafe` if they cannot be made, or would reach another object or action."""
    homes: dict[Any, Use] = {}
    for channel, samples in keying:
        obj = channel.target.object
        if obj not in homes:
            homes[obj] = _home_of(journal, timeline, obj, samples.frames)
        _key(journal, timeline, homes[obj], channel, _thinned(samples))


def _home_of(journal: Journal, timeline: Timeline, obj: Any, frames: Array) -> Use:
    """Return where an object's new keys go: its active action, the top strip on these frames, or a new action."""
    require_editable(obj)
    if timeline.solos and obj not in {solo.object for solo in timeline.solos}:
        raise Unsafe(f'"{obj.name}" has no part in "{timeline.action}"')
    first, last = frames[[0, -1]] / timeline.stretch
    playing = timeline.playing(obj)
    active = [use for use in playing if not use.strip]
    strips = [use for use in playing if use.strip and use.strip.frame_start <= first and last <= use.strip.frame_end]
    plain = [use for use in strips[::-1] if _plays_straight_through(use, first, last)]
    home = min(active + plain, key=lambda use: _is_a_layer(obj, use), default=None)
    if home is None:
        return Use(new_clip(journal, obj))
    if home.clip.is_linked or any(user != obj for user in timeline.uses.users(home.clip)):
        problem = "linked" if home.clip.is_linked else "shared with another object"
        raise Unsafe(f'the action "{home.clip.name}" is {problem}; give "{obj.name}" a copy of its own')
    return home


def _plays_straight_through(use: Use, first: float, last: float) -> bool:
    """Return whether a strip plays forwards between these times, without starting a repeat."""
    repeats = any(first < edge <= last for edge in use.timing.edges if edge < use.strip.frame_end)
    return not (repeats or use.strip.use_reverse or use.strip.use_animated_time)


def _is_a_layer(obj: Any, use: Use) -> bool:
    """Return whether an action's keys are mixed with those below, and so do not play as they are written."""
    if use.strip:
        return bool(use.strip.blend_type != "REPLACE")
    animation = obj.animation_data
    is_mixed = animation.action_blend_type != "REPLACE" or animation.action_influence < 1
    return is_mixed and use.clip.action == animation.action and bool(animation.nla_tracks)


def _key(journal: Journal, timeline: Timeline, home: Use, channel: Channel, samples: Samples) -> None:
    obj = channel.target.object
    if obj.animation_data and obj.animation_data.drivers.find(channel.path, index=channel.number):
        raise Unsafe("the channel is driven")
    times = home.timing.to_action(samples.frames / timeline.stretch)
    fcurve = _find(home.clip, channel)
    if fcurve and (fcurve.mute or fcurve.lock or fcurve.modifiers or not fcurve.keyframe_points):
        raise Unsafe("its curve is muted, locked, sampled or has modifiers")
    if fcurve:
        _require_open(fcurve.group, home.clip)
        old = Curve(read_keys(fcurve), fcurve.extrapolation == "LINEAR")
        journal.on_error(write_keys, fcurve, copy_keys(old.keys))
    else:
        old = Curve(new_keys(times[:1], np.array([channel.value_of(obj)]), LINEAR))
        fcurve = _new_fcurve(journal, home.clip, channel)
        journal.on_error(channel.set_value, obj, channel.value_of(obj))  # Blender leaves the last value that played.
    journal.touch(home.clip.action)
    write_keys(fcurve, _spliced(old, times, samples))
    if old.is_still:
        for clip in _relying_on(channel, home.clip, float(old.values[0])):
            start = np.array([clip.action.frame_range[0]])
            write_keys(_new_fcurve(journal, clip, channel), new_keys(start, old.values[:1], LINEAR))


def _relying_on(channel: Channel, home: Clip, value: float) -> Iterator[Clip]:
    """Yield the other clips that need a key of `value`, since a channel keeps its last one when actions are switched.

    Raises `Unsafe` if that key would change what another object plays.
    """
    obj, uses = channel.target.object, Uses()
    own = uses.of(obj, "ALL")
    layers = {use.clip for use in own if _is_a_layer(obj, use)}  # These get it from below.
    for clip in dict.fromkeys([*(use.clip for use in own if not use.in_constraint), *uses.fitting(obj)]):
        if clip in (home, *layers) or not clip.fcurves or _find(clip, channel):
            continue
        if clip.is_linked:
            raise Unsafe(f'the keys would reach into the linked action "{clip.name}"')
        for user in uses.users(clip):
            if user != obj and not _would_play_the_same(user, channel, value, clip, uses):
                raise Unsafe(
                    f'the action "{clip.name}" would need a key that moves "{user.name}"; '
                    f'key this channel in it, or give "{obj.name}" a copy of its own'
                )
        yield clip


def _would_play_the_same(user: Any, channel: Channel, value: float, clip: Clip, uses: Uses) -> bool:
    """Return whether another user of the clip is unmoved by a key of this value on the channel."""
    try:
        held = channel.value_of(user)
    except ValueError:  # It has no such property.
        return True
    playing = uses.of(user, "USED")
    is_keyed = any(_find(use.clip, channel) for use in playing)
    # In the NLA, a channel that any strip keys falls to its default wherever that strip does not play in full.
    is_mixed = any(use.clip == clip and use.strip for use in unmuted_uses(user, uses)) or any(
        use.clip == clip and _is_a_layer(user, use) for use in playing
    )
    return abs(held - value) < _SAME and not (is_keyed or is_mixed)


def _require_open(group: Any, clip: Clip) -> None:
    if group and (group.lock or group.mute):
        raise Unsafe(f'the channel group "{group.name}" of "{clip.name}" is locked or muted')


def _find(clip: Clip, channel: Channel) -> Any:
    return clip.fcurves.find(channel.path, index=channel.number) if clip.fcurves else None


def _new_fcurve(journal: Journal, clip: Clip, channel: Channel) -> Any:
    _require_open(clip.groups.get(channel.target.group), clip)
    return clip.new_fcurve(journal, channel.path, channel.number, channel.target.group)


def _spliced(old: Curve, times: Array, samples: Samples) -> Array:
    """Return the old curve's keys with the samples in. Where they do not meet it, it steps to them just outside."""
    new = new_keys(times, samples.values, LINEAR)
    new["interpolation"][samples.stepped] = CONSTANT
    gap_in, gap_out = samples.values[[0, -1]] - old.evaluate(times[[0, -1]])
    steps_in, steps_out = abs(gap_in) > _SAME, abs(gap_out) > _SAME and samples.after is After.STAY
    start, end = np.array([times[0] - MOMENT * steps_in, times[-1] + MOMENT * steps_out], np.float32).astype(float)
    keys = copy_keys(old.with_keys_at(np.array([start, end])).keys)
    before, after = pick(keys, keys["time"] <= start), pick(keys, keys["time"] >= end)
    for side, edge in ((before, -1), (after, 0)):
        side["handle_left_type"][edge] = side["handle_right_type"][edge] = FREE
    before["interpolation"][-1] = CONSTANT if steps_in else new["interpolation"][0]
    if steps_out:
        new["interpolation"][-1] = CONSTANT
    if samples.after is After.SHIFT:
        for name in VALUES:
            after[name] += gap_out
    if samples.after is After.HOLD:
        new["interpolation"][-1] = CONSTANT
        after = after[1:]  # The first of them is on the last sample's frame.
    inside = (new["time"] > start) & (new["time"] < (after["time"][0] if len(after) else np.inf))
    return joined([before, pick(new, inside), after])


def _thinned(samples: Samples) -> Samples:
    """Return the samples without those that a straight line between their neighbours comes close to."""
    frames, values = samples.frames, samples.values
    kept = samples.stepped | np.roll(samples.stepped, 1)
    kept[[0, -1]] = True
    while (misses := np.abs(np.interp(frames, frames[kept], values[kept]) - values)).max() > _CLOSE_ENOUGH:
        kept[misses.argmax()] = True
    return Samples(frames[kept], values[kept], samples.stepped[kept], samples.after)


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
