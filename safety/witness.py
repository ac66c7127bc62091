"""Records what Blender plays, and says later what has moved."""

from collections.abc import Generator, Sequence
from contextlib import closing
from math import degrees
from typing import Any, NamedTuple

import numpy as np
from mathutils import Matrix

from ..core.flips.edits import POSE_TOLERANCE
from ..core.rotation.forms import Array, angle_between, identity, quaternion_from
from ..scene.playback import staged
from ..scene.targets import Target, expand, rotation_property
from ..scene.timing import scene_of, stretch_of
from .dependents import Watched
from .leeway import Leeway
from .plans import Job

_NOISE = np.radians(0.05)  # What float32, a chain of parents and the IK solver leave of "the same".
_SHARP = np.radians(0.005)  # With no more leeway than this, nothing at all may differ.
# What follows a target adds up the errors of a chain, and may enlarge them: by this factor, up to so many tolerances.
_GAIN, _MOST_TOLERANCES = 2, 4
_DRIVEN = 2e-3  # Of a value, or of 1 if it is smaller.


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
            self._steady_nodes &= ~_nodes_moved(before.matrices, after.matrices, 0)
            self._steady_values &= ~_values_changed(before.values, after.values)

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
        over = turned > 1.5 * leeway + _NOISE
        if not over.any():
            return None
        return f"{label(self._targets[over.argmax()])} would turn {degrees(turned[over.argmax()]):.3g}°"

    def _followers(self, before: Snapshot, after: Snapshot, slack: float) -> str | None:
        moved = _nodes_moved(before.matrices, after.matrices, slack) & self._steady_nodes
        if not moved.any():
            return None
        node = int(moved.argmax())
        return f"{label(self._nodes[node])} would {_motion(before.matrices[node], after.matrices[node], slack)}"

    def _driven(self, before: Snapshot, after: Snapshot) -> str | None:
        changed = _values_changed(before.values, after.values) & self._steady_values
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


def label(target: Target) -> str:
    return f'"{target.object.name}"' + ("" if target.bone is None else f' / "{target.bone}"')


def _rotations(owners: list[Any], modes: list[str]) -> Array:
    result = np.empty((4, len(owners), 2))
    for mode in set(modes):
        own = [n for n, other in enumerate(modes) if other == mode]
        names, rest = [rotation_property(mode, delta) for delta in (False, True)], identity(mode)
        values = [[getattr(owners[n], name, rest)[:] for name in names] for n in own]
        result[:, own] = quaternion_from(np.array(values, float).transpose(2, 0, 1), mode)
    return result


def _turned(before: Array, after: Array) -> Array:
    """About how many radians the axes of matrices (..., 4, 4) have turned, or by what share they have grown."""
    lengths = np.linalg.norm(before[..., :3, :3], axis=-1)
    apart = np.linalg.norm(after[..., :3, :3] - before[..., :3, :3], axis=-1)
    return (apart / np.maximum(lengths, 0.1 * lengths.max(axis=-1, keepdims=True) + 1e-6)).max(axis=-1)


def _nodes_moved(before: Array, after: Array, slack: float) -> Array:
    with np.errstate(all="ignore"):
        places = np.nan_to_num(before[:, 3, :3], posinf=0, neginf=0)
        extent = float(np.linalg.norm(np.ptp(places, axis=0)))
        room = _NOISE * min(max(extent, 1), 10) + slack * max(extent, 1) + 2e-5 * np.abs(places).max(axis=1)
        shifted = np.linalg.norm(after[:, 3, :3] - before[:, 3, :3], axis=1) > room
        broke = np.isfinite(before).all(axis=(1, 2)) != np.isfinite(after).all(axis=(1, 2))
        return shifted | broke | (_turned(before, after) > _NOISE + slack)


def _values_changed(before: Array, after: Array) -> Array:
    return ~np.isclose(after, before, rtol=_DRIVEN, atol=_DRIVEN, equal_nan=True)


def _motion(before: Array, after: Array, slack: float) -> str:
    if _turned(before, after) <= _NOISE + slack:
        return f"move {np.linalg.norm(after[3] - before[3]):.3g} units"
    old, new = (Matrix(matrix.T.tolist()).to_quaternion() for matrix in (before, after))
    angle = float(angle_between(np.array(old), np.array(new)))
    return f"turn {degrees(angle):.3g}°" if angle > _NOISE + slack else "change shape"
