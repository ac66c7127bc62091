"""Records what Blender plays, and says later what has moved."""

from collections.abc import Sequence
from math import degrees
from typing import Any, NamedTuple

import numpy as np

from ..core.flips.edits import POSE_TOLERANCE
from ..core.rotation.forms import TURN, Array, angle_between, identity, quaternion_from
from ..core.rotation.matrix_changes import NOISE, nodes_moved, values_changed, what_motion
from ..scene.animation.timing import scene_of
from ..scene.playback.sampler import SampleRequest, SceneSampler, Table
from ..scene.rig.targets import expand, rotation_property
from .allowed_error import AllowedError
from .dependents import Watched
from .plans import Job
from .sample_times import PlayedRewrite, SampleTimes

_SHARP = np.radians(0.005)  # With no more leeway than this, nothing at all may differ.
# What follows a target adds up the errors of a chain, and may enlarge them: by this factor, up to so many tolerances.
_GAIN, _MOST_TOLERANCES = 2, 4


class Moved(NamedTuple):
    """What the proof saw move, and when. It is `exact` if the curves played the same poses, so no closer fit helps."""

    text: str
    moment: int
    exact: bool


class Baseline:
    """What the watched objects and values played before some jobs. Make it before any of them is written."""

    def __init__(self, jobs: Sequence[Job], watched: Watched, moments: SampleTimes) -> None:
        self._moments, self._watched = moments, watched
        self._targets = list(dict.fromkeys(target for job in jobs for target in job.targets))
        self._rows = {target: row for row, target in enumerate(self._targets)}
        self._nodes, self._scene = expand(watched.objects), scene_of(self._targets[0].object)
        self._allowed_errors: dict[Job, list[tuple[PlayedRewrite, AllowedError]]] = {}
        self._measured: dict[Job, list[Array]] = {}
        for job in jobs:
            self.expect(job)
        self._before = self._play()
        self._scales = _scales(self._before.values)
        self._steady_nodes, self._steady_values = np.ones(len(self._nodes), bool), np.ones(len(watched.values), bool)

    def expect(self, job: Job) -> None:
        """Note how far a job is allowed to turn its targets at each moment. The job must not be written yet."""
        showings = self._moments.showings(job)
        self._allowed_errors[job] = [
            (each, AllowedError(each.rewrite, each.use, self._moments.times[each.when]))
            for each in showings
            if each.when.any()
        ]

    def ignore_what_is_random(self) -> None:
        """Play again with nothing written, and from now on ignore whatever differs from itself."""
        before, again = self._before, self._play()
        for old, new in zip(before.matrices, again.matrices, strict=True):
            self._steady_nodes &= ~nodes_moved(old, new, 0)
        self._steady_values &= ~values_changed(before.values, again.values).any(axis=0)

    def only(self, moments: Array | slice, jobs: Sequence[Job]) -> "Baseline":
        """Return a baseline of only some of the moments. No job may be written."""
        narrow = Baseline(jobs, self._watched, self._moments.only(moments))
        narrow._scales = self._scales
        narrow._steady_nodes, narrow._steady_values = self._steady_nodes, self._steady_values
        return narrow

    def sharp(self, jobs: Sequence[Job]) -> Array:
        """Return, for each moment, whether these written jobs are meant to change nothing then."""
        return self._allowed_error(jobs).sum(axis=0) <= _SHARP

    def what_moved(self, written: Sequence[Job]) -> Moved | None:
        """Play again, and return the first thing that differs by more than these jobs account for."""
        allowed_error = self._allowed_error(written)
        tolerance = max((rewrite.tolerance for job in written for rewrite in job.rewrites), default=0)
        total = allowed_error.sum(axis=0)
        # Inside a repair, or where a conversion is allowed to drift, what follows the target goes anywhere.
        free = (total > _SHARP) & (allowed_error.max(axis=0) > _MOST_TOLERANCES * tolerance)
        exact = total <= POSE_TOLERANCE
        slack = np.where(exact, 0, np.clip(_GAIN * total, tolerance, max(_MOST_TOLERANCES * tolerance, _GAIN * _SHARP)))
        played = self._play()
        for moment in range(len(self._moments)):
            before, after = self._before.rows(moment), played.rows(moment)
            text = self._own_channels(before, after, allowed_error[:, moment])
            if not text and not free[moment]:
                text = self._followers(before, after, slack[moment]) or self._driven(before, after, slack[moment])
            if text:
                return Moved(f"{text} {self._moments.place(moment, self._scene)}", moment, bool(exact[moment]))
        return None

    def _allowed_error(self, written: Sequence[Job]) -> Array:
        """Return (targets, moments): the radians by which these jobs may turn each target."""
        result = np.zeros((len(self._targets), len(self._moments)))
        for job in written:
            if job not in self._measured:
                self._measured[job] = [allowed_error.measure() for _, allowed_error in self._allowed_errors[job]]
            for (showing, _), measured in zip(self._allowed_errors[job], self._measured[job]):
                result[self._rows[showing.target], showing.when] += measured
        return result

    def _own_channels(self, before: Table, after: Table, allowed_error: Array) -> str | None:
        turned = angle_between(*before.extra, *after.extra).sum(axis=1)
        over = turned > 1.5 * allowed_error + NOISE
        if not over.any():
            return None
        return f"{self._targets[over.argmax()].label} would turn {degrees(turned[over.argmax()]):.3g}°"

    def _followers(self, before: Table, after: Table, slack: float) -> str | None:
        moved = nodes_moved(before.matrices, after.matrices, slack) & self._steady_nodes
        if not moved.any():
            return None
        node = int(moved.argmax())
        return f"{self._nodes[node].label} would {what_motion(before.matrices[node], after.matrices[node], slack)}"

    def _driven(self, before: Table, after: Table, slack: float) -> str | None:
        beyond_slack = ~(np.abs(after.values - before.values) <= slack * self._scales)
        changed = values_changed(before.values, after.values) & beyond_slack & self._steady_values
        if not changed.any():
            return None
        at = int(changed.argmax())
        block, path, _ = self._watched.values[at]
        return (
            f'the driven value {path} of "{block.name}" would go from {before.values[at]:.3g} to {after.values[at]:.3g}'
        )

    def _play(self) -> Table:
        modes = [target.mode for target in self._targets]

        def own_rotations(sampler: SceneSampler) -> tuple[Array]:
            return (_rotations([*map(sampler.evaluated, self._targets)], modes),)

        return self._moments.play(self._scene, SampleRequest(self._nodes, values=self._watched.values), own_rotations)


def _scales(values: Array) -> Array:
    """Return how much of each driven value (moments, values) counts as a radian: 1, unless it ranges over a turn."""
    finite = np.nan_to_num(values, posinf=0, neginf=0)
    return np.maximum(np.ptp(finite, axis=0) / TURN, 1)


def _rotations(owners: list[Any], modes: list[str]) -> Array:
    """Return (4, owners, 2): the quaternions of each owner's own rotation channels, and of its delta rotation."""
    result = np.empty((4, len(owners), 2))
    for mode in set(modes):
        own = [n for n, other in enumerate(modes) if other == mode]
        names, rest = [rotation_property(mode, delta) for delta in (False, True)], identity(mode)
        values = [[getattr(owners[n], name, rest)[:] for name in names] for n in own]
        result[:, own] = quaternion_from(np.array(values, float).transpose(2, 0, 1), mode)
    return result
