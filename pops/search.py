"""Going through what plays, frame by frame, for sudden turns and sudden driven values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.flips.pops import CONTEXT, LEAST_TURN, axes_of, sudden, turn_between_axes
from ..core.rotation.forms import Array, angle_between
from ..jobs.arguments import Progress
from ..jobs.work import Steps, out_of_time
from ..scene.animation.bindings import Binding
from ..scene.playback.stage import Stage, staged
from ..scene.rig.blocks import Value
from ..scene.rig.targets import Target, constraints_of, expand

_CHUNK = 32  # Frames that are judged together, which is all that is kept in memory.
_LEAST_DRIVEN = 0.05  # Of a driven value, or of 1 if it is smaller.
_BETWEEN = np.radians(90)
_FOLLOWS = 0.5  # A node may be what another one follows if it turns at least this share as far.


@dataclass
class Sudden:
    """On the way to scene frame `frame`. `around` are the speeds from CONTEXT frames before to as many after."""

    what: Target | Value
    frame: int
    around: Array
    with_it: frozenset[Target] = frozenset()  # What else turns about as far at that moment.
    between_frames: bool = False

    @property
    def size(self) -> float:
        return float(self.around[CONTEXT])


def played(
    scene: Any, objects: list[Any], values: list[Value], frames: range, stretch: float, progress: Progress | None
) -> Steps[list[Sudden]]:
    search = _Playthrough(objects, values, stretch)
    waiting = range(frames[0] - CONTEXT, frames[-1] + CONTEXT + 1)
    while waiting:  # The scratch scene must be gone before a pause.
        with staged(scene, objects, values) as stage:
            while True:
                search.play(stage, waiting[:_CHUNK])
                waiting = waiting[_CHUNK:]
                if progress:
                    progress(1 - len(waiting) / (len(frames) + 2 * CONTEXT))
                if not waiting or out_of_time():
                    break
        yield
    return [each for each in search.found if each.frame in frames]


class _Playthrough:
    def __init__(self, objects: list[Any], values: list[Value], stretch: float) -> None:
        self.found: list[Sudden] = []
        self._cached = any(c.type == "TRANSFORM_CACHE" for obj in objects for c in constraints_of(obj))
        self._subjects: list[Target | Value] = [*expand(objects), *values]
        self._history, self._stretch = np.empty((0, len(self._subjects)), np.float32), stretch
        self._last: tuple[Array, Array] | None = None

    def play(self, stage: Stage, chunk: range) -> None:
        if self._last is None:
            stage.go((chunk[0] - 1) / self._stretch)
            self._last = axes_of(stage.matrices()), stage.values()
        axes, driven = _sample(stage, [frame / self._stretch for frame in chunk], self._last)
        self._last, nodes = (axes[-1], driven[-1]), len(stage.nodes)
        turns, changes = turn_between_axes(axes[:-1], axes[1:]), np.nan_to_num(np.abs(np.diff(driven, axis=0)))
        history = self._history = np.vstack([self._history[-2 * CONTEXT :], np.hstack([turns, changes])])
        least = np.append(np.full(nodes, LEAST_TURN), _LEAST_DRIVEN * np.fmax(np.abs(driven).min(axis=0), 1))
        for row, column in zip(*sudden(history, least)):
            nearby = history[row - 1 : row + 2, :nodes].max(axis=0)
            with_it = _nodes(stage, (nearby >= _FOLLOWS * history[row, column]) & (column < nodes))
            around = history[row - CONTEXT : row + CONTEXT + 1, column].copy()
            self.found.append(Sudden(self._subjects[column], chunk.stop - len(history) + int(row), around, with_it))
        self.found += _between_frames(stage, chunk, axes, turns, self._stretch) if self._cached else []


def keyed(binding: Binding, frames: range, stretch: float) -> Iterator[Sudden]:
    """For an object that plays its keys and nothing else, the curves tell all."""
    track = binding.read()
    if not track.is_sound:
        return
    first = max(frames[0], int(track.times[0] * stretch)) - CONTEXT
    last = min(frames[-1], int(track.times[-1] * stretch) + 1) + CONTEXT
    poses = track.poses_at(np.arange(first - 1, max(last, first) + 1) / stretch)
    speeds = angle_between(poses[:, :-1], poses[:, 1:])
    for row in sudden(speeds[:, None], LEAST_TURN)[0].tolist():
        yield Sudden(binding.target, first + row, speeds[row - CONTEXT : row + CONTEXT + 1].copy())


def _sample(stage: Stage, times: list[float], last: tuple[Array, Array]) -> tuple[Array, Array]:
    """Axes and driven values at these times, after the `last` ones."""
    matrices, driven = np.empty((len(times), len(stage.nodes), 4, 4), np.float32), [last[1]]
    for row, time in enumerate(times):
        stage.go(time)
        matrices[row] = stage.matrices()
        driven.append(stage.values())
    return np.concatenate([last[0][None], axes_of(matrices)]), np.array(driven)


def _between_frames(stage: Stage, chunk: range, axes: Array, turns: Array, stretch: float) -> Iterator[Sudden]:
    """A cache has no keys to read, and may go all the way round from one frame to the next."""
    for row, frame in enumerate(chunk):
        stage.go((frame - 0.5) / stretch)
        halfway = turn_between_axes(axes[row], axes_of(stage.matrices()))
        spins = (halfway > _BETWEEN) & (halfway > 2 * turns[row])
        for column in np.flatnonzero(spins):
            around = np.where(np.arange(2 * CONTEXT + 1) == CONTEXT, halfway[column], 0)
            yield Sudden(stage.nodes[column], frame, around, _nodes(stage, spins), between_frames=True)


def _nodes(stage: Stage, wanted: Array) -> frozenset[Target]:
    return frozenset(stage.nodes[column] for column in np.flatnonzero(wanted))
