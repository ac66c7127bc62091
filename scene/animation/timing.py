"""When an action's frames play.

There are three clocks. An action has its own frames. Strips map those to *animation time*, in which the NLA is
laid out. Time Stretching maps that to the scene's frames, which the user sees.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import bpy
import numpy as np

from ...core.rotation.forms import Array

Span = tuple[float, float]


def scene_of(obj: Any) -> Any:
    """Return the current scene, or the object's first if it is only in others."""
    scene = bpy.context.scene
    scenes = obj.users_scene if len(bpy.data.scenes) > 1 else ()
    return scene if not scenes or scene in scenes else scenes[0]


def stretch_of(scene: Any) -> float:
    """Return a scene's Time Stretching, as scene frames for each frame of animation time."""
    return float(scene.render.frame_map_new / scene.render.frame_map_old)


def shown_span(scene: Any) -> Span:
    """Return the scene's frame range in animation time."""
    return scene.frame_start / stretch_of(scene), scene.frame_end / stretch_of(scene)


@dataclass(frozen=True)
class Timing:
    """Maps action frames to animation time and back, for a strip. Without one they are the same."""

    strip: Any = None

    @cached_property
    def line(self) -> tuple[float, float]:
        """The (offset, rate) for which time = offset + rate * action frame, in a strip's first repeat."""
        strip = self.strip
        if strip is None or strip.use_animated_time:
            return 0.0, 1.0
        if strip.use_reverse:
            return strip.frame_start + strip.action_frame_end * strip.scale, -strip.scale
        return strip.frame_start - strip.action_frame_start * strip.scale, strip.scale

    @property
    def is_retimed(self) -> bool:
        """Whether action frames also play at other times than `line` says."""
        return self.strip is not None and (self.strip.repeat != 1 or self.strip.use_animated_time)

    @property
    def edges(self) -> list[float]:
        """The times at which the strip starts, repeats and ends, without an end whose pose is held."""
        strip = self.strip
        if strip is None:
            return []
        tracks = [track.strips for track in strip.id_data.animation_data.nla_tracks if track.strips]
        holds_before = strip.extrapolation == "HOLD" and any(strips[0] == strip for strips in tracks)
        holds_after = strip.extrapolation != "NOTHING" and any(strips[-1] == strip for strips in tracks)
        start = [] if holds_before else [strip.frame_start]
        end = [] if holds_after else [strip.frame_end]
        repeats = [] if strip.use_animated_time else self._pieces[0, 1:].tolist()
        return [*start, *repeats, *end]

    def along_line(self, frames: Any) -> Any:
        return self.line[0] + self.line[1] * frames

    def to_action(self, times: Array) -> Array:
        """Return the action frames that play at these times. Outside a strip, those that it would hold."""
        if self.strip is None:
            return times
        start, end, first, last = self._pieces
        piece = np.maximum(np.searchsorted(start, times, side="right") - 1, 0)
        share = ((times - start[piece]) / (end - start)[piece]).clip(0, 1)
        return first[piece] + share * (last - first)[piece]

    def action_spans(self, span: Span) -> list[Span]:
        """Return the spans of action frames that play during a span of animation time."""
        if self.strip is None:
            return [span]
        start, end, first, last = self._pieces
        shares = (np.array(span)[:, None] - start) / (end - start)
        frames = np.sort(first + shares.clip(0, 1) * (last - first), axis=0)
        return sorted(set(zip(*frames[:, (shares[0] <= 1) & (shares[1] >= 0)].tolist())))

    def first_times(self, frames: Array, span: Span = (-np.inf, np.inf)) -> Array:
        """Return the time at which each action frame first plays within `span`; NaN if it never does."""
        if self.strip is None:
            return np.where((frames >= span[0] - 1e-3) & (frames <= span[1] + 1e-3), frames, np.nan)
        result = np.full(len(frames), np.nan)
        for start, end, first, last in self._pieces.T.tolist():
            times = start + (frames - first) * ((end - start) / (last - first or 1e-9))
            plays = (times >= max(start, span[0]) - 1e-3) & (times <= min(end, span[1]) + 1e-3)
            result = np.fmin(result, np.where(plays, times, np.nan))
        return result

    def all_times(self, frames: Array) -> Array:
        """Return every time at which one of these action frames plays, in no order."""
        if self.strip is None:
            return frames
        start, end, first, last = self._pieces[:, :, None]
        times = start + (frames - first) * (end - start) / np.where(last == first, 1e-9, last - first)
        return times[(times >= start - 1e-3) & (times <= end + 1e-3)]

    @cached_property
    def _pieces(self) -> Array:
        """(4, n): the start and end of each stretch of even speed, and the action frames that play then."""
        strip = self.strip
        begin, finish = strip.frame_start, max(strip.frame_end, strip.frame_start + 1e-3)
        first, length = strip.action_frame_start, strip.action_frame_end - strip.action_frame_start or 1
        if strip.use_animated_time:
            times = np.linspace(begin, finish, ceil(finish - begin) + 1)
            fcurve = strip.fcurves.find("strip_time")
            frames = np.array([fcurve.evaluate(time) if fcurve else strip.strip_time for time in times.tolist()])
            starts = np.fmod(frames[:-1] - first, length) if strip.use_animated_time_cyclic else frames[:-1]
            return np.array([times[:-1], times[1:], starts, starts + np.diff(frames)])
        period = length * strip.scale
        start = begin + period * np.arange(max(ceil((finish - begin) / period - 1e-4), 1))
        end = np.minimum(start + period, finish)
        origin, rate = (first + length, -1 / strip.scale) if strip.use_reverse else (first, 1 / strip.scale)
        return np.array([start, end, np.full(len(start), origin), origin + rate * (end - start)])
