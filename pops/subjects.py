"""What can jump: the turn of an object or a bone, the bend of a B-bone, or a driven or geared value."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.flips.pops import axes_of, turn_between_axes
from ..core.rotation.forms import Array
from ..scene.playback.stage import Pulled, Stage
from ..scene.rig.blocks import Value
from ..scene.rig.influences import Suspect
from ..scene.rig.targets import Target


@dataclass(frozen=True)
class Turn:
    target: Target

    @property
    def pulled(self) -> Pulled:
        return Pulled(targets=[self.target])

    def read(self, stage: Stage) -> Array:
        return axes_of(stage.matrix(self.target))

    def steps(self, readings: Any) -> Array:
        rows = np.asarray(readings)
        return turn_between_axes(rows[:-1], rows[1:])


@dataclass(frozen=True)
class Bend(Turn):
    """The middle segment against its bone. A whole turn more of twist turns that one farthest."""

    def read(self, stage: Stage) -> Array:
        return axes_of(stage.segment(self.target))


@dataclass(frozen=True)
class Driven:
    """`target` is what its driver reads."""

    value: Value
    target: Target

    @property
    def pulled(self) -> Pulled:
        return Pulled(values=[self.value])

    def read(self, stage: Stage) -> Array:
        return np.array([stage.value(self.value)])

    def steps(self, readings: Any) -> Array:
        return np.nan_to_num(np.abs(np.diff(np.asarray(readings)[:, 0])))


@dataclass(frozen=True)
class Geared(Driven):
    """A location or scale of `target`, which a Transformation makes from an angle."""

    suspect: Suspect

    @property
    def moves(self) -> str:
        return str(self.suspect.constraint.map_to.lower())


Subject = Turn | Driven
