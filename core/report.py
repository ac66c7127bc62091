"""What the API returns. Attributes are in radians; `to_dict` gives degrees, and says so in its keys."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from enum import StrEnum
from math import degrees
from typing import Any

FORMAT_VERSION = 1
CURE_MADE = "Cure made: "  # How the description of such a change begins.
_ANGLES = ("stray", "lock_before", "lock_after", "error")


class Kind(StrEnum):
    WRAP = "WRAP"
    SOLUTION = "SOLUTION"
    LOCK = "LOCK"
    SIGN = "SIGN"
    SPIN = "SPIN"
    TUMBLE = "TUMBLE"
    COVERED = "COVERED"
    STRAY = "STRAY"
    CONVERTED_FLIP = "CONVERTED_FLIP"
    EXTRAPOLATION = "EXTRAPOLATION"
    STRANDED = "STRANDED"
    BLEND = "BLEND"
    POP = "POP"


FLIPS = frozenset({Kind.WRAP, Kind.SOLUTION, Kind.LOCK, Kind.SIGN, Kind.BLEND})
# A short label and an explanation for each kind.
WORDING = {
    Kind.WRAP: ("Wrap", "A channel jumps by a whole turn"),
    Kind.SOLUTION: ("Flip", "The key uses the other Euler solution"),
    Kind.LOCK: ("Lock", "The key has arbitrary angles at gimbal lock"),
    Kind.SIGN: ("Sign", "The quaternion or the axis changes sign"),
    Kind.BLEND: ("Blend", "The blend between two clips goes the long way round"),
    Kind.POP: ("Pop", "It turns suddenly"),
    Kind.SPIN: ("Spin?", "It turns the long way round, which may be meant"),
    Kind.TUMBLE: ("Tumble?", "The other solution is shorter, but this move may be meant"),
    Kind.COVERED: ("Long way?", "It goes the long way, and shortening it moves the pose at another channel's key"),
    Kind.STRAY: ("Wobble", "It swings wide in either solution; sub-frame keys or another rotation order would help"),
    Kind.CONVERTED_FLIP: ("Kept", "A flip was converted as it played; fix before converting to lose it"),
    Kind.EXTRAPOLATION: ("End", "Extrapolation is keyed up to this frame, and differs beyond it"),
    Kind.STRANDED: (
        "Stranded",
        "These keys do not play, because the rotation mode was switched; Convert brings them back",
    ),
}


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def looks_meant(number: int) -> str:
    return "1 turn looks meant" if number == 1 else f"{number} turns look meant"


def values_text(values: Iterable[float], mode: str) -> str:
    """Such as "(0°, 105°, 0°)"."""
    angles = {"QUATERNION": 0, "AXIS_ANGLE": 1}.get(mode, 3)
    parts = (f"{round(degrees(v), 1) + 0:g}°" if n < angles else f"{round(v, 2) + 0:g}" for n, v in enumerate(values))
    return f"({', '.join(parts)})"


def not_played(unchecked: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(unchecked[:-1]), unchecked[-1]))) + " not played"


@dataclass(slots=True)
class Entry:
    """`bone` is None for the object itself, and `action` where no single action is concerned."""

    object: str
    bone: str | None
    action: str | None

    @property
    def target(self) -> str:
        return self.object if self.bone is None else f"{self.object} / {self.bone}"

    def to_dict(self) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for item in fields(self):
            value = getattr(self, item.name)
            if item.name in _ANGLES:
                result[f"{item.name}_degrees"] = None if value is None else round(degrees(value), 4)
            elif item.repr:
                result[item.name] = str(value) if isinstance(value, Kind) else value
        return result


@dataclass(slots=True)
class Finding(Entry):
    """A step, named by its second key: `frame` in the action, `scene_frame` where that plays."""

    channel: str
    frame: float
    scene_frame: float
    kind: Kind
    stray: float
    fixed: bool = False
    # Lets `fix_findings` find the track again, and tell whether it has changed since.
    origin: Any = field(default=None, repr=False, compare=False)
    cause: str | None = None  # Names the constraint, driver or strip.
    verdict: Any = field(default=None, repr=False, compare=False)  # What `accept` stores, where that is no step.
    detail: str | None = field(default=None, repr=False)  # The message, where the kind's own does not say enough.
    quiet: bool = False  # It is probably meant, or too small to see. A flip never is.
    control: tuple[str, str | None] | None = None  # The keyed object and bone whose motion brings a pop about.
    span: Any = field(default=None, repr=False, compare=False)  # Of a played pop: the frames before and after it.
    cause_id: str | None = field(default=None, repr=False, compare=False)  # Of a played pop: finds its cause again.
    title: str | None = field(default=None, repr=False, compare=False)  # Of a played pop: what the animator sees.
    scene: str | None = field(default=None, repr=False, compare=False)  # Of a pop that only another scene shows.

    @property
    def is_played(self) -> bool:
        """Whether it is a pop that was found in what plays, and not in the keys of one track."""
        return self.kind is Kind.POP and not self.origin and self.verdict is not None

    @property
    def is_flip(self) -> bool:
        return self.kind in FLIPS

    @property
    def message(self) -> str:
        return self.detail or WORDING[self.kind][1]

    def to_dict(self) -> dict[str, Any]:
        control = self.control and {"object": self.control[0], "bone": self.control[1]}
        return Entry.to_dict(self) | {"is_flip": self.is_flip, "message": self.message, "control": control}


@dataclass(frozen=True, slots=True)
class Cure:
    """An edit that took a pop out when it was tried. For a driven value, `left` and `moves` are in its own units."""

    description: str  # The edit, and then its drawback if it has one.
    keeps: bool  # It changes only the pop's own stretch of time, and no keyed pose but one that is the fault.
    left: float  # The largest turn in one frame, around the pop.
    moves: float  # The largest change of any pose.
    frames: tuple[float, float]  # The first and last that change.
    edits_rig: bool  # Other shots are touched too.
    finding: Finding = field(repr=False)
    paths: Any = field(default=None, repr=False, compare=False)  # (2, n, 3): a point's way in the world, now and cured.
    in_radians: bool = field(default=True, repr=False)  # False for a driven value.
    id: str = field(default="", repr=False)  # Tells it from the other cures of its finding.
    edit: str = field(default="", repr=False)  # What it writes.
    drawback: str | None = field(default=None, repr=False)  # What else it changes, if it does not keep.
    lasts: bool = field(default=True, repr=False)  # False if it holds only for today's keys.


@dataclass(slots=True)
class Change(Entry):
    description: str
    keys_added: int = 0


@dataclass(slots=True, kw_only=True)
class Conversion(Change):
    """One target and all its actions. Keys are counted as keyed frames; lock is None without Euler angles."""

    actions: list[str]
    mode_before: str
    mode_after: str
    lock_before: float | None
    lock_after: float | None
    keys_before: int
    keys_after: int
    error: float


@dataclass(slots=True)
class Skip(Entry):
    reason: str


@dataclass
class Report:
    findings: list[Finding] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    skips: list[Skip] = field(default_factory=list)
    moved: str | None = None  # What the proof saw move, if `force` kept the change all the same.
    meant: list[Finding] = field(default_factory=list)  # Not listed, because they were accepted.
    unchecked: list[str] = field(default_factory=list)  # What could hide a flip, such as "3 constraints".

    @property
    def flips(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.is_flip]

    @property
    def notes(self) -> list[Finding]:
        return [finding for finding in self.findings if not finding.is_flip]

    def summary(self) -> str:
        """One line, such as "3 flips fixed, 1 note" or "No flips; 6 turns look meant"."""
        left = [note for note in self.notes if not note.fixed]
        quiet = sum(note.quiet for note in left)
        fixed = sum(finding.fixed for finding in self.flips)
        cured = sum(finding.fixed and finding.is_played for finding in self.notes)
        mended = sum(finding.fixed for finding in self.notes) - cured
        pops = sum(note.kind is Kind.POP and not note.quiet for note in left)
        converted = sum(isinstance(change, Conversion) for change in self.changes)
        parts = (
            (converted, "target", " converted"),
            (0 if converted or fixed or mended or cured else len(self.changes), "target", " changed"),
            (fixed, "flip", " fixed"),
            (mended, "step", " mended"),
            (cured, "pop", " cured"),
            (len(self.flips) - fixed, "flip", " left" if self.changes else ""),
            (pops, "pop", ""),
            (len(left) - quiet - pops, "note", ""),
            (len(self.skips), "skip", ""),
        )
        found = ", ".join(count(number, noun) + verb for number, noun, verb in parts if number) or "No flips"
        clauses = [found]
        if quiet:
            clauses.append(looks_meant(quiet))
        if self.unchecked:
            clauses.append(not_played(self.unchecked))
        return "; ".join(clauses)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "findings": [finding.to_dict() for finding in self.findings],
            "changes": [change.to_dict() for change in self.changes],
            "skips": [skip.to_dict() for skip in self.skips],
            "moved": self.moved,
            "unchecked": self.unchecked,
        }
