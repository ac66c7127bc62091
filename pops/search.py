"""Going through a take frame by frame, for all that may be a pop."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.flips.pops import CONTEXT, LEAST_TURN, axes_of, out_of_line, sudden, turn_between_axes, turn_vectors
from ..core.flips.rolls import NEAR, Course, turn_overs
from ..core.rotation.forms import Array, angle_between
from ..jobs.arguments import Progress, with_progress
from ..jobs.work import Steps, out_of_time
from ..scene.animation.bindings import Binding, bindings_of
from ..scene.playback.stage import Pulled, Stage
from ..scene.rig.blocks import drivers_of
from ..scene.rig.influences import SOLVERS, bends, path_of
from ..scene.rig.targets import Target, constraints_of, expand
from .events import Event, Shape, TurnOver, instant_in
from .lines import Line, lines_of
from .readers import values_reading
from .subjects import Bend, Subject, Turn
from .takes import Take

_CHUNK = 32  # Frames that are judged together, which is all that is kept of most nodes.
_LEAST_DRIVEN = 0.05  # Of a driven value, or of 1 if it is smaller.
_BETWEEN = np.radians(90)
_FOLLOWS = 0.5  # A node may be what another one follows if it turns at least this share as far.
_PARTS_OF_A_PASS = 33
_LEAST_BREAK = np.radians(2)
_LEAST_BREAK_OF_A_SOLVER = np.radians(10)  # A solver stops when it is near enough, and so always jitters.


def events_in(take: Take, progress: Progress | None) -> Steps[list[Event]]:
    if not take.frames:
        return []
    driven = values_reading(set(take.targets), take.uses)
    found: list[Event] = []
    if driven or not all(_plays_only_keys(obj, take) for obj in take.objects):
        found = yield from _Playthrough(take, driven).run(progress)
    else:
        for target in with_progress(take.targets, progress):
            for binding in bindings_of(target, take.playing(target.object)):
                found += [] if binding.looks_clean() else _in_keys(binding, take)
            yield
    return [event for event in found if event.frame in take.frames]


def _plays_only_keys(obj: Any, take: Take) -> bool:
    uses = take.playing(obj)
    fcurves = (fcurve for use in uses for found in use.clip.by_path.values() for fcurve in found.values())
    acted_on = any(constraints_of(obj)) or drivers_of(obj) or any(use.strip for use in uses)
    on_path = obj.parent is not None and (obj.parent_type.startswith("VERTEX") or obj.parent.type == "CURVE")
    return not (acted_on or on_path or bends(obj) or any(len(f.modifiers) or f.mute for f in fcurves))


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

    def __init__(self, take: Take, driven: list[Any]) -> None:
        self._take, self._nodes = take, expand(take.objects)
        self._bends = [Bend(target) for obj in take.objects for target in bends(obj)]
        self._driven = driven
        self._subjects: list[Subject] = [*map(Turn, self._nodes), *self._bends, *driven]
        self._turning = len(self._nodes) + len(self._bends)
        self._least_breaks = np.array([self._least_break(node) for node in self._nodes])
        self._has_cache = any(c.type == "TRANSFORM_CACHE" for obj in take.objects for c in constraints_of(obj))
        self._lines: dict[Line, list[Array]] = {line: [] for node in self._nodes for line in lines_of(node)}
        self._first = take.frames[0] - CONTEXT - 1
        self._axes = np.empty((0, self._turning, 9), np.float32)
        self._values = np.empty((0, len(driven)))
        self._found: list[Event] = []

    def run(self, progress: Progress | None) -> Steps[list[Event]]:
        waiting = everything = range(self._first, self._take.frames[-1] + CONTEXT + 1)
        pulled = Pulled(values=[each.value for each in self._driven])
        while waiting:
            with self._take.stage(pulled, self._take.objects) as stage:
                while True:
                    self._play(stage, waiting[:_CHUNK])
                    waiting = waiting[_CHUNK:]
                    if progress:
                        progress(1 - len(waiting) / len(everything))
                    if not waiting or out_of_time():
                        break
            yield
        for line, readings in self._lines.items():
            self._add_turn_overs(line, readings)
        return self._found

    def _least_break(self, node: Target) -> float:
        """Only a constraint or a driver can make smooth keys jump."""
        suspects = self._take.influences.suspects(node)
        if any(each.constraint and each.constraint.type in SOLVERS for each in suspects) or path_of(node):
            return float(_LEAST_BREAK_OF_A_SOLVER)
        return float(_LEAST_BREAK) if suspects else np.inf

    def _read(self, stage: Stage) -> tuple[Array, Array]:
        for line, readings in self._lines.items():
            readings.append(line.read(stage).astype(np.float32))
        segments = np.array([stage.segment(bend.target) for bend in self._bends], np.float32).reshape(-1, 4, 4)
        return np.concatenate([stage.matrices(), segments]), stage.values()

    def _play(self, stage: Stage, chunk: range) -> None:
        matrices, values = zip(*self._take.visit(stage, chunk, self._read))
        kept = slice(-2 * CONTEXT - 1, None)
        axes = self._axes = np.concatenate([self._axes[kept], axes_of(np.array(matrices))])
        self._values = np.concatenate([self._values[kept], values])
        changes = np.nan_to_num(np.abs(np.diff(self._values, axis=0)))
        speeds = np.hstack([turn_between_axes(axes[:-1], axes[1:]), changes])
        frames = range(chunk.stop - len(speeds), chunk.stop)
        least_driven = _LEAST_DRIVEN * np.fmax(np.abs(self._values).min(axis=0), 1)
        least = np.append(np.full(self._turning, LEAST_TURN), least_driven)
        for row, column in zip(*sudden(speeds, least)):
            nearby = speeds[row - 1 : row + 2, : len(self._nodes)].max(axis=0)
            with_it = (nearby >= _FOLLOWS * speeds[row, column]) & (column < self._turning)
            self._found.append(self._event(Shape.SUDDEN, speeds, row, column, frames[row], with_it))
        self._add_breaks(stage, speeds, frames)
        if self._has_cache:
            self._add_spins(stage, speeds, frames)

    def _event(self, shape: Shape, speeds: Array, row: int, column: int, frame: int, with_it: Array) -> Event:
        around = speeds[row - CONTEXT : row + CONTEXT + 1, column].copy()
        others = frozenset(self._nodes[other] for other in np.flatnonzero(with_it))
        return Event(self._subjects[column], shape, frame, around, others)

    def _add_breaks(self, stage: Stage, speeds: Array, frames: range) -> None:
        """A step that is out of line with those beside it may hide a jump of any size."""
        if not np.isfinite(self._least_breaks).any():
            return
        axes = self._axes[:, : len(self._nodes)]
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

    def _add_spins(self, stage: Stage, speeds: Array, frames: range) -> None:
        """A cache has no keys to read, and may go all the way round from one frame to the next."""
        nodes = slice(len(self._nodes))
        for row in range(CONTEXT, len(frames) - CONTEXT):
            (matrices,) = self._take.visit(stage, [frames[row] - 0.5], Stage.matrices)
            halfway = turn_between_axes(self._axes[row, nodes], axes_of(matrices))
            spins = (halfway > _BETWEEN) & (halfway > 2 * speeds[row, nodes])
            for column in np.flatnonzero(spins):
                event = self._event(Shape.SPIN, speeds, row, int(column), frames[row], spins)
                event.around = np.where(np.arange(2 * CONTEXT + 1) == CONTEXT, halfway[column], 0)
                self._found.append(event)

    def _add_turn_overs(self, line: Line, readings: list[Array]) -> None:
        course = line.course(readings)
        if not line.both_ways:
            self._count_whole_turns(line, course)
        subject = Turn(line.rolling)
        speeds = np.pad(subject.steps(line.axes(readings)), CONTEXT)
        for roll in turn_overs(course):
            peak = roll.first + int(np.abs(course.rolls[roll.first : roll.last + 1]).argmax())
            turn_over = TurnOver(line, self._first + roll.first, self._first + roll.last + 1, roll.angle)
            around = speeds[peak : peak + 2 * CONTEXT + 1].copy()
            self._found.append(Event(subject, Shape.ROLL, self._first + peak + 1, around, turn_over=turn_over))

    def _count_whole_turns(self, line: Line, course: Course) -> None:
        """Passing straight behind, a line rolls a whole turn. Much of it may fall between two frames."""
        moves = np.abs(np.diff(course.at_frames)) + 2 * (
            np.minimum(course.at_frames[:-1], course.at_frames[1:]) - course.in_steps
        )
        steps = np.flatnonzero((course.in_steps < NEAR) & (moves > course.in_steps))
        if not len(steps):
            return
        with self._take.stage(line.pulled) as stage:
            for step in steps.tolist():
                frames = self._first + step + np.linspace(0, 1, _PARTS_OF_A_PASS)
                course.rolls[step] = line.course(self._take.visit(stage, frames, line.read)).rolls.sum()


def follows_another(event: Event, take: Take) -> bool:
    """Whether something that it follows does the same at that moment."""
    target, upstream = event.target, take.influences.upstream
    if isinstance(event.subject, Bend):
        return not event.with_it.isdisjoint(take.influences.shaping(target))
    return any(target not in upstream(leader) for leader in upstream(target) & event.with_it)
