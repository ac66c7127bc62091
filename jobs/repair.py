"""The repair of one track: its flips first, then keys where steps still stray."""

from dataclasses import dataclass, field, replace
from math import degrees

from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.flips.edits import Edit, respelled
from ..core.flips.repairs import KeyFinding, Repair, Scope
from ..core.flips.straighten import plan_straightening
from ..core.flips.subframes import is_frame_by_frame, is_unseen, plan_refinement, straying_steps
from ..core.report import Change, Finding, Kind, Report, Skip, count
from ..core.rotation.forms import Array
from ..safety.plans import Job
from ..safety.rules import Rules
from ..scene.animation.bindings import users_of
from ..scene.animation.timing import Span
from ..scene.journal import Journal
from .arguments import skip
from .findings import Clock, Origin


@dataclass
class StrayingSteps:
    """The steps that stray on one state of the track, and the edits that would hold them to the arc."""

    events: list[KeyFinding]
    findings: list[Finding]
    edits: dict[str, Edit] = field(default_factory=dict)  # By what they do to a step.
    skips: list[Skip] = field(default_factory=list)


@dataclass(eq=False)
class RepairJob(Job):
    """Repairs one track: its flips, then its straying steps. `targets` is empty until `vet` has run."""

    repair: Repair
    scope: Scope
    tolerance: float | None
    clock: Clock
    rules: Rules

    def __post_init__(self) -> None:
        rewrite = self.rewrite = self.rewrites[0]
        rewrite.after = self.repair.edit.after if self.repair.edit else rewrite.before
        rewrite.mends = any(event.kind is Kind.POP and event.repaired for event in self.repair.events)
        self._respelled, self._fades = False, frozenset[Span]()
        strays = [] if self.repair.problem else self._straying(rewrite.after)
        events = self.repair.events + strays
        origin = Origin.of(rewrite.binding, rewrite.before) if events else None
        self.findings = self.clock.findings(events, origin) if events else []
        self._planned = self._final = StrayingSteps(strays, self.findings[len(self.repair.events) :])

    @property
    def after(self) -> Track:
        return self.rewrite.after

    @property
    def skips(self) -> list[Skip]:
        return self._planned.skips

    def start_again(self, repair: Repair) -> None:
        """Forget what `respell` and `vet` have done."""
        self.repair, self._respelled = repair, False
        self.rewrite.after = repair.edit.after if repair.edit else self.rewrite.before
        self.rewrite.free_spans, self._planned.edits, self._planned.skips = [], {}, []

    def respell(self, sign: Array, half_turns: Array) -> None:
        """Add a change of sign and half turns (channels, 1) to the repair, for every key, the first too."""
        edit = respelled(self.rewrite.before, self.repair.edit, sign, half_turns)
        self.repair, self.rewrite.after, self._respelled = replace(self.repair, edit=edit), edit.after, True

    def vet(self, fades: frozenset[Span] = frozenset()) -> None:
        """Raise `Unsafe` if the flips cannot be repaired. Extra keys that cannot be added are only left out.

        `fades` are blends of the NLA that the caller has seen to.
        """
        rewrite, self._fades = self.rewrite, fades
        if self.repair.problem:
            raise Unsafe(self.repair.problem)
        if self.repair.edit:
            self.rules.require_edit(rewrite.binding, self.repair.edit, fades)
        self._refine(self._planned, rewrite.after)
        rewrite.edits = [edit for edit in (self.repair.edit, *self._planned.edits.values()) if edit]
        self.targets = [user.target for user in users_of(rewrite.binding, self.uses)] if rewrite.edits else []

    def write(self, journal: Journal) -> None:
        rewrite, binding = self.rewrite, self.rewrite.binding
        for target in self.targets:
            journal.touch(target.object)
        rewrite.written = binding
        if self.repair.edit:
            binding.write(journal, self.repair.edit)
            if self.tolerance is not None and (self._planned.edits or not self._planned.events):
                # Blender has just recomputed the handles around the repairs, which changes what strays there.
                rewrite.after = binding.read()
                events = self._straying(rewrite.after)
                self._final = StrayingSteps(events, self.clock.findings(events))
                self._refine(self._final, rewrite.after)
        for edit in self._final.edits.values():
            binding.write(journal, edit)
            rewrite.after = edit.after

    def record(self, report: Report) -> None:
        strays, binding = self._final, self.rewrite.binding
        done = [finding for finding, event in zip(self.findings, self.repair.events) if event.repaired]
        for finding in done:
            finding.fixed = True
        mended = [finding.stray for finding in done if finding.kind is Kind.POP]
        parts = []
        if repaired := len(done) - len(mended):
            parts.append(f"{count(repaired, 'step')} repaired")
        if mended:
            parts.append(f"bad keys mended in {count(len(mended), 'place')}, by up to {degrees(max(mended)):.0f}°")
        if self._respelled:
            parts.append("written the way that the clip before it ends")
        if strays is not self._planned:
            outdated = {id(finding) for finding in self._planned.findings}
            report.findings = [f for f in report.findings if id(f) not in outdated] + strays.findings
            report.skips += strays.skips
        for verb, edit in strays.edits.items():
            parts.append(f"{count(len(edit.steps), 'step')} {verb}")
            held = set(edit.before.times[edit.steps + 1].tolist())
            for finding in strays.findings:
                finding.fixed |= finding.frame in held
        added = sum(edit.keys_added for edit in (self.repair.edit, *strays.edits.values()) if edit)
        parts += [f"{count(added, 'key')} added"] if added else []
        target = binding.target
        report.changes.append(Change(target.object.name, target.bone, binding.clip.name, ", ".join(parts), added))

    def refuse(self, report: Report, reason: str) -> None:
        report.skips.append(skip(self.rewrite.binding.target, self.rewrite.binding.clip.name, reason))

    def _straying(self, track: Track) -> list[KeyFinding]:
        events = straying_steps(track, self.scope, self.tolerance, self.repair.passed_over)
        if self.tolerance is not None:
            return events
        shows_a_frame = self.clock.shows_a_frame
        return [event._replace(quiet=event.quiet or is_unseen(track, event, shows_a_frame)) for event in events]

    def _refine(self, strays: StrayingSteps, track: Track) -> None:
        frames, binding = [event.frame for event in strays.events if event.repaired], self.rewrite.binding
        if not frames or self.tolerance is None:
            return
        baked = is_frame_by_frame(track, track.times.searchsorted(frames) - 1).tolist()
        for verb, plan, wanted in (
            ("held to the arc", plan_refinement, True),
            ("straightened", plan_straightening, False),
        ):
            if own := [frame for frame, is_baked in zip(frames, baked) if is_baked == wanted]:
                try:
                    edit = plan(track, own, self.tolerance)
                    self.rules.require_edit(binding, edit, self._fades)
                except Unsafe as reason:
                    kind = "sub-frame" if wanted else "breakdown"
                    strays.skips.append(skip(binding.target, binding.clip.name, f"no {kind} keys were added: {reason}"))
                else:
                    strays.edits[verb], track = edit, edit.after
