"""The plans that fix and convert make: a `Job`, and the `Rewrite` of each of its tracks."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ..core.curves.tracks import Track
from ..core.flips.edits import Edit
from ..core.report import Report
from ..scene.animation.bindings import Binding, users_of
from ..scene.animation.uses import Use, Uses
from ..scene.journal import Journal
from ..scene.rig.targets import Target


@dataclass
class Rewrite:
    """One track before and after. A fix lists its `edits`; a conversion gives the largest `error` measured."""

    binding: Binding
    before: Track
    after: Track
    edits: list[Edit] = field(default_factory=list)
    error: float = 0.0
    tolerance: float = 0.0  # Of a conversion, as the user asked.
    differs_beyond: bool = False  # Its extrapolation does not carry over.
    free_spans: list[tuple[float, float]] = field(default_factory=list)  # Blends that are meant to change.
    mends: bool = False  # It moves bad keys.
    written: Binding | None = None  # The curves that hold `after`, while it is written.

    @property
    def result(self) -> Track:
        """The track with all its edits, including the keys that they add, whether or not it is written."""
        return self.edits[-1].after if self.edits and not self.written else self.after


@dataclass(eq=False)
class Job(ABC):
    """A vetted change that stands or falls as one. It may be written and taken back any number of times."""

    targets: list[Target]  # All whose numbers change.
    rewrites: list[Rewrite]
    uses: Uses

    @abstractmethod
    def write(self, journal: Journal) -> None: ...

    @abstractmethod
    def record(self, report: Report) -> None:
        """Enter the job in the report as written and proven."""

    @abstractmethod
    def refuse(self, report: Report, reason: str) -> None:
        """Enter the job in the report as skipped, for this reason."""

    def closer(self) -> "Job | None":
        """Return the same job fitted more closely to the old motion, or None if there is none."""
        return None

    @property
    def wakes_keys(self) -> bool:
        """Whether the job makes stranded keys play, so that the proof has no "before" to compare with."""
        return False

    @property
    def mends(self) -> bool:
        return any(rewrite.mends for rewrite in self.rewrites)

    @property
    def has_modifiers(self) -> bool:
        return any(len(fcurve.modifiers) for r in self.rewrites for fcurve in r.binding.fcurves if fcurve is not None)

    @property
    def played(self) -> list[tuple[Rewrite, Target, Use]]:
        """Each place in the scene that plays the rewritten curves."""
        return [
            (rewrite, user.target, use)
            for rewrite in self.rewrites
            for user in users_of(rewrite.binding, self.uses)
            for use in self.uses.of(user.target.object, "ALL")
            if use.clip == user.clip and (use.plays or use.in_constraint)
        ]
