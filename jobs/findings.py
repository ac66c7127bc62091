"""Turns the events that `core` found on a track into findings, with the scene frames on which they play."""

from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import bpy
import numpy as np

from ..core.curves.tracks import Track
from ..core.flips.repairs import KeyFinding
from ..core.report import Finding, Kind
from ..core.rotation.forms import Array
from ..scene.animation.bindings import Binding, bindings_of
from ..scene.animation.stranded import stranded_bindings
from ..scene.animation.timing import Span, scene_of, stretch_of
from ..scene.animation.uses import Use, Uses
from ..scene.rig.targets import Target

CHANGED = "The animation has changed since it was checked; check again"
_BESIDE_A_KEY = 0.02  # Of a step. A frame this near to a key shows the key, and not the way.


class Origin(NamedTuple):
    """Identifies a finding's track, together with its names. It holds no Blender data, so it outlives undo."""

    slot: str
    fingerprint: int

    @classmethod
    def of(cls, binding: Binding, track: Track) -> "Origin":
        return cls(binding.clip.slot_name, track.fingerprint())


class Clock:
    """Maps a binding's action frames to the scene's, through all its strips, within the scene range `frames`."""

    def __init__(self, binding: Binding, uses: Uses, frames: Span | None = None) -> None:
        obj = binding.target.object
        self._binding, self._stretch = binding, stretch_of(scene_of(obj))
        self._span = (frames[0] / self._stretch, frames[1] / self._stretch) if frames else None
        playing = [use for use in uses.of(obj, "USED") if use.clip == binding.clip]
        # The active action plays as it is, but in tweak mode through its strip.
        self._uses: list[Use] = playing or [binding.use]

    def action_spans(self) -> tuple[Span, ...] | None:
        return self._span and tuple(span for use in self._uses for span in use.timing.action_spans(self._span))

    def span_of(self, first: float, last: float) -> Span:
        """Return the span of animation time in which the step between two action frames first plays."""
        start, end = sorted(self._uses[0].timing.along_line(frame) for frame in (first, last))
        return start, end

    def shows_a_frame(self, first: float, last: float) -> bool:
        """Return whether any whole frame of the scene plays a moment between two action frames."""
        margin = _BESIDE_A_KEY * (last - first)
        first, last = first + margin, last - margin
        plays_as_it_is = any(use.timing.strip is None for use in self._uses)
        if plays_as_it_is and ceil(first * self._stretch) <= last * self._stretch:
            return True
        start, end = self._shown_by_strips.searchsorted([first, last])
        return bool(start < end)

    @cached_property
    def _shown_by_strips(self) -> Array:
        """The action frames that the strips play on whole frames of the scene, in order."""
        shown = [np.empty(0)]
        for use in self._uses:
            if strip := use.timing.strip:
                frames = np.arange(ceil(strip.frame_start * self._stretch), floor(strip.frame_end * self._stretch) + 1)
                shown.append(use.timing.to_action(frames / self._stretch))
        return np.sort(np.concatenate(shown))

    def findings(self, events: list[KeyFinding], origin: Origin | None = None) -> list[Finding]:
        """Return a finding for each event, placed on the first scene frame that shows it."""
        binding, frames = self._binding, np.array([event.frame for event in events])
        times = np.fmin.reduce([use.timing.first_times(frames, self._span or (-np.inf, np.inf)) for use in self._uses])
        scene_frames = np.where(np.isnan(times), binding.use.timing.along_line(frames), times) * self._stretch
        names = binding.target.object.name, binding.target.bone, binding.clip.name, binding.name
        return [
            Finding(*names, e.frame, at, e.kind, e.stray, False, origin, detail=e.detail, quiet=e.quiet)
            for e, at in zip(events, scene_frames.tolist())
        ]


def find_again(finding: Finding, uses: Uses) -> Binding | None:
    """Return the binding that a finding is about, or None if its keys have changed since."""
    obj = bpy.data.objects.get(finding.object)
    if obj is None or not finding.origin or not (target := Target(obj, finding.bone)).owner:
        return None
    own = uses.of(obj, "ALL")
    for binding in (*bindings_of(target, own), *stranded_bindings(target, own)):
        same_name = (binding.clip.name, binding.name) == (finding.action, finding.channel)
        if same_name and Origin.of(binding, binding.read()) == finding.origin:
            return binding
    return None


def stranded_event(first_key: float) -> KeyFinding:
    return KeyFinding(float(first_key), Kind.STRANDED, 0.0, False)
