"""Going through a take frame by frame, for all that may be a pop."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..core.flips.pops import CONTEXT, LEAST_TURN, axes_of, out_of_line, sudden, turn_between_axes, turn_vectors
from ..core.rotation.forms import Array
from ..core.steps import Steps
from ..jobs.arguments import Progress, part_of, with_progress
from ..scene.playback.sampler import SceneSampler
from ..scene.rig.dependencies import path_of
from ..scene.rig.targets import Target, constraints_of
from . import solvers
from .aim_lines import READING_SIZE
from .angle_inputs import geared_values, values_reading
from .events import EventKind, PopEvent, instant_in
from .keyed_turns import events_in_keys, only_keyed
from .scouting import steps_to_play
from .signals import BendyBone, DrivenValue, Rotation, Signal
from .sitting import Sitting
from .timelines import Timeline
from .troupe import Sample, Troupe
from .turn_overs import turn_overs_in

_CHUNK = 32  # Frames that are judged together, which is all that is kept of most nodes.
_LEAST_DRIVEN = 0.05  # Of a driven value, or of 1 if it is smaller.
_SCOUTING_SHARE = 0.3  # Of the progress.
_BETWEEN = np.radians(90)
_FOLLOWS = 0.5  # A node may be what another one follows if it turns at least this share as far.
_LEAST_BREAK = np.radians(2)


def events_in(timeline: Timeline, progress: Progress | None) -> Steps[list[PopEvent]]:
    if not timeline.frames:
        return []
    driven = [*values_reading(set(timeline.targets), timeline.uses), *geared_values(timeline.targets)]
    plain = only_keyed(timeline)
    must_play = bool(driven) or len(plain) < len(timeline.targets)
    keyed: list[PopEvent] = []
    for target in with_progress(plain, None if must_play else progress):
        keyed += events_in_keys(target, timeline)
        yield
    played = (yield from _Playthrough(timeline, Troupe(timeline, driven)).run(progress)) if must_play else []
    found = keyed + list(_beyond_the_keys(timeline, played, keyed, set(plain)))
    return [event for event in found if event.frame in timeline.frames]


def _beyond_the_keys(
    timeline: Timeline, played: list[PopEvent], keyed: list[PopEvent], plain: set[Target]
) -> Iterator[PopEvent]:
    """A plain target is judged by its keys, whatever is checked with it, unless it passes a jump on to a mechanism."""
    by_step = {(event.signal, event.frame): event for event in keyed}
    for event in played:
        is_in_keys = event.target in plain and not isinstance(event.signal, DrivenValue)
        if twin := by_step.get((event.signal, event.frame)):
            twin.as_played = event
        elif not is_in_keys or any(
            event.target in timeline.dependencies.upstream(each) for each in event.with_it - plain
        ):
            yield event


class _Playthrough:
    """Its columns are the nodes, then the B-bones, then the driven values."""

    def __init__(self, timeline: Timeline, troupe: Troupe) -> None:
        self._timeline, self._troupe, self._nodes = timeline, troupe, troupe.crowd.nodes
        self._signals: list[Signal] = [*map(Rotation, self._nodes), *troupe.bends, *troupe.driven]
        self._turning = len(self._nodes) + len(troupe.bends)
        self._has_cache = any(any(constraints_of(obj, "TRANSFORM_CACHE")) for obj in timeline.objects)
        self._found: list[PopEvent] = []

    def run(self, progress: Progress | None) -> Steps[list[PopEvent]]:
        timeline, troupe = self._timeline, self._troupe
        frames = range(timeline.frames[0] - CONTEXT - 1, timeline.frames[-1] + CONTEXT + 1)
        with Sitting(timeline, troupe.request) as sitting:
            wanted = yield from steps_to_play(timeline, troupe, sitting, frames, part_of(progress, 0, _SCOUTING_SHARE))
            played = frames[0] + np.flatnonzero(_with_context(wanted))
            readings = yield from self._play(sitting, played, part_of(progress, _SCOUTING_SHARE, 1 - _SCOUTING_SHARE))
        yield
        return self._found + list(turn_overs_in(timeline, troupe, played, readings) if len(played) else ())

    def _play(self, sitting: Sitting, played: Array, progress: Progress | None) -> Steps[Array]:
        """Judge each run of these frames. The result has the readings of all lines on all of them."""
        readings = np.empty((len(played), len(self._troupe.lines), READING_SIZE), np.float32)
        for run in np.split(np.arange(len(played)), np.flatnonzero(np.diff(played) > 1) + 1):
            kept: list[Sample] = []
            for start in range(0, len(run), _CHUNK):
                rows = run[start : start + _CHUNK]
                new = yield from sitting.play(played[rows], self._troupe.read)
                kept = kept[-2 * CONTEXT - 1 :] + new
                stop = int(played[rows[-1]]) + 1
                self._judge(sitting.sampler, Sample.stack(kept), range(stop + 1 - len(kept), stop))
                readings[rows] = self._troupe.readings(Sample.stack(new))
                if progress:
                    progress(float(rows[-1]) / len(played))
        return readings

    @cached_property
    def _least_breaks(self) -> Array:
        """Only a constraint or a driver can make smooth keys jump."""
        least = np.array(
            [_LEAST_BREAK if self._timeline.dependencies.mechanisms(node) else np.inf for node in self._nodes]
        )
        on_paths = [column for column, node in enumerate(self._nodes) if path_of(node)]
        least[self._troupe.solved + on_paths] = solvers.LEAST_BREAK
        return least

    def _judge(self, sampler: SceneSampler, samples: Sample, frames: range) -> None:
        """The steps between the samples, which end on `frames`."""
        axes, values = axes_of(np.concatenate([samples.matrices, samples.segments], axis=1)), samples.values
        speeds = np.hstack([turn_between_axes(axes[:-1], axes[1:]), np.nan_to_num(np.abs(np.diff(values, axis=0)))])
        least_driven = _LEAST_DRIVEN * np.fmax(np.minimum(np.abs(values[:-1]), np.abs(values[1:])), 1)
        least = np.hstack([np.full((len(speeds), self._turning), LEAST_TURN), least_driven])
        for row, column in zip(*sudden(speeds, least)):
            nearby = speeds[row - 1 : row + 2, : len(self._nodes)].max(axis=0)
            with_it = (nearby >= _FOLLOWS * speeds[row, column]) & (column < self._turning)
            self._found.append(self._event(EventKind.SUDDEN, speeds, row, column, frames[row], with_it))
        self._add_breaks(sampler, axes[:, : len(self._nodes)], speeds, frames)
        if self._has_cache:
            self._add_spins(sampler, axes, speeds, frames)

    def _event(self, shape: EventKind, speeds: Array, row: int, column: int, frame: int, with_it: Array) -> PopEvent:
        around = speeds[row - CONTEXT : row + CONTEXT + 1, column].copy()
        others = frozenset(self._nodes[other] for other in np.flatnonzero(with_it))
        return PopEvent(self._signals[column], shape, frame, around, others)

    def _add_breaks(self, sampler: SceneSampler, axes: Array, speeds: Array, frames: range) -> None:
        """A step that is out of line with those beside it may hide a jump of any size."""
        if not np.isfinite(self._least_breaks).any():
            return
        odd, stands_out = (np.pad(each, ((1, 1), (0, 0))) for each in out_of_line(turn_vectors(axes[:-1], axes[1:])))
        wanted = stands_out & (odd > self._least_breaks)
        wanted[:CONTEXT] = wanted[len(wanted) - CONTEXT :] = False
        known = {(event.signal, event.frame) for event in self._found}
        for row, column in zip(*np.nonzero(wanted)):
            event = self._event(
                EventKind.BREAK, speeds, row, column, frames[row], odd[row] > _FOLLOWS * odd[row, column]
            )
            if (event.signal, event.frame) in known or follows_another(event, self._timeline):
                continue
            least = max(self._least_breaks[column], _FOLLOWS * odd[row, column])
            event.instant = instant_in(self._timeline, sampler, event.signal, event.frame, least)
            if event.instant.size:
                self._found.append(event)

    def _add_spins(self, sampler: SceneSampler, axes: Array, speeds: Array, frames: range) -> None:
        """A cache has no keys to read, and may go all the way round from one frame to the next."""
        nodes = slice(len(self._nodes))
        for row in range(CONTEXT, len(frames) - CONTEXT):
            (matrices,) = self._timeline.visit(sampler, [frames[row] - 0.5], self._troupe.crowd.matrices)
            halfway = turn_between_axes(axes[row, nodes], axes_of(matrices))
            spins = (halfway > _BETWEEN) & (halfway > 2 * speeds[row, nodes])
            for column in np.flatnonzero(spins):
                event = self._event(EventKind.SPIN, speeds, row, int(column), frames[row], spins)
                event.around = np.where(np.arange(2 * CONTEXT + 1) == CONTEXT, halfway[column], 0)
                self._found.append(event)


def _with_context(steps: Array) -> Array:
    """The frames that it takes to judge these steps."""
    return np.convolve(steps, np.ones(2 * CONTEXT + 2))[CONTEXT : CONTEXT + len(steps) + 1] > 0


def follows_another(event: PopEvent, timeline: Timeline) -> bool:
    """Whether something that it follows does the same at that moment."""
    target, upstream = event.target, timeline.dependencies.upstream
    if isinstance(event.signal, BendyBone):
        return not event.with_it.isdisjoint(timeline.dependencies.shaping(target))
    return any(target not in upstream(leader) for leader in upstream(target) & event.with_it)
