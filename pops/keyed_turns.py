"""Sudden turns of objects that play their keys and nothing else. The curves tell all, so nothing is played."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core import shortcuts
from ..core.flips.pops import CONTEXT, LEAST_TURN, sudden
from ..core.rotation.forms import ORDERS, angle_between, wrap
from ..scene.animation.bindings import Binding, bindings_of
from ..scene.animation.keys import read_places
from ..scene.rig.blocks import drivers_of
from ..scene.rig.dependencies import bends, followed_by
from ..scene.rig.targets import Target, constraints_of
from .events import EventKind, PopEvent
from .signals import Rotation
from .timelines import Timeline

_CALM = 0.9 * LEAST_TURN


def events_in_keys(target: Target, timeline: Timeline) -> Iterator[PopEvent]:
    """Yield the sudden turns that a target's own rotation curves make."""
    for binding in bindings_of(target, timeline.playing(target.object)):
        if not (_is_a_calm_bake(binding, timeline) or binding.looks_clean()):
            yield from _sudden_turns(binding, timeline)


def only_keyed(timeline: Timeline) -> list[Target]:
    """Return the targets whose objects play nothing but their keys, and follow only such objects."""
    plain = {obj for obj in timeline.objects if _plays_only_keys(obj, timeline)}
    chosen = {target.object: target for target in timeline.targets if target.object in plain}
    wholly = {obj for obj, target in chosen.items() if plain.issuperset(followed_by([target]))}
    return [target for target in timeline.targets if target.object in wholly]


def _plays_only_keys(obj: Any, timeline: Timeline) -> bool:
    uses = timeline.playing(obj)
    fcurves = (fcurve for use in uses for found in use.clip.by_path.values() for fcurve in found.values())
    acted_on = any(constraints_of(obj)) or drivers_of(obj) or any(use.strip for use in uses)
    on_path = obj.parent is not None and (obj.parent_type.startswith("VERTEX") or obj.parent.type == "CURVE")
    return not (acted_on or on_path or bends(obj) or any(len(f.modifiers) or f.mute for f in fcurves))


def _is_a_calm_bake(binding: Binding, timeline: Timeline) -> bool:
    """Return whether every frame has a key, and the Euler angles, wraps aside, change too little for a pop."""
    fcurves = list(binding.keyed.values())
    if not shortcuts.allowed() or binding.mode not in ORDERS or timeline.stretch != 1:
        return False
    if any(fcurve.extrapolation == "LINEAR" or not fcurve.keyframe_points for fcurve in fcurves):
        return False
    curves = [read_places(fcurve) for fcurve in fcurves]
    frames = np.rint(curves[0][0, 0]) + np.arange(len(curves[0]), dtype=np.float32)
    if not all(np.array_equal(places[:, 0], frames) for places in curves):
        return False
    turns = sum(np.abs(wrap(np.diff(places[:, 1]))) for places in curves)
    return bool(np.max(turns, initial=0) < _CALM)


def _sudden_turns(binding: Binding, timeline: Timeline) -> Iterator[PopEvent]:
    track = binding.read()
    if not track.is_sound:
        return
    first = max(timeline.frames[0], int(track.times[0] * timeline.stretch)) - CONTEXT
    last = min(timeline.frames[-1], int(track.times[-1] * timeline.stretch) + 1) + CONTEXT
    poses = track.poses_at(np.arange(first - 1, max(last, first) + 1) / timeline.stretch)
    speeds = angle_between(poses[:, :-1], poses[:, 1:])
    for row in sudden(speeds[:, None], LEAST_TURN)[0].tolist():
        around = speeds[row - CONTEXT : row + CONTEXT + 1].copy()
        yield PopEvent(Rotation(binding.target), EventKind.SUDDEN, first + row, around)
