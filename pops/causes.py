"""What makes a pop: found by playing it without each constraint and driver in turn."""

from dataclasses import dataclass
from enum import Enum, auto
from math import radians
from typing import Any

import bpy

from ..scene.playback.unnoticed import switched_off
from ..scene.rig.blocks import Value, driver_at
from ..scene.rig.influences import SOLVERS, Suspect, chain_of, path_of
from ..scene.rig.targets import Target
from .events import Event
from .readers import Reading, readings_of_constraint, readings_of_driver
from .subjects import Bend, Driven, Geared
from .takes import Take

GONE = 0.4  # Without its cause, a pop is at most this share of what it was.
_DIFFERS = radians(20)


class Mechanism(Enum):
    CONSTRAINT = auto()
    DRIVER = auto()
    PATH = auto()  # The parent is a curve that carries it along.
    BEND = auto()


@dataclass(frozen=True)
class Cause:
    """`start` is where the pop starts. A constraint has its `suspect`, and a driver its `value`."""

    mechanism: Mechanism
    start: Target
    suspect: Suspect | None = None
    value: Value | None = None

    @property
    def constraint(self) -> Any:
        return self.suspect.constraint if self.suspect else None

    @property
    def readings(self) -> list[Reading]:
        if self.value:
            return readings_of_driver(driver_at(self.value).driver)
        return readings_of_constraint(self.constraint) if self.constraint else []

    @property
    def text(self) -> str:
        if self.value:
            return f'the driver on {self.value[1]} of "{self.value[0].name}"'
        if self.suspect:
            kind = bpy.types.Constraint.bl_rna.properties["type"].enum_items[self.constraint.type].name
            text = f'the {kind} constraint "{self.constraint.name}" of {self.suspect.owner.label}'
            cache = getattr(self.constraint, "cache_file", None)
            return f'{text}, which plays the cache "{cache.name}"' if cache else text
        if self.mechanism is Mechanism.PATH:
            return f'the path "{self.start.object.parent.name}", which is the parent of {self.start.label}'
        return f"the B-bone segments of {self.start.label}"


def cause_of(event: Event, take: Take) -> Cause | None:
    """A path cannot be switched off, so it is named last, for what its child's own keys do not explain."""
    subject, target = event.subject, event.target
    if isinstance(subject, Geared):
        with switched_off(subject.suspect):
            return _blaming(subject.suspect, target) if event.share_left(take) < GONE else None
    if isinstance(subject, Driven):
        return Cause(Mechanism.DRIVER, target, value=subject.value)
    if isinstance(subject, Bend):
        return Cause(Mechanism.BEND, target)
    if event.turn_over:
        own = event.turn_over.line.suspect
        if own is None:
            return Cause(Mechanism.PATH, target)
        return _blaming(own, target) if _has_a_say(own, event, take) else None
    # Muting a constraint that only sets the stage also ends a later one's pop, so the last to act is tried first.
    for suspect in take.influences.suspects(target):
        with switched_off(suspect):
            if event.share_left(take) < GONE:
                return _blaming(suspect, target)
    return None


def path_cause(event: Event) -> Cause | None:
    return Cause(Mechanism.PATH, event.target) if path_of(event.target) else None


def _has_a_say(suspect: Suspect, event: Event, take: Take) -> bool:
    """A chain in FK mode has its goal and its pole too, but plays the same without its solver."""
    subject = event.subject
    played = take.play(subject.pulled, event.span, subject.read)
    with switched_off(suspect):
        without = take.play(subject.pulled, event.span, subject.read)
    return any(subject.steps(pair)[0] > _DIFFERS for pair in zip(played, without))


def _blaming(suspect: Suspect, target: Target) -> Cause:
    if suspect.constraint is None:
        return Cause(Mechanism.DRIVER, target, value=(suspect.owner.object, suspect.name, suspect.channel or 0))
    start = chain_of(suspect)[-1] if suspect.constraint.type in SOLVERS else target
    return Cause(Mechanism.CONSTRAINT, start, suspect)
