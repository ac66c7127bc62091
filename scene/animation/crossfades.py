"""Finds where the NLA fades from one clip of a target into another, channel by channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .bindings import Binding
from .layers import Layer
from .timing import Span


@dataclass(frozen=True)
class Crossfade:
    """A fade between two clips during `window`, in animation time. `fades` are the `Layer.weak` spans behind it."""

    earlier: Binding
    later: Binding
    window: Span
    fades: tuple[Span, ...]


def crossfades_of(bindings: list[Binding], layers: list[Layer]) -> list[Crossfade]:
    """Return the crossfades between these bindings in order of time, each side with the strip that takes part."""
    crossfades = []
    for name in {binding.name for binding in bindings} if len(layers) > 1 else ():
        own = {binding.clip: binding for binding in bindings if binding.name == name}
        stack = [layer for layer in layers if layer.use.clip in own]
        for first, second, window, fades in (*_transitions(stack), *_fades(stack)):
            first, second = sorted((first, second), key=_start)
            earlier, later = (own[each.use.clip].in_use(each.use) for each in (first, second))
            crossfades.append(Crossfade(earlier, later, window, fades))
    return sorted(crossfades, key=lambda crossfade: crossfade.window)


def _transitions(stack: list[Layer]) -> Iterator[tuple[Layer, Layer, Span, tuple[Span, ...]]]:
    for first, second in pairwise(stack):
        if first.level == second.level and first.blend == second.blend == "REPLACE":
            ends, starts = first.use.strip.frame_end, second.use.strip.frame_start
            fades = (ends - 1e-3, ends + 1e-3), (starts - 1e-3, starts + 1e-3)
            if fades[0] in first.weak and fades[1] in second.weak and _has_transition(first.use.strip, ends):
                yield first, second, (ends, starts), fades


def _has_transition(strip: Any, time: float) -> bool:
    tracks = strip.id_data.animation_data.nla_tracks
    return any(
        s.type == "TRANSITION" and not s.mute and abs(s.frame_start - time) < 1e-3 for t in tracks for s in t.strips
    )


def _fades(stack: list[Layer]) -> Iterator[tuple[Layer, Layer, Span, tuple[Span, ...]]]:
    for upper in (layer for layer in stack if layer.blend == "REPLACE" and layer.use.strip):
        for fade in upper.weak:
            for window in _windows(upper.use.strip, fade):
                middle = sum(window) / 2
                below = [
                    layer for layer in stack if layer.level < upper.level and layer.span[0] <= middle <= layer.span[1]
                ]
                if below and below[-1].blend == "REPLACE":
                    # Where the lower one does not reach, the upper one fades from or to the rest pose.
                    start, end = below[-1].span
                    covers = start <= max(fade[0], upper.span[0]) and min(fade[1], upper.span[1]) <= end
                    yield below[-1], upper, window, (fade,) if covers else ()


def _windows(strip: Any, fade: Span) -> list[Span]:
    """Return the parts of the span `fade` in which the strip's influence is between 0 and 1."""
    first, last = max(fade[0], strip.frame_start), min(fade[1], strip.frame_end)
    fcurve = strip.fcurves.find("influence") if strip.use_animated_influence else None
    if fcurve is None:
        return [(first, last)] if last - first > 0.01 else []
    times = np.arange(first, last) + 0.5
    partial = np.array([0 < fcurve.evaluate(time) < 1 for time in times.tolist()], int)
    edges = np.flatnonzero(np.diff(partial, prepend=0, append=0)).reshape(-1, 2)
    return [(first + start, first + end) for start, end in edges.tolist()]


def _start(layer: Layer) -> float:
    return float(layer.use.strip.frame_start)
