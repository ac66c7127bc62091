"""All that a search looks at in one take."""

from collections.abc import Iterable
from itertools import compress
from math import prod
from typing import NamedTuple

import numpy as np

from ..core import shortcuts
from ..core.flips.rolls import angle_of
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SampleRequest, SceneSampler
from ..scene.rig.dependencies import bends
from ..scene.rig.targets import Target, expand
from .aim_lines import lines_of
from .angle_inputs import drivers_among, readings_of_driver
from .crowd import Crowd, Poses, hangs_plainly
from .signals import BendyBone, DrivenValue
from .timelines import Timeline


class Sample(NamedTuple):
    """Of one frame, or stacked for many."""

    matrices: Array
    bases: Array
    segments: Array
    values: Array
    directions: Array  # Of the lines that are no swings.

    @classmethod
    def stack(cls, samples: Iterable["Sample"]) -> "Sample":
        return cls(*map(np.array, zip(*samples)))


class Troupe:
    """`solved` are the columns of the nodes that a solver turns."""

    def __init__(self, timeline: Timeline, driven: list[DrivenValue]) -> None:
        self.driven = driven
        nodes, bent = expand(timeline.objects), [target for obj in timeline.objects for target in bends(obj)]
        if shortcuts.allowed() and not timeline.target_set.issuperset(nodes):
            needed = _needed(timeline, driven)
            nodes, bent = ([each for each in found if each in needed] for found in (nodes, bent))
        self.crowd = Crowd(nodes)
        self.bends = [BendyBone(target) for target in bent]
        solved = {bone for obj in timeline.objects for bone in timeline.dependencies.solved(obj)}
        self.solved = [column for column, node in enumerate(nodes) if node in solved]
        self.lines = [line for node in nodes for line in lines_of(node)]
        # A rig has hundreds of swings, which are worked out together. The other lines are read one by one.
        in_bulk = [line.swing is not None and hangs_plainly(line.rolling) for line in self.lines]
        self._is_a_swing = np.array(in_bulk, bool) & shortcuts.allowed()
        self._one_by_one = list(compress(self.lines, ~self._is_a_swing))

    @property
    def request(self) -> SampleRequest:
        return SampleRequest(values=[each.value for each in self.driven], targets=self.crowd.nodes)

    def read(self, sampler: SceneSampler) -> Sample:
        segments = sampler.segments([bend.target for bend in self.bends])
        directions = np.array([line.directions(sampler) for line in self._one_by_one], np.float32).reshape(-1, 2, 3)
        return Sample(self.crowd.matrices(sampler), self.crowd.bases(sampler), segments, sampler.values(), directions)

    def directions(self, samples: Sample, poses: Poses | None = None) -> Array:
        """(frames, lines, 2, 3): each line, and its singular direction."""
        result = np.empty((len(samples.matrices), len(self.lines), 2, 3), np.float32)
        result[:, ~self._is_a_swing] = samples.directions
        if swings := [(line.rolling, line.swing) for line in compress(self.lines, self._is_a_swing) if line.swing]:
            poses, column = poses or self.crowd.poses(samples.matrices, samples.bases), self.crowd.column
            owners, goals = [column[owner] for owner, _ in swings], [column[swing.goal] for _, swing in swings]
            behind = np.array([swing.behind for _, swing in swings], np.float32)
            result[:, self._is_a_swing, 0] = poses.lines(owners, goals, [swing.along for _, swing in swings])
            result[:, self._is_a_swing, 1] = np.einsum("ni,fnij->fnj", behind, poses.keyed[:, owners])
        return result

    def readings(self, samples: Sample) -> Array:
        """(frames, lines, ...): what each line's `read` would give."""
        frames, column = len(samples.matrices), self.crowd.column
        rolling = [column[line.rolling] for line in self.lines]
        carriers = np.array([column[line.carrier] if line.carrier else -1 for line in self.lines], int)
        carrying = samples.matrices[:, carriers]
        carrying[:, carriers < 0] = np.eye(4)
        parts = self.directions(samples), samples.matrices[:, rolling], carrying
        return np.concatenate([part.reshape(frames, len(rolling), prod(part.shape[2:])) for part in parts], axis=2)

    def least_clearances(self, directions: Array, ends: Array) -> Array:
        """(steps, lines): how near a line can get to singular, if it moves evenly between the frames `ends`."""
        angles = angle_of(directions[:, :, 0], directions[:, :, 1])
        angles = np.where([line.both_ways for line in self.lines], np.minimum(angles, np.pi - angles), angles)
        moved = angle_of(*directions[ends]).sum(axis=-1)
        return (angles[ends].sum(axis=0) - moved) / 2


def _needed(timeline: Timeline, driven: list[DrivenValue]) -> set[Target]:
    """The targets, what their drivers read besides, and all that those follow or are turned or shaped by."""
    readings = (reading for fcurve in drivers_among(driven) for reading in readings_of_driver(fcurve.driver))
    return timeline.dependencies.needed_to_play([*timeline.targets, *(reading.probe.target for reading in readings)])
