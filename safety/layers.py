"""Where the NLA mixes a clip's numbers with others, channel by channel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from ..core.rotation.forms import QUATERNION
from ..scene.actions import Clip, clip_of, parked_clip
from ..scene.bindings import Binding
from ..scene.keys import read_values
from ..scene.timing import Span
from ..scene.uses import Use, Uses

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
    """Empty where the NLA plays no part. With `muted`, also what is switched off for now."""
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


def blended_with(
    layers: list[Layer], binding: Binding, changed: Span = ALWAYS, *, turns_only: bool = False, converting: bool = False
) -> str | None:
    """The name of an action whose blending would change if the frames `changed` of the binding were rewritten."""
    layers = [layer for layer in layers if binding.path in layer.use.clip.by_path]
    sign_only = binding.mode == QUATERNION and not converting

    def complete(clip: Clip) -> bool:
        return len(clip.by_path[binding.path]) >= len(binding.fcurves)

    for own in (layer for layer in layers if layer.use.clip == binding.clip):
        window = _window(own, changed)
        if window is None:
            continue
        others = [other for other in layers if other is not own and _overlap(other.span, window)]
        above = [other for other in others if other.level > own.level]
        if any(_covers(other, window) and complete(other.use.clip) for other in above):
            continue
        # An unkeyed channel takes its value from below, or falls to zero if another strip keys it.
        if not turns_only and not complete(binding.clip) and any(x.use.clip != binding.clip for x in layers):
            return own.use.clip.name
        for layer in (own, *above):
            weak = any(_overlap(span, window) for span in layer.weak)
            alone = layer is own and not any(other.level < own.level for other in others)
            if layer.blend == "REPLACE":
                harmful = weak or not (turns_only or layer is own or complete(layer.use.clip))
            elif layer.blend == "MULTIPLY" or (weak and layer is own):
                harmful = True
            elif sign_only:
                harmful = layer.blend != "COMBINE"
            else:
                plain = layer.blend == "COMBINE" or (layer.blend == "ADD" and not converting)
                harmful = not (turns_only or (alone and plain))
            if harmful:
                return layer.use.clip.name
    return None


def lies_over(layers: list[Layer], upper: Binding, lower: Binding) -> bool:
    """Whether one binding's clip plays above the other's at some moment."""
    return upper.is_delta == lower.is_delta and any(
        top.use.clip == upper.clip
        and below.use.clip == lower.clip
        and top.level > below.level
        and _overlap(top.span, below.span)
        for top in layers
        for below in layers
    )


def _window(layer: Layer, changed: Span) -> Span | None:
    """The scene frames at which the layer plays changed numbers."""
    use, strip = layer.use, layer.use.strip
    if strip is not None:
        if changed[1] < strip.action_frame_start or changed[0] > strip.action_frame_end:
            return None
        if use.timing.is_retimed:
            return layer.span
        # A change that reaches an end of the strip goes on through its hold.
        changed = (
            -inf if changed[0] < strip.action_frame_start else changed[0],
            inf if changed[1] > strip.action_frame_end else changed[1],
        )
    first, last = sorted(use.timing.along_line(frame) for frame in changed)
    window = max(first, layer.span[0]), min(last, layer.span[1])
    return window if window[0] <= window[1] else None


def _overlap(a: Span, b: Span) -> bool:
    return a[0] < b[1] and b[0] < a[1]


def _covers(layer: Layer, window: Span) -> bool:
    full = layer.opaque and layer.blend == "REPLACE" and not any(_overlap(span, window) for span in layer.weak)
    return full and layer.span[0] <= window[0] and window[1] <= layer.span[1]
