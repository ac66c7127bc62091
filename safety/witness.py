"""Records what Blender plays, and says later what has moved."""

from collections.abc import Generator, Sequence
from contextlib import closing
from math import degrees
from typing import Any, NamedTuple

import numpy as np

from ..core.flips.edits import POSE_TOLERANCE
from ..core.rotation.forms import Array, angle_between, identity, quaternion_from
from ..core.rotation.motion import NOISE, nodes_moved, values_changed, what_motion
from ..scene.playback import staged
from ..scene.targets import Target, expand, rotation_property
from ..scene.timing import scene_of, stretch_of
from .dependents import Watched
from .leeway import Leeway
from .plans import Job

_SHARP = np.radians(0.005)  # With no more leeway than this, nothing at all may differ.
# What follows a target adds up the errors of a chain, and may enlarge them: by this factor, up to so many tolerances.
_GAIN, _MOST_TOLERANCES = 2, 4


class Moved(NamedTuple):
    """`exact` if the curves played the same poses at that moment, so that no closer fit would help."""

    text: str
    moment: int
    exact: bool


class Snapshot(NamedTuple):
    matrices: Array
    values: Array
    rotations: Array  # (4, targets, 2): what each target's own channels hold, and its delta.


class Witness:
    """Make it before any of `jobs` is written."""

    def __init__(self, jobs: Sequence[Job], watched: Watched, times: Array) -> None:
        self.times, self._watched = times, watched
        self._targets = list(dict.fromkeys(target for job in jobs for target in job.targets))
        self._nodes, self._scene = expand(watched.objects), scene_of(self._targets[0].object)
        self._leeways: dict[Job, list[tuple[Target, Leeway]]] = {}
        self._measured: dict[Job, list[tuple[int, Array]]] = {}
        for job in jobs:
            self.expect(job)
        self._before = list(self._play())
        self._steady_nodes, self._steady_values = np.ones(len(self._nodes), bool), np.ones(len(watched.values), bool)

    def expect(self, job: Job) -> None:
        """Call it while the job is not written."""
        self._leeways[job] = [(target, Leeway(rewrite, use, self.times)) for rewrite, target, use in job.played]

    def ignore_what_is_random(self) -> None:
        """With nothing written, play again. What differs from itself proves nothing."""
        for before, after in zip(self._before, self._play(), strict=True):
            self._steady_nodes &= ~nodes_moved(before.matrices, after.matrices, 0)
            self._steady_values &= ~values_changed(before.values, after.values)

    def only(self, moments: Array | slice, jobs: Sequence[Job]) -> "Witness":
        """One that looks at some of these moments. Nothing may be written."""
        narrow = Witness(jobs, self._watched, self.times[moments])
        narrow._steady_nodes, narrow._steady_values = self._steady_nodes, self._steady_values
        return narrow

    def sharp(self, jobs: Sequence[Job]) -> Array:
        """The moments at which these written jobs are meant to change nothing."""
        return self._leeway(jobs).sum(axis=0) <= _SHARP

    def what_moved(self, written: Sequence[Job]) -> Moved | None:
        """The first thing that differs by more than these jobs account for."""
        leeway = self._leeway(written)
        tolerance = max((rewrite.tolerance for job in written for rewrite in job.rewrites), default=0)
        total = leeway.sum(axis=0)
        # Inside a repair, or where a conversion is allowed to drift, what follows the target goes anywhere.
        free = (total > _SHARP) & (leeway.max(axis=0) > _MOST_TOLERANCES * tolerance)
        exact = total <= POSE_TOLERANCE
        slack = np.where(exact, 0, np.clip(_GAIN * total, tolerance, max(_MOST_TOLERANCES * tolerance, _GAIN * _SHARP)))
        with closing(self._play()) as played:
            for moment, (before, after) in enumerate(zip(self._before, played)):
                text = self._own_channels(before, after, leeway[:, moment])
                text = text or (None if free[moment] else self._followers(before, after, slack[moment]))
                text = text or (self._driven(before, after) if total[moment] <= _SHARP else None)
                if text:
                    frame = round(self.times[moment] * stretch_of(self._scene), 2)
                    return Moved(f"{text} on frame {frame:g}", moment, bool(exact[moment]))
        return None

    def _leeway(self, written: Sequence[Job]) -> Array:
        """(targets, moments)"""
        result = np.zeros((len(self._targets), len(self.times)))
        for job in written:
            if job not in self._measured:
                self._measured[job] = [(self._targets.index(t), leeway.measure()) for t, leeway in self._leeways[job]]
            for row, measured in self._measured[job]:
                result[row] += measured
        return result

    def _own_channels(self, before: Snapshot, after: Snapshot, leeway: Array) -> str | None:
        turned = angle_between(before.rotations, after.rotations).sum(axis=1)
        over = turned > 1.5 * leeway + NOISE
        if not over.any():
            return None
        return f"{self._targets[over.argmax()].label} would turn {degrees(turned[over.argmax()]):.3g}°"

    def _followers(self, before: Snapshot, after: Snapshot, slack: float) -> str | None:
        moved = nodes_moved(before.matrices, after.matrices, slack) & self._steady_nodes
        if not moved.any():
            return None
        node = int(moved.argmax())
        return f"{self._nodes[node].label} would {what_motion(before.matrices[node], after.matrices[node], slack)}"

    def _driven(self, before: Snapshot, after: Snapshot) -> str | None:
        changed = values_changed(before.values, after.values) & self._steady_values
        if not changed.any():
            return None
        at = int(changed.argmax())
        block, path, _ = self._watched.values[at]
        return (
            f'the driven value {path} of "{block.name}" would go from {before.values[at]:.3g} to {after.values[at]:.3g}'
        )

    def _play(self) -> Generator[Snapshot, None, None]:
        modes = [target.mode for target in self._targets]
        with staged(self._scene, *self._watched) as stage:
            for time in self.times.tolist():
                stage.go(time)
                twins = {obj: stage.evaluated(obj) for obj in {target.object for target in self._targets}}
                owners = [
                    twins[t.object] if t.bone is None else twins[t.object].pose.bones[t.bone] for t in self._targets
                ]
                yield Snapshot(stage.matrices(), stage.values(), _rotations(owners, modes))


def _rotations(owners: list[Any], modes: list[str]) -> Array:
    result = np.empty((4, len(owners), 2))
    for mode in set(modes):
        own = [n for n, other in enumerate(modes) if other == mode]
        names, rest = [rotation_property(mode, delta) for delta in (False, True)], identity(mode)
        values = [[getattr(owners[n], name, rest)[:] for name in names] for n in own]
        result[:, own] = quaternion_from(np.array(values, float).transpose(2, 0, 1), mode)
    return result
