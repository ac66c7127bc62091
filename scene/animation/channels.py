"""Keying any channel over some frames, so that it plays as before on the others, and in every other action."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...core.curves.keys import GENERATED, Curve
from ...core.curves.splicing import NewKeys, smooth_keys, spliced, with_handles
from ...core.errors import Unsafe
from ...core.rotation.forms import Array
from ..journal import Journal
from ..rig.blocks import require_editable, split_path
from ..rig.targets import Target
from .actions import Clip, new_clip
from .cuts import unmuted_uses
from .keys import read_keys, write_keys
from .uses import Use, Uses

_SAME = 1e-4


class KeyedTimeline(Protocol):
    """What plays the frames that are keyed: a scene, or with `solos` one `action` alone."""

    @property
    def solos(self) -> tuple[Any, ...]: ...
    @property
    def action(self) -> str | None: ...
    @property
    def stretch(self) -> float: ...
    @property
    def uses(self) -> Uses: ...
    def playing(self, block: Any) -> list[Use]: ...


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


Keying = list[tuple[Channel, NewKeys]]


def write_keying(journal: Journal, timeline: KeyedTimeline, keying: Keying) -> None:
    """Write the keys. Raises `Unsafe` if they cannot be made, or would reach another object or action."""
    homes: dict[Any, Use] = {}
    frames = np.unique(np.concatenate([np.empty(0), *(keys.frames for _, keys in keying)]))
    for channel, keys in keying:
        obj = channel.target.object
        if obj not in homes:
            homes[obj] = _home_of(journal, timeline, obj, frames)
        _key(journal, timeline, homes[obj], channel, keys.thinned())


def _home_of(journal: Journal, timeline: KeyedTimeline, obj: Any, frames: Array) -> Use:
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
    repeats = any(first < edge < last for edge in use.timing.edges if edge < use.strip.frame_end)
    return not (repeats or use.strip.use_reverse or use.strip.use_animated_time)


def _is_a_layer(obj: Any, use: Use) -> bool:
    """Return whether an action's keys are mixed with those below, and so do not play as they are written."""
    if use.strip:
        return bool(use.strip.blend_type != "REPLACE")
    animation = obj.animation_data
    is_mixed = animation.action_blend_type != "REPLACE" or animation.action_influence < 1
    return is_mixed and use.clip.action == animation.action and bool(animation.nla_tracks)


def _key(journal: Journal, timeline: KeyedTimeline, home: Use, channel: Channel, new: NewKeys) -> None:
    obj = channel.target.object
    if obj.animation_data and obj.animation_data.drivers.find(channel.path, index=channel.number):
        raise Unsafe("the channel is driven")
    fcurve, old, held = _find(home.clip, channel), None, channel.value_of(obj)
    if fcurve and (fcurve.mute or fcurve.lock or fcurve.modifiers or fcurve.sampled_points):
        raise Unsafe("its curve is muted, locked, sampled or has modifiers")
    if fcurve:
        _require_open(fcurve.group, home.clip)
        journal.on_error(write_keys, fcurve, read_keys(fcurve))
    if fcurve and fcurve.keyframe_points:
        old = Curve(read_keys(fcurve), fcurve.extrapolation == "LINEAR")
        held = float(old.values[0])
    else:
        fcurve = fcurve or _new_fcurve(journal, home.clip, channel)
        journal.on_error(channel.set_value, obj, held)  # Blender leaves the last value that played.
    journal.touch(home.clip.action)
    # One Generated key alone only holds the channel's value, as the new keys do.
    base = None if old and old.keys["type"].tolist() == [GENERATED] else old
    times = new.frames / timeline.stretch  # Counted from the first, since the last may be where a repeat begins.
    times = home.timing.to_action(times[:1]) + (times - times[0]) / home.timing.line[1]
    keys, own = spliced(base, new._replace(frames=times))
    write_keys(fcurve, keys)
    fcurve.keyframe_points.handles_recalc()
    write_keys(fcurve, with_handles(keys, own, read_keys(fcurve)))
    if old is None or old.is_still:
        for clip in _relying_on(channel, home.clip, held):
            start = smooth_keys([clip.action.frame_range[0]], [held])
            write_keys(_new_fcurve(journal, clip, channel), spliced(None, start)[0])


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
