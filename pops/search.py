"""Going through a timeline frame by frame, for every event that may be a pop."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress

import numpy as np

from ..core import shortcuts
from ..core.flips.pops import CONTEXT, LEAST_TURN, axes_of, out_of_line, sudden, turn_between_axes, turn_vectors
from ..core.flips.standing_out import Ratio, stands_out
from ..core.rotation.forms import Array
from ..core.steps import Steps, finished
from ..jobs.arguments import Progress, with_progress
from ..scene.animation.still_frames import steps_that_may_move
from ..scene.playback.sampler import SceneSampler, Table
from ..scene.rig.dependencies import path_of
from ..scene.rig.targets import Target, constraints_of
from .angle_inputs import drivers_among, geared_values, values_reading
from .events import EventKind, PopEvent, instant_in
from .keyed_turns import events_in_keys, only_keyed
from .leftovers import cure_keys_on
from .sampled_nodes import SampledNodes
from .signals import BendyBone, DrivenValue, Location, Rotation, Signal
from .timelines import Timeline
from .turn_overs import TurnOverSearch

_CHUNK = 32  # Frames that are judged together. No more of the table is kept, so memory does not grow with the range.
_LEAST_DRIVEN = 0.05  # Of a driven value, or of 1 if it is smaller.
_SPUN = np.radians(90)  # How far off a spin is between two frames.
_NEAR_A_SWITCH = np.array([0.75, 0.5, 0.25, 0.02])  # Frames before it, on which to look for one.
_QUARTERS = np.array([0.75, 0.5, 0.25])
_LEAST_SHIFT = 0.1  # Units, at a switch.
_FOLLOWS = 0.5  # A node may be what another one follows if it turns at least this share as far.
_LEAST_BREAK = np.radians(2)
_LEAST_SOLVED_BREAK = np.radians(10)  # A solver stops when it is near enough, and so always jitters. So does a path.


def events_in(timeline: Timeline, progress: Progress | None) -> Steps[list[PopEvent]]:
    """Return the events on the timeline's frames. Objects that play nothing but their keys are only read."""
    if not timeline.frames:
        return []
    driven = [*values_reading(timeline.target_set, timeline.uses), *geared_values(timeline.targets)]
    plain = only_keyed(timeline)
    must_play = bool(driven) or len(plain) < len(timeline.targets)
    found: list[PopEvent] = []
    for target in with_progress(plain, None if must_play else progress):
        found += events_in_keys(target, timeline)
        yield
    if must_play:
        yield
        played = yield from _Playthrough(timeline, SampledNodes(timeline, driven)).run(progress)
        found += list(_beyond_the_keys(timeline, played, found, set(plain)))
    return [event for event in found if event.frame in timeline.frames]


def _beyond_the_keys(
    timeline: Timeline, played: list[PopEvent], keyed: list[PopEvent], plain: set[Target]
) -> Iterator[PopEvent]:
    """Yield the played events that the keys do not tell of.

    A plain target is judged by its keys, whatever is checked with it, unless it passes a jump on to a constraint.
    """
    by_step = {(event.signal, event.frame): event for event in keyed}
    for event in played:
        is_in_keys = event.target in plain and not isinstance(event.signal, DrivenValue)
        is_passed_on = any(event.target in timeline.dependencies.upstream(each) for each in event.with_it - plain)
        if same := by_step.get((event.signal, event.frame)):
            same.as_played = event
        elif is_passed_on or not is_in_keys:
            yield event


class _Playthrough:
    """One pass over a timeline. The columns of its speeds are the nodes, then the B-bones, then the driven values."""

    def __init__(self, timeline: Timeline, sampled: SampledNodes) -> None:
        self._timeline, self._sampled, self._nodes = timeline, sampled, sampled.nodes
        self._signals: list[Signal] = [*map(Rotation, self._nodes), *map(BendyBone, sampled.bends), *sampled.driven]
        self._turning = len(self._nodes) + len(sampled.bends)
        self._has_cache = any(any(constraints_of(obj, "TRANSFORM_CACHE")) for obj in timeline.objects)
        self._switch_frames = set(np.ceil(timeline.cuts.switch_times(timeline.objects) * timeline.stretch).tolist())
        self._found: list[PopEvent] = []

    def run(self, progress: Progress | None) -> Steps[list[PopEvent]]:
        """Play every frame on which something may move, and return the events."""
        yield
        sampled, frames = self._sampled, self._frames_to_play()
        lines = TurnOverSearch(self._timeline, sampled.lines, self._found)
        yield
        with self._timeline.sampler(sampled.request) as sampler:
            for run in np.split(np.arange(len(frames)), np.flatnonzero(np.diff(frames) > 1) + 1):
                earlier: list[Table] = []
                for start in range(0, len(run), _CHUNK):
                    rows = run[start : start + _CHUNK]
                    new = yield from sampler.table(frames[rows], sampled.read_extra)
                    table = Table.joined([*earlier, new])
                    self._judge(sampler, table)
                    lines.add(frames[rows], sampled.line_readings(new))
                    earlier = [table.rows(slice(-2 * CONTEXT - 1, None))]
                    if progress:
                        progress(float(rows[-1]) / len(frames))
        yield
        return [*self._found, *lines.finished()]

    def _frames_to_play(self) -> Array:
        """Return the frames of the steps in which something may move, with those that it takes to judge them."""
        timeline = self._timeline
        frames = range(timeline.frames[0] - CONTEXT - 1, timeline.frames[-1] + CONTEXT + 1)
        if not shortcuts.allowed():
            return np.array(frames)
        drivers = drivers_among(self._sampled.driven)
        steps = steps_that_may_move(self._sampled.objects, drivers, timeline.playing, frames, timeline.stretch)
        is_near = np.convolve(steps, np.ones(2 * CONTEXT + 2))[CONTEXT : CONTEXT + len(frames)] > 0
        return frames[0] + np.flatnonzero(is_near)

    @cached_property
    def _least_breaks(self) -> Array:
        """The smallest break that counts, for each node. Only a constraint, a driver or a path can make one."""
        dependencies = self._timeline.dependencies
        solved = {bone for obj in self._timeline.objects for bone in dependencies.solved(obj)}
        least = np.full(len(self._nodes), np.inf)
        for column, node in enumerate(self._nodes):
            if node in solved or path_of(node):
                least[column] = _LEAST_SOLVED_BREAK
            elif dependencies.mechanisms(node):
                least[column] = _LEAST_BREAK
        return least

    def _judge(self, sampler: SceneSampler, table: Table) -> None:
        """Add the events in the steps between the table's rows, but for the first and last CONTEXT of them."""
        axes, values, ends = axes_of(table.matrices), table.values, table.frames[1:].astype(int).tolist()
        speeds = np.hstack([turn_between_axes(axes[:-1], axes[1:]), np.nan_to_num(np.abs(np.diff(values, axis=0)))])
        least_driven = _LEAST_DRIVEN * np.fmax(np.minimum(np.abs(values[:-1]), np.abs(values[1:])), 1)
        least = np.hstack([np.full((len(speeds), self._turning), LEAST_TURN), least_driven])
        kinds = dict.fromkeys(self._fast_within_cures(speeds, ends), EventKind.FAST)
        kinds |= dict.fromkeys(zip(*sudden(speeds, least)), EventKind.SUDDEN)
        for (row, column), kind in kinds.items():
            nearby = speeds[row - 1 : row + 2, : len(self._nodes)].max(axis=0)
            with_it = (nearby >= _FOLLOWS * speeds[row, column]) & (column < self._turning)
            self._found.append(self._event(kind, speeds, row, column, ends[row], with_it))
        self._add_breaks(sampler, axes[:, : len(self._nodes)], speeds, ends)
        for row in range(CONTEXT, len(ends) - CONTEXT):
            if ends[row] in self._switch_frames:
                self._add_spins(sampler, axes[row], speeds, row, ends[row] - _NEAR_A_SWITCH)
                self._add_shifts(table.rows(slice(row - CONTEXT, row + CONTEXT + 2)), ends[row])
            elif ends[row] in self._timeline.between_frames:
                self._add_spins(sampler, axes[row], speeds, row, ends[row] - _QUARTERS)
            elif self._has_cache:
                self._add_spins(sampler, axes[row], speeds, row, np.array([ends[row] - 0.5]))

    def _fast_within_cures(self, speeds: Array, ends: list[int]) -> Iterator[tuple[int, int]]:
        """Yield the row and column of each peak of a fast turn on the frames of a cure."""
        turns = speeds[:, : len(self._nodes)]
        for row, column in zip(*np.nonzero(turns[CONTEXT:-CONTEXT] > LEAST_TURN)) if self._timeline.cured else ():
            node, own = self._nodes[column], row + CONTEXT
            cures = cure_keys_on([node, *self._timeline.dependencies.upstream(node)], self._timeline)
            is_fastest = turns[own - 2 : own + 3, column].argmax() == 2
            shows = is_fastest and any(map(self._timeline.skins.shows, compress(self._nodes, turns[own] > LEAST_TURN)))
            if shows and any(each.frames[0] < ends[own] <= each.frames[1] for each in cures):
                yield own, column

    def _event(self, kind: EventKind, speeds: Array, row: int, column: int, frame: int, with_it: Array) -> PopEvent:
        around = speeds[row - CONTEXT : row + CONTEXT + 1, column].copy()
        others = frozenset(self._nodes[other] for other in np.flatnonzero(with_it))
        return PopEvent(self._signals[column], kind, frame, around, others)

    def _add_breaks(self, sampler: SceneSampler, axes: Array, speeds: Array, ends: list[int]) -> None:
        """Look inside each step that is out of line with those beside it, since it may hide a jump of any size."""
        if not np.isfinite(self._least_breaks).any():
            return
        odd, is_odd = (np.pad(each, ((1, 1), (0, 0))) for each in out_of_line(turn_vectors(axes[:-1], axes[1:])))
        wanted = is_odd & (odd > self._least_breaks)
        wanted[:CONTEXT] = wanted[len(wanted) - CONTEXT :] = False
        known = {(event.signal, event.frame) for event in self._found}
        for row, column in zip(*np.nonzero(wanted)):
            with_it = odd[row] > _FOLLOWS * odd[row, column]
            event = self._event(EventKind.BREAK, speeds, row, column, ends[row], with_it)
            if (event.signal, event.frame) in known or follows_another(event, self._timeline):
                continue
            least = max(self._least_breaks[column], _FOLLOWS * odd[row, column])
            event.instant = instant_in(sampler, event.signal, event.frame, least)
            if event.instant.size:
                self._found.append(event)

    def _add_shifts(self, around: Table, frame: int) -> None:
        """Add an event for each node that is suddenly somewhere else on the frame in the middle of a table."""
        steps = np.linalg.norm(np.diff(around.matrices[:, : len(self._nodes), 3, :3], axis=0), axis=-1)
        leaps = stands_out(steps[CONTEXT], steps[CONTEXT - 1], steps[CONTEXT + 1], Ratio.SUDDEN, _LEAST_SHIFT)
        leaping = frozenset(compress(self._nodes, leaps))
        for column in np.flatnonzero(leaps):
            signal = Location(self._nodes[column])
            self._found.append(PopEvent(signal, EventKind.SUDDEN, frame, steps[:, column], leaping))

    def _add_spins(self, sampler: SceneSampler, start: Array, speeds: Array, row: int, within: Array) -> None:
        """Add an event for each node that is far from its axes at `start` on one of the sub-frames `within` a step.

        A cache may go all the way round in one step, and so may the keys that make up for a switch.
        """
        nodes = slice(len(self._nodes))
        matrices = finished(sampler.table(within)).matrices
        away = turn_between_axes(start[nodes], axes_of(matrices[:, nodes])).max(axis=0)
        spins = stands_out(away, speeds[row, nodes], 0, Ratio.VISIBLE, _SPUN)
        for column in np.flatnonzero(spins):
            event = self._event(EventKind.SPIN, speeds, row, int(column), int(np.ceil(within[0])), spins)
            event.around = np.where(np.arange(2 * CONTEXT + 1) == CONTEXT, away[column], 0)
            self._found.append(event)


def follows_another(event: PopEvent, timeline: Timeline) -> bool:
    """Return whether something that the event's target follows does the same at that moment."""
    target, upstream = event.target, timeline.dependencies.upstream
    if isinstance(event.signal, BendyBone):
        return not event.with_it.isdisjoint(timeline.dependencies.shaping(target))
    return any(target not in upstream(leader) for leader in upstream(target) & event.with_it)
