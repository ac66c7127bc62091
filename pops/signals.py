"""Signals are what the search measures: a rotation, the bend of a B-bone, or a driven or geared value.

Each has a `request` that plays it, `read` for the current frame, and `steps` for the changes between readings.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.flips.pops import axes_of, turn_between_axes
from ..core.rotation.forms import Array
from ..scene.playback.sampler import SampleRequest, SceneSampler
from ..scene.rig.blocks import Value
from ..scene.rig.dependencies import ConstraintOrDriver
from ..scene.rig.targets import Target


@dataclass(frozen=True)
class Rotation:
    """The rotation of an object or a bone in the world."""

    target: Target

    @property
    def request(self) -> SampleRequest:
        return SampleRequest(targets=[self.target])

    def read(self, sampler: SceneSampler) -> Array:
        return axes_of(sampler.matrix(self.target))

    def steps(self, readings: Any) -> Array:
        rows = np.asarray(readings)
        return turn_between_axes(rows[:-1], rows[1:])


@dataclass(frozen=True)
class BendyBone(Rotation):
    """The middle segment of a B-bone, against its bone. A whole turn more of twist turns that segment farthest."""

    def read(self, sampler: SceneSampler) -> Array:
        return axes_of(sampler.segment(self.target))


@dataclass(frozen=True)
class Location(Rotation):
    """The location of an object or a bone in the world. It is measured only where a switch is thrown."""

    def read(self, sampler: SceneSampler) -> Array:
        return sampler.matrix(self.target)[3, :3]

    def steps(self, readings: Any) -> Array:
        return np.nan_to_num(np.linalg.norm(np.diff(readings, axis=0), axis=-1))


@dataclass(frozen=True)
class DrivenValue:
    """A property that a driver sets from an angle of `target`."""

    value: Value
    target: Target

    @property
    def request(self) -> SampleRequest:
        return SampleRequest(values=[self.value])

    def read(self, sampler: SceneSampler) -> Array:
        return np.array([sampler.value(self.value)])

    def steps(self, readings: Any) -> Array:
        return np.nan_to_num(np.abs(np.diff(np.asarray(readings)[:, 0])))


@dataclass(frozen=True)
class GearedValue(DrivenValue):
    """A location or scale of `target` that a Transformation constraint makes from an angle."""

    mechanism: ConstraintOrDriver

    @property
    def moves(self) -> str:
        return str(self.mechanism.constraint.map_to.lower())


Signal = Rotation | DrivenValue
