"""Check: read each track, have `core` plan its repair, and vet the plan. Fix goes on from there."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import bpy

from ..core.errors import UnflipError, Unsafe
from ..core.flips.repairs import Scope, plan_repair
from ..core.names import matches
from ..core.report import FLIPS, Finding, Kind, Report, Skip
from ..safety.rules import Rules
from ..scene.bindings import Binding, bindings_of, users_of
from ..scene.overrides import stranded_pose
from ..scene.stranded import only_repeats, stranded_bindings
from ..scene.targets import Target, expand
from ..scene.uses import SCOPES, Use
from .arguments import Progress, as_range, require_tolerance, skip, with_progress
from .findings import Clock, Origin, stranded_event
from .pipeline import OnPreview, show
from .repair_job import RepairJob


def check(
    targets: Iterable[Any],
    *,
    actions: str = "USED",
    frame_range: tuple[float, float] | None = None,
    tolerance: float | None = None,
    unwind: bool = False,
    force: bool = False,
    selected_keys: bool = False,
    action_names: Sequence[str] | None = None,
    progress: Progress | None = None,
    preview: OnPreview | None = None,
) -> Report:
    """The findings, worst first, and what the rules would have `fix` skip with these options. Changes nothing."""
    checker = Checker(FixOptions(actions, as_range(frame_range), tolerance, unwind, force, selected_keys, action_names))
    for job in checker.jobs(expand(targets), progress):
        show(job, preview)
    return checker.finished()


@dataclass(frozen=True)
class FixOptions:
    actions: str = "USED"
    frame_range: tuple[float, float] | None = None
    tolerance: float | None = None
    unwind: bool = False
    force: bool = False
    selected_keys: bool = False
    action_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.actions not in SCOPES:
            raise UnflipError(f"Unknown actions {self.actions!r}: use one of {', '.join(SCOPES)}")
        if self.tolerance is not None:
            require_tolerance(self.tolerance)


class Checker:
    """One call of check or fix. Going through its jobs fills the report's findings and skips."""

    def __init__(self, options: FixOptions) -> None:
        self.options = options
        self.rules = Rules(options.force)
        self.report = Report()

    def jobs(self, targets: list[Target], progress: Progress | None = None) -> Iterator[RepairJob]:
        options = self.options
        seen: set[Any] = set()
        chosen: dict[Any, list[Use]] = {}
        for target in with_progress(targets, progress):
            if (uses := chosen.get(target.object)) is None:
                uses = self.rules.uses.of(target.object, options.actions)
                uses = chosen[target.object] = [u for u in uses if matches(u.clip.name, options.action_names)]
            self._note_stranded(target, uses, seen)
            if not (options.selected_keys or options.action_names):
                self._note_stranded_pose(target)
            for binding in bindings_of(target, uses):
                if binding.identity in seen:
                    continue
                seen.add(binding.identity)
                if options.tolerance is None and binding.looks_clean():
                    continue
                clock = Clock(binding, self.rules.uses, options.frame_range)
                scope = Scope(clock.action_spans(), options.selected_keys, unwind=options.unwind)
                if job := self._plan(binding, scope, clock):
                    yield job

    def jobs_for(self, findings: Iterable[Finding]) -> Iterator[RepairJob]:
        """Exactly these findings, as long as their tracks are as they were."""
        groups: dict[tuple, list[Finding]] = {}
        for f in findings:
            groups.setdefault((f.object, f.bone, f.action, f.channel, f.origin), []).append(f)
        for group in groups.values():
            finding = group[0]
            if finding.kind is Kind.STRANDED:
                reason = "These keys are in another rotation mode; Convert brings them back"
            elif binding := self._find_again(finding):
                scope = Scope(frames=tuple(f.frame for f in group))
                yield from filter(None, [self._plan(binding, scope, Clock(binding, self.rules.uses))])
                continue
            else:
                reason = "The animation has changed since it was checked; check again"
            self.report.skips.append(Skip(finding.object, finding.bone, finding.action, reason))

    def finished(self) -> Report:
        self.report.findings.sort(key=lambda finding: (finding.kind not in FLIPS, -finding.stray))
        return self.report

    def _note_stranded(self, target: Target, uses: list[Use], seen: set[Any]) -> None:
        """Keys that play on another user of the action, or under a keyed mode, are not stranded."""
        for binding in stranded_bindings(target, uses) if not self.options.selected_keys else ():
            if binding.identity in seen or users_of(binding, self.rules.uses)[1:]:
                continue
            seen.add(binding.identity)
            track, clock = binding.read(), Clock(binding, self.rules.uses, self.options.frame_range)
            inside = track.times[Scope(clock.action_spans()).keys(track)] if track.is_sound else track.times[:0]
            if (
                len(inside)
                and not only_repeats(binding, track)
                and not self.rules.mode_is_animated(target, [binding.clip])
            ):
                self.report.findings += clock.findings([stranded_event(inside[0])])

    def _note_stranded_pose(self, target: Target) -> None:
        if stranded_pose(target, self.rules.uses) is not None:
            names, frame = (target.object.name, target.bone, None, "rotation_mode"), bpy.context.scene.frame_current
            self.report.findings.append(Finding(*names, frame, frame, Kind.STRANDED, 0.0))

    def _find_again(self, finding: Finding) -> Binding | None:
        obj = bpy.data.objects.get(finding.object)
        if obj is None or not finding.origin or not (target := Target(obj, finding.bone)).owner:
            return None
        for binding in bindings_of(target, self.rules.uses.of(obj, "ALL")):
            same_name = (binding.clip.name, binding.name) == (finding.action, finding.channel)
            if same_name and Origin(binding.clip.slot_name, binding.read().fingerprint()) == finding.origin:
                return binding
        return None

    def _plan(self, binding: Binding, scope: Scope, clock: Clock) -> RepairJob | None:
        track = binding.read()
        try:
            track.require_sound()
            job = RepairJob.of(
                binding, track, plan_repair(track, scope), scope, self.options.tolerance, clock, self.rules
            )
            self.report.findings += job.findings
            job.vet()
        except Unsafe as reason:
            self.report.skips.append(skip(binding.target, binding.clip.name, reason))
            return None
        self.report.skips += job.skips
        return job if job.rewrites[0].edits else None
