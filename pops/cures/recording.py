"""Playing all that a cure can change, with or without it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ...core.flips.pops import axes_of, turn_between_axes
from ...core.flips.rolls import LineMotion
from ...core.rotation.forms import Array
from ...core.rotation.matrix_changes import angles_apart
from ...core.steps import Steps, inside
from ...scene.journal import trial
from ...scene.playback.player import one_scene
from ...scene.playback.sampler import SampleRequest, SceneSampler, Table
from ...scene.playback.scratch import editing_drivers
from ...scene.playback.unkeyed import unkeyed_kept
from ...scene.rig.blocks import Value, driven_values
from ...scene.rig.dependencies import parent_of, read_by
from ...scene.rig.skins import may_show
from ...scene.rig.targets import TRANSFORMS, Target, bone_in
from ..aim_lines import AimLine
from ..judging import Pop
from ..signals import DrivenValue
from ..timelines import Timeline
from .candidate import CureCandidate

T = TypeVar("T")
_LEVER = 0.25  # Of the size of all that is watched. A shift counts as the turn of a lever this long.


@dataclass(frozen=True)
class WatchedNodes:
    """All that a cure can move. The columns of a recording are the `nodes`, then the `bent`, then the `values`."""

    nodes: list[Target]
    bent: list[Target]
    values: list[Value]
    line: AimLine | None

    @classmethod
    def behind(cls, pop: Pop, touched: list[Target], timeline: Timeline) -> "WatchedNodes":
        dependencies, starts = timeline.dependencies, {pop.start, pop.event.target, *touched}
        scenes = {timeline.scene}.union(*(each.object.users_scene for each in starts))
        found = starts.union(*(dependencies.moved_by(starts, scene) for scene in scenes))
        bent = dependencies.bent_by(found)

        def reads_one(fcurve: Any) -> bool:
            path, kind = fcurve.data_path, fcurve.id_data.id_type
            is_of_a_pose = kind == "ARMATURE" or (kind == "OBJECT" and (bone_in(path) or path.endswith(TRANSFORMS)))
            return not (fcurve.mute or is_of_a_pose or found.isdisjoint(read_by(fcurve.driver)))

        values = driven_values(timeline.uses.blocks, reads_one)
        signal = pop.event.signal
        own = [signal.value] if isinstance(signal, DrivenValue) and signal.value not in values else []
        # The parent tells its own motion from what only carries it.
        parents = {parent_of(pop.event.target), parent_of(pop.start)} - {None, *found}
        nodes = [*sorted(found, key=lambda each: each.label), *parents]
        return cls(list(filter(None, nodes)), sorted(bent, key=lambda each: each.label), values + own, pop.line)

    @cached_property
    def request(self) -> SampleRequest:
        return SampleRequest(self.nodes, self.bent, self.values, also=self.line.request.targets if self.line else ())

    @cached_property
    def shown(self) -> Array:
        return np.array([*map(may_show, self.nodes), *map(may_show, self.bent), *[True] * len(self.values)])

    def read_line(self, sampler: SceneSampler) -> tuple[Array, ...]:
        return (self.line.read(sampler),) if self.line else ()


@dataclass(frozen=True)
class Recording:
    """A table of the watched nodes, with the measures that cures are judged by."""

    watched: WatchedNodes
    table: Table

    @property
    def frames(self) -> Array:
        return self.table.frames

    @property
    def matrices(self) -> Array:
        return self.table.matrices

    @property
    def values(self) -> Array:
        return self.table.values

    @cached_property
    def axes(self) -> Array:
        return axes_of(self.matrices)

    @cached_property
    def speeds(self) -> Array:
        """(steps, columns): how far each turns in radians, or a value changes."""
        turns = turn_between_axes(self.axes[:-1], self.axes[1:])
        return np.hstack([turns, np.nan_to_num(np.abs(np.diff(self.values, axis=0)))])

    @cached_property
    def course(self) -> LineMotion | None:
        return self.watched.line.course(*self.table.extra) if self.watched.line else None

    def on(self, rows: Any) -> "Recording":
        """Return the recording of only these rows."""
        return Recording(self.watched, self.table.rows(rows))

    def turns_from(self, other: "Recording") -> Array:
        """Return (frames, columns): how far each is turned from the other's in radians, or a value differs."""
        of_values = np.nan_to_num(np.abs(self.values - other.values))
        return np.hstack([angles_apart(self.matrices, other.matrices), of_values])

    def distances_from(self, other: "Recording") -> Array:
        """Return (frames, columns): how far each is from where the other's is, in Blender units."""
        distances = np.linalg.norm(self.matrices[..., 3, :3] - other.matrices[..., 3, :3], axis=-1)
        return np.hstack([np.nan_to_num(distances), np.zeros_like(self.values)])

    def displacements_from(self, other: "Recording") -> Array:
        """Return (frames, columns): the change of location or scale, as the radians of a turn that shows as much."""
        places = np.nan_to_num(other.matrices[:, : len(self.watched.nodes), 3, :3], posinf=0, neginf=0)
        size = np.linalg.norm(np.ptp(places, axis=1), axis=-1).clip(1, 10)[:, None]
        rounding = 2e-5 * np.abs(places).max(axis=(1, 2))[:, None]
        shifts = np.maximum(self.distances_from(other) - rounding, 0) / (_LEVER * size)
        # The volume tells of a change of scale. The axes' lengths also change as they turn under a scaled parent.
        old, new = (np.cbrt(np.abs(np.linalg.det(np.nan_to_num(each.matrices[..., :3, :3])))) for each in (other, self))
        growths = np.abs(new - old) / np.maximum(np.maximum(old, new), 1e-6)
        return np.maximum(shifts, np.hstack([growths, np.zeros_like(self.values)]))

    def apart_from(self, other: "Recording") -> Array:
        """Return (frames, columns): the larger of the turn and the displacement."""
        return np.maximum(self.turns_from(other), self.displacements_from(other))

    def gaps(self, first: float, last: float) -> Array:
        """Return (2, columns): the turns and the displacements from one recorded frame to another."""
        start, end = (self.on([np.abs(self.frames - frame).argmin()]) for frame in (first, last))
        return np.vstack([end.turns_from(start), end.displacements_from(start)])

    def steps_within(self, first: float, last: float) -> Array:
        return (self.frames[1:] > first) & (self.frames[:-1] < last)


@contextmanager
def on_trial(candidate: CureCandidate, timeline: Timeline) -> Iterator[None]:
    """Write a candidate, and take it back when the context ends. Raises `Unsafe` if it cannot be written."""
    objects = {each.object for each in candidate.touched} | set(timeline.objects)
    with one_scene(False), unkeyed_kept(objects, set(), timeline.uses), trial(editing_drivers) as journal:
        candidate.write(journal)
        with one_scene():
            yield


def with_cure(candidate: CureCandidate, timeline: Timeline, steps: Steps[T]) -> Steps[T]:
    """Run the work with a candidate in place. It is taken back for each pause, so keep none of its curves past one."""
    return inside(partial(on_trial, candidate, timeline), steps)


def recorded(watched: WatchedNodes, timeline: Timeline, frames: Array) -> Steps[Recording]:
    """Play these frames."""
    with timeline.sampler(watched.request) as sampler:
        table = yield from sampler.table(frames, watched.read_line)
    return Recording(watched, table)
