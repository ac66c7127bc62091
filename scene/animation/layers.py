"""An object's NLA stack, as it plays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from .actions import clip_of, parked_clip
from .keys import read_values
from .timing import Span
from .uses import Use, Uses

ALWAYS = (-inf, inf)


@dataclass(frozen=True)
class Layer:
    """A strip or the active action as it plays. `span` includes holds; in `weak` its influence is below 1."""

    use: Use
    level: int
    blend: str
    span: Span
    weak: tuple[Span, ...]
    opaque: bool = True


def layers_of(obj: Any, uses: Uses, muted: bool = False) -> list[Layer]:
    """Return an object's NLA stack from the bottom up, or [] if it has none. `muted` adds what is switched off."""
    animation = obj.animation_data
    if not animation or not (animation.use_nla or muted) or not animation.nla_tracks:
        return []
    solo = not muted and any(track.is_solo for track in animation.nla_tracks)
    layers = [
        layer
        for level, track in enumerate(animation.nla_tracks)
        if (track.is_solo if solo else muted or not track.mute)
        for layer in _strip_layers(track.strips, level, uses, ALWAYS, (), muted)
    ]
    top = uses.shared(parked_clip(animation) if animation.use_tweak_mode else clip_of(animation))
    if top and not solo:
        first, last = top.action.frame_range
        span = {"HOLD": ALWAYS, "HOLD_FORWARD": (first, inf)}.get(animation.action_extrapolation, (first, last))
        weak = (ALWAYS,) if animation.action_influence < 1 else ()
        layers.append(Layer(Use(top), len(animation.nla_tracks), animation.action_blend_type, span, weak))
    # A layer that can be switched off hides nothing for good, and tweak mode switches off all above its strip.
    return [replace(layer, opaque=False) for layer in layers] if muted or animation.use_tweak_mode else layers


def _strip_layers(
    strips: Any, level: int, uses: Uses, outer: Span, outer_weak: tuple[Span, ...], muted: bool
) -> Iterator[Layer]:
    for number, strip in enumerate(strips):
        before = strips[number - 1] if number else None
        after = strips[number + 1] if number + 1 < len(strips) else None
        start = outer[0] if before is None and strip.extrapolation == "HOLD" else strip.frame_start
        end = strip.frame_end if strip.extrapolation == "NOTHING" else after.frame_start if after else outer[1]
        weak = list(outer_weak)
        if strip.use_animated_influence:
            influence = strip.fcurves.find("influence")
            values = read_values(influence) if influence else ()
            weak += [ALWAYS] if min(values, default=strip.influence) < 1 else []
        else:
            weak += [(start, strip.frame_start + strip.blend_in)] if strip.blend_in else []
            weak += [(strip.frame_end - strip.blend_out, end)] if strip.blend_out else []
        # A transition mixes the last values of one strip with the first of the next.
        for other, edge in ((before, strip.frame_start), (after, strip.frame_end)):
            weak += [(edge - 1e-3, edge + 1e-3)] if other and other.type == "TRANSITION" else []
        weak += [ALWAYS] if any(not modifier.mute for modifier in strip.modifiers) else []
        if strip.mute and not muted:
            continue
        if strip.type == "META":
            yield from _strip_layers(strip.strips, level, uses, (start, end), tuple(weak), muted)
        elif clip := uses.shared(clip_of(strip)):
            yield Layer(Use(clip, strip), level, strip.blend_type, (start, end), tuple(weak))
