"""Going through a take frame by frame, for all that may be a pop."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..core import shortcuts
from ..core.flips.pops import CONTEXT, LEAST_TURN, axes_of, out_of_line, sudden, turn_between_axes, turn_vectors
from ..core.rotation.forms import ORDERS, Array, angle_between, wrap
from ..jobs.arguments import Progress, with_progress
from ..jobs.work import Steps
from ..scene.animation.bindings import Binding, bindings_of
from ..scene.animation.keys import read_places
from ..scene.playback.stage import Stage
from ..scene.rig.blocks import drivers_of
from ..scene.rig.influences import bends, path_of
from ..scene.rig.targets import constraints_of
from . import solvers
from .events import Event, Shape, instant_in
from .readers import values_reading
from .rolling import turn_overs_in
from .scouting import steps_to_play
from .sitting import Sitting
from .subjects import Bend, Subject, Turn
from .takes import Take
from .troupe import Sample, Troupe

_CHUNK = 32  # Frames that are judged together, which is all that is kept of most nodes.
_LEAST_DRIVEN = 0.05  # Of a driven value, or of 1 if it is smaller.
_ROUNDING = 0.9
_BETWEEN = np.radians(90)
_FOLLOWS = 0.5  # A node may be what another one follows if it turns at least this share as far.
_LEAST_BREAK = np.radians(2)


def events_in(take: Take, progress: Progress | None) -> Steps[list[Event]]:
    if not take.frames:
        return []
    driven = values_reading(set(take.targets), take.uses)
    found: list[Event] = []
    if driven or not all(_plays_only_keys(obj, take) for obj in take.objects):
        found = yield from _Playthrough(take, Troupe(take, driven)).run(progress)
    else:
        for target in with_progress(take.targets, progress):
            for binding in bindings_of(target, take.playing(target.object)):
                found += [] if _is_a_calm_bake(binding, take) or binding.looks_clean() else _in_keys(binding, take)
            yield
    return [event for event in found if event.frame in take.frames]


def _plays_only_keys(obj: Any, take: Take) -> bool:
    uses = take.playing(obj)
    fcurves = (fcurve for use in uses for found in use.clip.by_path.values() for fcurve in found.values())
    acted_on = any(constraints_of(obj)) or drivers_of(obj) or any(use.strip for use in uses)
    on_path = obj.parent is not None and (obj.parent_type.startswith("VERTEX") or obj.parent.type == "CURVE")
    return not (acted_on or on_path or bends(obj) or any(len(f.modifiers) or f.mute for f in fcurves))


def _is_a_calm_bake(binding: Binding, take: Take) -> bool:
    """Every frame shows a key, and its Euler angles, wraps aside, change too little in all for a sudden turn."""
    fcurves = list(binding.keyed.values())
    if not shortcuts.allowed() or binding.mode not in ORDERS or take.stretch != 1:
        return False
    if any(fcurve.extrapolation == "LINEAR" or not fcurve.keyframe_points for fcurve in fcurves):
        return False
    curves = [read_places(fcurve) for fcurve in fcurves]
    frames = np.rint(curves[0][0, 0]) + np.arange(len(curves[0]), dtype=np.float32)
    if not all(np.array_equal(places[:, 0], frames) for places in curves):
        return False
    turns = sum(np.abs(wrap(np.diff(places[:, 1]))) for places in curves)
    return bool(np.max(turns, initial=0) < _ROUNDING * LEAST_TURN)


def _in_keys(binding: Binding, take: Take) -> Iterator[Event]:
    """For an object that plays its keys and nothing else, the curves tell all."""
    track = binding.read()
    if not track.is_sound:
        return
    first = max(take.frames[0], int(track.times[0] * take.stretch)) - CONTEXT
    last = min(take.frames[-1], int(track.times[-1] * take.stretch) + 1) + CONTEXT
    poses = track.poses_at(np.arange(first - 1, max(last, first) + 1) / take.stretch)
    speeds = angle_between(poses[:, :-1], poses[:, 1:])
    for row in sudden(speeds[:, None], LEAST_TURN)[0].tolist():
        around = speeds[row - CONTEXT : row + CONTEXT + 1].copy()
        yield Event(Turn(binding.target), Shape.SUDDEN, first + row, around)


class _Playthrough:
    """Its columns are the nodes, then the B-bones, then the driven values."""

    def __init__(self, take: Take, troupe: Troupe) -> None:
        self._take, self._troupe, self._nodes = take, troupe, troupe.crowd.nodes
        self._subjects: list[Subject] = [*map(Turn, self._nodes), *troupe.bends, *troupe.driven]
        self._turning = len(self._nodes) + len(troupe.bends)
        self._has_cache = any(any(constraints_of(obj, "TRANSFORM_CACHE")) for obj in take.objects)
        self._found: list[Event] = []

    def run(self, progress: Progress | None) -> Steps[list[Event]]:
        frames = range(self._take.frames[0] - CONTEXT - 1, self._take.frames[-1] + CONTEXT + 1)
        with Sitting(self._take, self._troupe.pulled) as sitting:
            wanted = yield from steps_to_play(self._take, self._troupe, sitting, frames)
            played = frames[0] + np.flatnonzero(_with_context(wanted))
            readings = []
            for window in np.split(played, np.flatnonzero(np.diff(played) > 1) + 1):
                kept: list[Sample] = []
                for start in range(0, len(window), _CHUNK):
                    chunk = window[start : start + _CHUNK].tolist()
                    new = yield from sitting.play(chunk, self._troupe.read)
                    kept = kept[-2 * CONTEXT - 1 :] + new
                    self._judge(sitting.stage, Sample.stack(kept), range(chunk[-1] + 2 - len(kept), chunk[-1] + 1))
                    readings.append(self._troupe.readings(Sample.stack(new)))
                    if progress:
                        progress(float(np.searchsorted(played, chunk[-1])) / len(played))
        yield
        if readings:
            self._found += turn_overs_in(self._take, self._troupe, played, np.concatenate(readings))
        return self._found

    @cached_property
    def _least_breaks(self) -> Array:
        """Only a constraint or a driver can make smooth keys jump."""
        least = np.array([_LEAST_BREAK if self._take.influences.suspects(node) else np.inf for node in self._nodes])
        on_paths = [column for column, node in enumerate(self._nodes) if path_of(node)]
        least[self._troupe.solved + on_paths] = solvers.LEAST_BREAK
        return least

    def _judge(self, stage: Stage, samples: Sample, frames: range) -> None:
        """The steps between the samples, which end on `frames`."""
        axes, values = axes_of(np.concatenate([samples.matrices, samples.segments], axis=1)), samples.values
        speeds = np.hstack([turn_between_axes(axes[:-1], axes[1:]), np.nan_to_num(np.abs(np.diff(values, axis=0)))])
        least_driven = _LEAST_DRIVEN * np.fmax(np.minimum(np.abs(values[:-1]), np.abs(values[1:])), 1)
        least = np.hstack([np.full((len(speeds), self._turning), LEAST_TURN), least_driven])
        for row, column in zip(*sudden(speeds, least)):
            nearby = speeds[row - 1 : row + 2, : len(self._nodes)].max(axis=0)
            with_it = (nearby >= _FOLLOWS * speeds[row, column]) & (column < self._turning)
            self._found.append(self._event(Shape.SUDDEN, speeds, row, column, frames[row], with_it))
        self._add_breaks(stage, axes[:, : len(self._nodes)], speeds, frames)
        if self._has_cache:
            self._add_spins(stage, axes, speeds, frames)

    def _event(self, shape: Shape, speeds: Array, row: int, column: int, frame: int, with_it: Array) -> Event:
        around = speeds[row - CONTEXT : row + CONTEXT + 1, column].copy()
        others = frozenset(self._nodes[other] for other in np.flatnonzero(with_it))
        return Event(self._subjects[column], shape, frame, around, others)

    def _add_breaks(self, stage: Stage, axes: Array, speeds: Array, frames: range) -> None:
        """A step that is out of line with those beside it may hide a jump of any size."""
        if not np.isfinite(self._least_breaks).any():
            return
        odd, stands_out = (np.pad(each, ((1, 1), (0, 0))) for each in out_of_line(turn_vectors(axes[:-1], axes[1:])))
        wanted = stands_out & (odd > self._least_breaks)
        wanted[:CONTEXT] = wanted[len(wanted) - CONTEXT :] = False
        known = {(event.subject, event.frame) for event in self._found}
        for row, column in zip(*np.nonzero(wanted)):
            event = self._event(Shape.BREAK, speeds, row, column, frames[row], odd[row] > _FOLLOWS * odd[row, column])
            if (event.subject, event.frame) in known or follows_another(event, self._take):
                continue
            least = max(self._least_breaks[column], _FOLLOWS * odd[row, column])
            event.instant = instant_in(self._take, stage, event.subject, event.frame, least)
            if event.instant.size:
                self._found.append(event)

    def _add_spins(self, stage: Stage, axes: Array, speeds: Array, frames: range) -> None:
        """A cache has no keys to read, and may go all the way round from one frame to the next."""
        nodes = slice(len(self._nodes))
        for row in range(CONTEXT, len(frames) - CONTEXT):
            (matrices,) = self._take.visit(stage, [frames[row] - 0.5], self._troupe.crowd.matrices)
            halfway = turn_between_axes(axes[row, nodes], axes_of(matrices))
            spins = (halfway > _BETWEEN) & (halfway > 2 * speeds[row, nodes])
            for column in np.flatnonzero(spins):
                event = self._event(Shape.SPIN, speeds, row, int(column), frames[row], spins)
                event.around = np.where(np.arange(2 * CONTEXT + 1) == CONTEXT, halfway[column], 0)
                self._found.append(event)


def _with_context(steps: Array) -> Array:
    """The frames that it takes to judge these steps."""
    return np.convolve(steps, np.ones(2 * CONTEXT + 2))[CONTEXT : CONTEXT + len(steps) + 1] > 0


def follows_another(event: Event, take: Take) -> bool:
    """Whether something that it follows does the same at that moment."""
    target, upstream = event.target, take.influences.upstream
    if isinstance(event.subject, Bend):
        return not event.with_it.isdisjoint(take.influences.shaping(target))
    return any(target not in upstream(leader) for leader in upstream(target) & event.with_it)
