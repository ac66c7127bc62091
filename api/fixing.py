"""Check and fix: read each track, have `core` plan its repair, vet the plan, write it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np

from ..core.errors import Unsafe
from ..core.flips.edits import Edit
from ..core.flips.repairs import Event, Scope, plan_repair
from ..core.flips.subframes import plan_refinement, straying_steps
from ..core.report import FLIPS, Change, Finding, Report, Skip, count
from ..safety.plans import Progress, Rewrite, matches, skip, with_progress
from ..safety.rules import Safety
from ..scene.bindings import Binding, bindings_of
from ..scene.journal import Journal
from ..scene.targets import Target
from ..scene.unkeyed import unkeyed_kept


@dataclass(frozen=True)
class FixOptions:
    actions: str = "USED"
    frame_range: tuple[float, float] | None = None
    tolerance: float | None = None
    unwind: bool = False
    force: bool = False
    selected_keys: bool = False
    action_names: Sequence[str] | None = None


class Origin(NamedTuple):
    """With a finding's names, enough to find its track again. It holds no Blender data, so it outlives undo."""

    slot: str
    fingerprint: int


@dataclass
class Job:
    """A vetted repair that has not been written yet."""

    rewrite: Rewrite
    repair: Edit | None
    scope: Scope
    noted: list[float]
    repaired: list[Finding]
    strays: list[Finding]


def findings_from(binding: Binding, events: list[Event], origin: Origin | None = None) -> list[Finding]:
    names = binding.target.object.name, binding.target.bone, binding.clip.name, binding.name
    scene_frames = binding.use.to_scene(np.array([event.frame for event in events])).tolist()
    return [Finding(*names, e.frame, at, e.kind, e.stray, False, origin) for e, at in zip(events, scene_frames)]


class Fixer:
    """One call of check or fix. `jobs` fills the report's findings and skips; `write` carries jobs out."""

    def __init__(self, options: FixOptions) -> None:
        self.options = options
        self.safety = Safety(options.force)
        self.report = Report()

    def jobs(self, targets: list[Target], progress: Progress | None = None) -> Iterator[Job]:
        options = self.options
        seen = set()
        for target in with_progress(targets, progress):
            for binding in bindings_of(target, self.safety.uses.of(target.object, options.actions)):
                if binding.identity in seen:
                    continue
                seen.add(binding.identity)
                if not matches(binding.clip.name, options.action_names):
                    continue
                if options.tolerance is None and binding.looks_clean():
                    continue
                frames = options.frame_range and binding.use.action_range(options.frame_range)
                if job := self._plan(binding, Scope(frames, options.selected_keys, unwind=options.unwind)):
                    yield job

    def jobs_for(self, findings: Iterable[Finding]) -> Iterator[Job]:
        """Exactly these findings, as long as their tracks are as they were."""
        groups: dict[tuple, list[Finding]] = {}
        for f in findings:
            groups.setdefault((f.object, f.bone, f.action, f.channel, f.origin), []).append(f)
        for group in groups.values():
            finding = group[0]
            if binding := self._find_again(finding):
                if job := self._plan(binding, Scope(frames=tuple(f.frame for f in group))):
                    yield job
            else:
                reason = "The animation has changed since it was checked; check again"
                self.report.skips.append(Skip(finding.object, finding.bone, finding.action, reason))

    def write(self, jobs: Iterable[Job]) -> Report:
        jobs = list(jobs)
        objects = {user.target.object for job in jobs for user in self.safety.users(job.rewrite.binding)}
        actions = {job.rewrite.binding.clip.action for job in jobs}
        with unkeyed_kept(objects, actions, self.safety.uses), Journal() as journal:
            for job in jobs:
                self._write(journal, job)
        return self.finished()

    def finished(self) -> Report:
        self.report.findings.sort(key=lambda finding: (finding.kind not in FLIPS, -finding.stray))
        return self.report

    def _find_again(self, finding: Finding) -> Binding | None:
        obj = bpy.data.objects.get(finding.object)
        if obj is None or not finding.origin or not (target := Target(obj, finding.bone)).owner:
            return None
        for binding in bindings_of(target, self.safety.uses.of(obj, "ALL")):
            same_name = (binding.clip.name, binding.name) == (finding.action, finding.channel)
            if same_name and Origin(binding.clip.slot_name, binding.read().fingerprint()) == finding.origin:
                return binding
        return None

    def _plan(self, binding: Binding, scope: Scope) -> Job | None:
        tolerance = self.options.tolerance
        track = binding.read()
        try:
            track.require_sound()
            repair = plan_repair(track, scope)
            after = repair.edit.after if repair.edit else track
            noted = [event.frame for event in repair.events if not event.repaired]
            strays = [] if repair.problem else straying_steps(after, scope, tolerance, noted)
            events = repair.events + strays
            if not events:
                return None
            findings = findings_from(binding, events, Origin(binding.clip.slot_name, track.fingerprint()))
            self.report.findings += findings
            if repair.problem:
                raise Unsafe(repair.problem)
            edits = [repair.edit] if repair.edit else []
            for edit in edits:
                self.safety.require_edit(binding, edit)
        except Unsafe as reason:
            self._skip(binding, reason)
            return None

        rewrite = Rewrite(binding, track, after, edits)
        refinement = self._refinement(rewrite, strays)
        if not edits and not refinement:
            return None
        repaired = [finding for finding, event in zip(findings, repair.events) if event.repaired]
        job = Job(rewrite, repair.edit, scope, noted, repaired, findings[len(repair.events) :])
        rewrite.edits += [refinement] if refinement else []
        return job

    def _refinement(self, rewrite: Rewrite, strays: list[Event]) -> Edit | None:
        mendable = [event for event in strays if event.repaired]
        if not mendable or self.options.tolerance is None:
            return None
        try:
            edit = plan_refinement(rewrite.after, mendable, self.options.tolerance)
            self.safety.require_edit(rewrite.binding, edit)
        except Unsafe as reason:
            self._skip(rewrite.binding, Unsafe(f"no sub-frame keys were added: {reason}"))
            return None
        return edit

    def _write(self, journal: Journal, job: Job) -> None:
        rewrite, binding = job.rewrite, job.rewrite.binding
        refinement = next((edit for edit in rewrite.edits if edit is not job.repair), None)
        for user in self.safety.users(binding):
            journal.replay(user.target.object)
        added, parts = 0, []
        if job.repair:
            binding.write(journal, job.repair)
            added += job.repair.keys_added
            parts.append(f"{count(len(job.repaired), 'step')} repaired")
            for finding in job.repaired:
                finding.fixed = True
            if self.options.tolerance is not None and (refinement or not job.strays):
                refinement = self._refine_again(job)
        if refinement:
            binding.write(journal, refinement)
            rewrite.after = refinement.after
            added += refinement.keys_added
            parts.append(f"{count(len(refinement.steps), 'step')} held to the arc")
            mended = set(refinement.before.times[refinement.steps + 1].tolist())
            for finding in job.strays:
                finding.fixed = finding.frame in mended
        parts += [f"{count(added, 'key')} added"] if added else []
        target = binding.target
        self.report.changes.append(Change(target.object.name, target.bone, binding.clip.name, ", ".join(parts), added))

    def _refine_again(self, job: Job) -> Edit | None:
        """Blender has just recomputed the handles around the repairs, which changes what strays there."""
        rewrite = job.rewrite
        rewrite.after = rewrite.binding.read()
        strays = straying_steps(rewrite.after, job.scope, self.options.tolerance, job.noted)
        outdated = {id(finding) for finding in job.strays}
        job.strays = findings_from(rewrite.binding, strays)
        self.report.findings = [f for f in self.report.findings if id(f) not in outdated] + job.strays
        refinement = self._refinement(rewrite, strays)
        rewrite.edits[1:] = [refinement] if refinement else []
        return refinement

    def _skip(self, binding: Binding, reason: Unsafe) -> None:
        self.report.skips.append(skip(binding.target, binding.clip.name, reason))
