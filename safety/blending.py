"""Finds where the NLA mixes a clip's channels with others, so that rewriting them would change what plays."""

from math import inf

from ..core.rotation.forms import QUATERNION
from ..scene.animation.actions import Clip
from ..scene.animation.bindings import Binding
from ..scene.animation.layers import ALWAYS, Layer
from ..scene.animation.timing import Span


def blended_with(
    layers: list[Layer], binding: Binding, changed: Span = ALWAYS, *, turns_only: bool = False, converting: bool = False
) -> str | None:
    """Return the name of an action that would blend differently if the binding's frames `changed` were rewritten."""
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
    """Return whether the clip of `upper` plays above that of `lower` at some moment."""
    return upper.is_delta == lower.is_delta and any(
        top.use.clip == upper.clip
        and below.use.clip == lower.clip
        and top.level > below.level
        and _overlap(top.span, below.span)
        for top in layers
        for below in layers
    )


def _window(layer: Layer, changed: Span) -> Span | None:
    """Return the span of animation time in which a layer plays the action frames `changed`, if any."""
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
