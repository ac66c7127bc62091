"""The proof of a mend. It moves poses on purpose, but only of what jumps now and is the smoother for it."""

from collections.abc import Iterator, Sequence
from math import degrees
from typing import Any

import numpy as np

from ..core.flips.pops import axes_of, turn_between_axes
from ..core.flips.standing_out import Ratio, stands_out
from ..core.rotation.forms import Array, angle_between
from ..core.rotation.matrix_changes import nodes_moved, what_motion
from ..scene.animation.timing import Timing, scene_of
from ..scene.playback.sampler import SampleRequest, Solo
from ..scene.rig.targets import expand
from .baseline import Moved
from .dependents import Watched
from .plans import Job, Rewrite
from .sample_times import SampleTimes, solos_of

_CHANGED = np.radians(5)  # A step whose turn changes by more is one that the mend is about.
_SPREAD = 24  # Keys that are looked at besides, since a turned stretch goes on long after its jump.
_SMOOTHER = 0.75  # Of a jump, at most this share may be left.
_SHOWS = np.array([np.radians(1), 1e-3])[:, None]  # The least turn, and the least distance.


class MendBaseline:
    """What the watched objects played around some mends. Make it before any of them is written."""

    def __init__(self, jobs: Sequence[Job], watched: Watched) -> None:
        followers = (child for obj in watched.objects for child in obj.children_recursive)
        self._nodes = expand([*watched.objects, *followers])
        self._scene = scene_of(jobs[0].targets[0].object)
        self._moments, self._runs = _moments_of(jobs)
        self._before = self._play()

    def what_moved(self, _written: Sequence[Job]) -> Moved | None:
        """Play again, and return the first node that has a new jump, or has moved and is no smoother for it."""
        before, after = self._before, self._play()
        helped = np.zeros(len(self._nodes), bool)
        for run in self._runs:
            old, new = _steps(before[run]), _steps(after[run])
            was, becomes = old[1:-1].max(axis=0), new[1:-1].max(axis=0)
            helped |= (stands_out(was - _SHOWS, old[0], old[-1], Ratio.VISIBLE) & (becomes < _SMOOTHER * was)).any(
                axis=0
            )
            new_jump = stands_out(becomes[0] - _CHANGED, was[0], old[[0, -1], 0].max(axis=0), Ratio.VISIBLE)
            if new_jump.any():
                node = int((becomes[0] * new_jump).argmax())
                return self._blame(node, f"jump {degrees(becomes[0, node]):.0f}°", run[2])
        for moment, (old, new) in enumerate(zip(before, after)):
            if (spoiled := nodes_moved(old, new, 0) & ~helped).any():
                node = int(spoiled.argmax())
                return self._blame(node, what_motion(old[node], new[node], 0), moment)
        return None

    def _blame(self, node: int, motion: str, moment: Any) -> Moved:
        place = self._moments.place(int(moment), self._scene)
        return Moved(
            f"{self._nodes[node].label} would be no smoother for it, and would {motion} {place}", int(moment), True
        )

    def _play(self) -> Array:
        return self._moments.play(self._scene, SampleRequest(self._nodes)).matrices


def _steps(matrices: Array) -> Array:
    """Return (steps, 2, nodes): how far each node turns, and how far it goes."""
    axes = axes_of(matrices)
    distances = np.linalg.norm(np.diff(matrices[..., 3, :3], axis=0), axis=-1)
    return np.stack([turn_between_axes(axes[:-1], axes[1:]), distances], axis=1)


def _moments_of(jobs: Sequence[Job]) -> tuple[SampleTimes, list[Array]]:
    """Return the moments to play, and for each run of mended steps its rows, with one more on either side."""
    times: dict[Solo | None, list[Array]] = {None: [np.empty(0)]}
    runs: list[tuple[Solo | None, Array]] = []
    for rewrite, solo, timing in _showings(jobs):
        keys = rewrite.before.times
        spread = timing.first_times(keys[np.linspace(0, len(keys) - 1, _SPREAD).astype(int)])
        times.setdefault(solo, []).append(spread[np.isfinite(spread)])
        for frames in _runs_of_jumps(rewrite):
            run = timing.first_times(frames)
            # A strip may begin or end within a run. What it does not show has to count as standing still.
            if (shown := np.isfinite(run)).any():
                run = np.interp(frames, frames[shown], run[shown])
                times[solo].append(run)
                runs.append((solo, run))
    moments = SampleTimes.of({solo: np.unique(np.concatenate(own)) for solo, own in times.items()})
    return moments, [moments.find(solo, run) for solo, run in runs]


def _showings(jobs: Sequence[Job]) -> Iterator[tuple[Rewrite, Solo | None, Timing]]:
    for job in jobs:
        yield from ((rewrite, None, use.timing) for rewrite, _, use in job.played if rewrite.mends and use.plays)
        yield from ((rewrite, solo, Timing()) for rewrite, _, solo in solos_of(job) if rewrite.mends)


def _runs_of_jumps(rewrite: Rewrite) -> Iterator[Array]:
    """Yield the frames of the keys of each run of mended steps, from the one before it to the one after."""
    times = rewrite.before.times
    old, new = rewrite.before.poses, rewrite.after.poses_at(times)
    change = angle_between(old[:, :-1], old[:, 1:]) - angle_between(new[:, :-1], new[:, 1:])
    steps = np.flatnonzero(np.abs(change) > _CHANGED)
    # Two bad keys may lie close together, with a calm step between them.
    for run in np.split(steps, np.flatnonzero(np.diff(steps) > 2) + 1) if len(steps) else ():
        yield times[np.arange(run[0] - 1, run[-1] + 3).clip(0, len(times) - 1)]
