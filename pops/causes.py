"""What makes a pop: found by playing it without each constraint and driver in turn."""

from dataclasses import dataclass
from enum import Enum, auto
from math import radians
from typing import Any

from ..scene.animation.cuts import Switch
from ..scene.playback.temporary_edits import switched_off
from ..scene.rig.blocks import Value, driver_at
from ..scene.rig.dependencies import SOLVERS, ConstraintOrDriver, chain_of, path_of
from ..scene.rig.targets import Target
from .angle_inputs import AngleInput, readings_of_constraint, readings_of_driver
from .events import PopEvent
from .signals import BendyBone, DrivenValue, GearedValue
from .timelines import Timeline

GONE = 0.4  # Without its cause, a pop is at most this share of what it was.
_DIFFERS = radians(20)


class CauseKind(Enum):
    """What can make a pop besides keys."""

    CONSTRAINT = auto()
    DRIVER = auto()
    PATH = auto()  # The parent is a curve that carries it along.
    BEND = auto()
    SWITCH = auto()  # A keyed property is thrown between two poses that do not match.


@dataclass(frozen=True)
class Cause:
    """What makes a pop, and the node where it starts. A constraint is its `mechanism`; a driver sets its `value`."""

    kind: CauseKind
    start: Target
    mechanism: ConstraintOrDriver | None = None
    value: Value | None = None
    switch: Switch | None = None

    @property
    def constraint(self) -> Any:
        return self.mechanism.constraint if self.mechanism else None

    @property
    def readings(self) -> list[AngleInput]:
        if self.value:
            return readings_of_driver(driver_at(self.value).driver)
        return readings_of_constraint(self.constraint) if self.constraint else []

    @property
    def id(self) -> str:
        """Tells this cause from any other, by names alone. The channels of one driven property are one cause."""
        if self.value:
            names = [self.value[0].name, self.value[1]]
        elif self.switch:
            names = [self.switch.holder.object.name, self.switch.fcurve.data_path]
        else:
            owner = self.mechanism.owner if self.mechanism else self.start
            names = [owner.object.name, owner.bone, self.mechanism and self.mechanism.name]
        return repr([self.kind.name, *names])


def cause_of(event: PopEvent, timeline: Timeline) -> Cause | None:
    """Return the constraint, driver or B-bone that makes an event, or None. For a parent path, see `path_cause`."""
    signal, target = event.signal, event.target
    if isinstance(signal, GearedValue):
        with switched_off(signal.mechanism):
            return _blaming(signal.mechanism, target) if event.share_left(timeline) < GONE else None
    if isinstance(signal, DrivenValue):
        return Cause(CauseKind.DRIVER, target, value=signal.value)
    if isinstance(signal, BendyBone):
        return Cause(CauseKind.BEND, target)
    if event.turn_over:
        own = event.turn_over.line.mechanism
        if own is None:
            return Cause(CauseKind.PATH, target)
        return _blaming(own, target) if _has_a_say(own, event, timeline) else None
    # Muting a constraint that only sets the stage also ends a later one's pop, so the last to act is tried first.
    for mechanism in timeline.dependencies.mechanisms(target):
        with switched_off(mechanism):
            if event.share_left(timeline) < GONE:
                return _blaming(mechanism, target)
    return None


def path_cause(event: PopEvent) -> Cause | None:
    """Return the event's parent path as its cause, if it has one. A path cannot be switched off, so ask this last."""
    return Cause(CauseKind.PATH, event.target) if path_of(event.target) else None


def _has_a_say(mechanism: ConstraintOrDriver, event: PopEvent, timeline: Timeline) -> bool:
    """Return whether a constraint changes what plays at the event. An IK chain in FK mode plays the same without."""
    signal = event.signal
    played = timeline.play(signal.request, event.span, signal.read)
    with switched_off(mechanism):
        without = timeline.play(signal.request, event.span, signal.read)
    return any(signal.steps(pair)[0] > _DIFFERS for pair in zip(played, without))


def _blaming(mechanism: ConstraintOrDriver, target: Target) -> Cause:
    if mechanism.constraint is None:
        return Cause(CauseKind.DRIVER, target, value=(mechanism.owner.object, mechanism.name, mechanism.channel or 0))
    start = chain_of(mechanism)[-1] if mechanism.constraint.type in SOLVERS else target
    return Cause(CauseKind.CONSTRAINT, start, mechanism)
