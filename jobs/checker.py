"""Read each track, have `core` plan its repair, and vet the plan. Check, fix and straighten share this."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import bpy
import numpy as np

from ..core.curves.tracks import Track
from ..core.errors import UnflipError, Unsafe
from ..core.flips.repairs import KeyFinding, Scope, plan_repair
from ..core.names import matches
from ..core.report import FLIPS, Finding, Kind, Report, Skip
from ..safety.plans import Job, Rewrite
from ..safety.rules import Rules
from ..scene.animation import verdicts
from ..scene.animation.bindings import Binding, bindings_of, users_of
from ..scene.animation.crossfades import crossfades_of
from ..scene.animation.cuts import Cuts, unmuted_uses
from ..scene.animation.stranded import only_repeats, stranded_bindings, stranded_pose
from ..scene.animation.transform_jumps import location_or_scale_jumps
from ..scene.animation.uses import SCOPES, Use
from ..scene.rig.targets import Target
from .arguments import Progress, require_tolerance, skip, with_progress
from .blend import BlendJob, blend_finding, detour_at
from .findings import CHANGED, Clock, Origin, find_again, stranded_event
from .repair import RepairJob


@dataclass(frozen=True)
class FixOptions:
    actions: str = "USED"
    frame_range: tuple[float, float] | None = None
    tolerance: float | None = None
    unwind: bool = False
    force: bool = False
    selected_keys: bool = False
    action_names: Sequence[str] | None = None
    mend: bool = False
    straighten: bool = False

    def __post_init__(self) -> None:
        if self.actions not in SCOPES:
            raise UnflipError(f"Unknown actions {self.actions!r}: use one of {', '.join(SCOPES)}")
        if self.tolerance is not None:
            require_tolerance(self.tolerance)


class Checker:
    """Plans the repairs of one call of check or fix. Iterating its jobs fills `report` with findings and skips."""

    def __init__(self, options: FixOptions) -> None:
        self.options = options
        self.rules = Rules(options.force)
        self.report = Report()
        self._cuts = Cuts(bpy.context.scene, lambda obj: unmuted_uses(obj, self.rules.uses))
        self._planned: set[Any] = set()
        self._with_verdicts: set[Any] = set()

    def jobs(self, targets: list[Target], progress: Progress | None = None) -> Iterator[Job | None]:
        """Yield the vetted repairs of these targets, and None after each target as a place to pause."""
        options = self.options
        seen: set[Any] = set()
        chosen: dict[Any, list[Use]] = {}
        for target in with_progress(targets, progress):
            if (uses := chosen.get(target.object)) is None:
                uses = self.rules.uses.of(target.object, options.actions)
                uses = chosen[target.object] = [u for u in uses if matches(u.clip.name, options.action_names)]
            if not options.straighten:
                with suppress(Unsafe):  # Unreadable verdicts are reported with the keys that play.
                    self._note_stranded(target, uses, seen)
            if not (options.selected_keys or options.action_names or options.straighten):
                self._note_stranded_pose(target)
            own = [binding for binding in bindings_of(target, uses) if binding.identity not in seen]
            seen.update(binding.identity for binding in own)
            scopes = {b: self._scope(b) for b in own if options.tolerance is not None or not b.looks_clean()}
            yield from self._plan(target, scopes, self._is_in_scope)
            yield None

    def jobs_for(self, findings: Iterable[Finding]) -> Iterator[Job]:
        """Yield the vetted repairs of exactly these findings. One whose track has changed is skipped."""
        groups: dict[tuple, list[Finding]] = {}
        for f in findings:
            groups.setdefault((f.object, f.bone, f.action, f.channel, f.origin, f.origin or f.message), []).append(f)
        by_target: dict[Target, dict[Binding, list[Finding]]] = {}
        for group in groups.values():
            finding = group[0]
            if finding.kind is not Kind.STRANDED and (binding := find_again(finding, self.rules.uses)):
                by_target.setdefault(binding.target, {})[binding] = group
                continue
            reason = CHANGED
            if finding.kind is Kind.STRANDED:
                reason = finding.message  # It says what to do.
            elif finding.is_played:
                reason = f"{finding.message}. No key is at fault, so it needs a cure"
            self.report.skips.append(Skip(finding.object, finding.bone, finding.action, reason))
        for target, found in by_target.items():
            frames = {b: tuple(f.frame for f in group if f.kind is not Kind.BLEND) for b, group in found.items()}
            blends = [f for group in found.values() for f in group if f.kind is Kind.BLEND]
            scopes = {binding: Scope(frames=own) for binding, own in frames.items() if own}
            yield from self._plan(target, scopes, blends.__contains__)

    def finished(self) -> Report:
        self.report.findings.sort(key=lambda finding: (finding.kind not in FLIPS, finding.quiet, -finding.stray))
        return self.report

    def _note_stranded(self, target: Target, uses: list[Use], seen: set[Any]) -> None:
        """Report the target's stranded keys, unless another user of the action or a keyed mode plays them."""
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
                found = clock.findings([stranded_event(inside[0])], Origin.of(binding, track))
                self.report.findings += [] if self._meant(binding, track, clock) else found

    def _note_stranded_pose(self, target: Target) -> None:
        if stranded_pose(target, self.rules.uses) is not None:
            names, frame = (target.object.name, target.bone, None, "rotation_mode"), bpy.context.scene.frame_current
            self.report.findings.append(Finding(*names, frame, frame, Kind.STRANDED, 0.0))

    def _scope(self, binding: Binding) -> Scope:
        options = self.options
        spans = options.frame_range and Clock(binding, self.rules.uses, options.frame_range).action_spans()
        return Scope(spans, options.selected_keys, None, options.unwind, options.mend, options.straighten)

    def _is_in_scope(self, blend: Finding) -> bool:
        options = self.options
        first, last = options.frame_range or (-inf, inf)
        chosen = options.actions != "ACTIVE" and matches(blend.action or "", options.action_names)
        return chosen and first <= blend.scene_frame <= last and not (options.selected_keys or options.straighten)

    def _plan(self, target: Target, scopes: dict[Binding, Scope], wanted: Callable[[Finding], bool]) -> Iterator[Job]:
        """Yield vetted jobs for one target's tracks, each in its scope, and for its `wanted` blends."""
        jobs = {binding.identity: job for binding, scope in scopes.items() if (job := self._repair(binding, scope))}
        for job in jobs.values():
            self.report.findings += job.findings
        if blend := self._blend(target, jobs, wanted):
            self.report.skips += [each for part in blend.parts.values() for each in part.skips]
            self._planned.update(blend.parts)
            yield blend
        for identity, job in jobs.items():
            try:
                job.vet()
            except Unsafe as reason:
                self.report.skips.append(skip(target, job.rewrite.binding.clip.name, reason))
                continue
            self.report.skips += job.skips
            if job.rewrite.edits:
                self._planned.add(identity)
                yield job

    def _repair(self, binding: Binding, scope: Scope) -> RepairJob | None:
        track, clock = binding.read(), Clock(binding, self.rules.uses, self.options.frame_range)
        try:
            track.require_sound()
            scope = replace(scope, meant=self._meant(binding, track, clock))
        except Unsafe as reason:
            self.report.skips.append(skip(binding.target, binding.clip.name, reason))
            return None
        repair = plan_repair(track, scope, partial(self._is_cut, binding, clock))
        rewrite = Rewrite(binding, track, track)
        return RepairJob([], [rewrite], self.rules.uses, repair, scope, self.options.tolerance, clock, self.rules)

    def _is_cut(self, binding: Binding, clock: Clock, first: float, last: float) -> bool:
        """Return whether the jump between two action frames is a deliberate cut."""
        if location_or_scale_jumps(binding, first, last):
            return True
        return self._cuts.is_jump_cut(binding.target.object, clock.span_of(first, last))

    def _meant(self, binding: Binding, track: Track, clock: Clock) -> tuple[float, ...]:
        """Return the action frames of a track's accepted steps, and report them as meant. Raises `Unsafe`."""
        found = verdicts.frames_of(verdicts.about(binding), track)
        if found and binding.identity not in self._with_verdicts:
            self._with_verdicts.add(binding.identity)
            events = [KeyFinding(frame, Kind(verdict.kind), 0.0, False) for frame, verdict in found.items()]
            for finding, verdict in zip(clock.findings(events, Origin.of(binding, track)), found.values()):
                self.report.meant.append(replace(finding, verdict=verdict))
        # A key at lock shapes the step out of it as much as the one into it.
        locked = [frame for frame, verdict in found.items() if verdict.kind == Kind.LOCK]
        return (*found, *track.times[1:][np.isin(track.times[:-1], locked)].tolist()) if found else ()

    def _blend(self, target: Target, jobs: dict[Any, RepairJob], wanted: Callable[[Finding], bool]) -> BlendJob | None:
        """Return one job for the clips that the target blends, and remove their own jobs from `jobs`."""
        layers = self.rules.layers(target.object)
        bindings = list(bindings_of(target, [layer.use for layer in layers])) if len(layers) > 1 else []
        crossfades = crossfades_of(bindings, layers)
        joined = {b.identity: b for crossfade in crossfades for b in (crossfade.earlier, crossfade.later)}
        if not crossfades or not all(binding.read().is_sound for binding in joined.values()):
            return None
        # A clip that is out of scope is only ever respelled as a whole.
        parts = {i: part for i, b in joined.items() if (part := jobs.get(i) or self._repair(b, Scope(frames=())))}
        if len(parts) < len(joined):
            return None
        findings = {}
        for crossfade in list(crossfades):
            earlier, later = (
                parts[binding.identity].rewrite.before for binding in (crossfade.earlier, crossfade.later)
            )
            if detour := detour_at(crossfade, earlier, later):
                finding = findings[crossfade] = blend_finding(crossfade, later, detour)
                if verdict := next((v for v in verdicts.about(crossfade.later) if v.fits(finding.verdict.marks)), None):
                    self.report.meant.append(replace(findings.pop(crossfade), verdict=verdict))
                    crossfades.remove(crossfade)
        asked = {crossfade for crossfade, finding in findings.items() if wanted(finding)}
        self.report.findings += [finding for crossfade, finding in findings.items() if crossfade in asked]
        if not asked and not any(part.repair.edit for part in parts.values()):
            return None
        job = BlendJob([], [], self.rules.uses, parts, crossfades, findings)
        states = [(part, part.repair) for part in parts.values()]
        try:
            if not self._planned.isdisjoint(parts):
                raise Unsafe("one of its clips is being repaired for another object; fix again")
            job.vet(asked)
        except Unsafe as reason:
            self.report.skips += [skip(target, name, reason) for name in sorted({j.later.clip.name for j in asked})]
            for part, repair in states:
                part.start_again(repair)
            return None
        for identity in parts:
            jobs.pop(identity, None)
        return job if job.rewrites else None
