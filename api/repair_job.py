"""The repair of one track: its flips first, then sub-frame keys where steps still stray."""

from dataclasses import dataclass, field

from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.flips.edits import Edit
from ..core.flips.repairs import Event, Repair, Scope
from ..core.flips.subframes import plan_refinement, straying_steps
from ..core.report import Change, Finding, Report, Skip, count
from ..safety.plans import Job, Rewrite
from ..safety.rules import Rules
from ..scene.bindings import Binding, users_of
from ..scene.journal import Journal
from .arguments import skip
from .findings import Clock, Origin


@dataclass
class Strays:
    """The steps that stray on one state of the track, and the keys that would hold them to the arc."""

    events: list[Event]
    findings: list[Finding]
    edit: Edit | None = None
    skips: list[Skip] = field(default_factory=list)


@dataclass(eq=False)
class RepairJob(Job):
    repair: Repair
    scope: Scope
    tolerance: float | None
    clock: Clock
    rules: Rules

    @classmethod
    def of(
        cls,
        binding: Binding,
        track: Track,
        repair: Repair,
        scope: Scope,
        tolerance: float | None,
        clock: Clock,
        rules: Rules,
    ) -> "RepairJob":
        rewrite = Rewrite(binding, track, repair.edit.after if repair.edit else track)
        return cls([], [rewrite], rules.uses, repair, scope, tolerance, clock, rules)

    def __post_init__(self) -> None:
        rewrite = self._rewrite = self.rewrites[0]
        strays = [] if self.repair.problem else self._straying(rewrite.after)
        events = self.repair.events + strays
        origin = Origin(rewrite.binding.clip.slot_name, rewrite.before.fingerprint()) if events else None
        self.findings = self.clock.findings(events, origin) if events else []
        self._planned = self._final = Strays(strays, self.findings[len(self.repair.events) :])

    @property
    def skips(self) -> list[Skip]:
        return self._planned.skips

    def vet(self) -> None:
        """Raises `Unsafe` if the flips cannot be repaired. Sub-frame keys that cannot be added are only left out."""
        rewrite = self._rewrite
        if self.repair.problem:
            raise Unsafe(self.repair.problem)
        if self.repair.edit:
            self.rules.require_edit(rewrite.binding, self.repair.edit)
        self._refine(self._planned, rewrite.after)
        rewrite.edits = [edit for edit in (self.repair.edit, self._planned.edit) if edit]
        self.targets = [user.target for user in users_of(rewrite.binding, self.uses)] if rewrite.edits else []

    def write(self, journal: Journal) -> None:
        rewrite, binding = self._rewrite, self._rewrite.binding
        for target in self.targets:
            journal.replay(target.object)
        rewrite.written = binding
        if self.repair.edit:
            binding.write(journal, self.repair.edit)
            if self.tolerance is not None and (self._planned.edit or not self._planned.events):
                # Blender has just recomputed the handles around the repairs, which changes what strays there.
                rewrite.after = binding.read()
                events = self._straying(rewrite.after)
                self._final = Strays(events, self.clock.findings(events))
                self._refine(self._final, rewrite.after)
        if self._final.edit:
            binding.write(journal, self._final.edit)
            rewrite.after = self._final.edit.after

    def record(self, report: Report) -> None:
        repair, strays, binding = self.repair.edit, self._final, self._rewrite.binding
        parts = []
        if repair:
            repaired = [finding for finding, event in zip(self.findings, self.repair.events) if event.repaired]
            parts.append(f"{count(len(repaired), 'step')} repaired")
            for finding in repaired:
                finding.fixed = True
        if strays is not self._planned:
            outdated = {id(finding) for finding in self._planned.findings}
            report.findings = [f for f in report.findings if id(f) not in outdated] + strays.findings
            report.skips += strays.skips
        if strays.edit:
            parts.append(f"{count(len(strays.edit.steps), 'step')} held to the arc")
            mended = set(strays.edit.before.times[strays.edit.steps + 1].tolist())
            for finding in strays.findings:
                finding.fixed = finding.frame in mended
        added = sum(edit.keys_added for edit in (repair, strays.edit) if edit)
        parts += [f"{count(added, 'key')} added"] if added else []
        target = binding.target
        report.changes.append(Change(target.object.name, target.bone, binding.clip.name, ", ".join(parts), added))

    def refuse(self, report: Report, reason: str) -> None:
        report.skips.append(skip(self._rewrite.binding.target, self._rewrite.binding.clip.name, reason))

    def _straying(self, track: Track) -> list[Event]:
        noted = [event.frame for event in self.repair.events if not event.repaired]
        return straying_steps(track, self.scope, self.tolerance, noted)

    def _refine(self, strays: Strays, track: Track) -> None:
        mendable, binding = [event for event in strays.events if event.repaired], self._rewrite.binding
        if not mendable or self.tolerance is None:
            return
        try:
            edit = plan_refinement(track, mendable, self.tolerance)
            self.rules.require_edit(binding, edit)
        except Unsafe as reason:
            strays.skips.append(skip(binding.target, binding.clip.name, f"no sub-frame keys were added: {reason}"))
        else:
            strays.edit = edit
