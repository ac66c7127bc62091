"""Rank and convert: the mode belongs to the target, so all its actions change together or not at all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
import numpy as np

from ..core.curves.keys import VALUES
from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.flips.repairs import Event, Scope, plan_repair
from ..core.orders.conversion import convert_track
from ..core.orders.ranking import OrderRank, choose_order, rank
from ..core.report import FLIPS, Conversion, Finding, Kind, Report
from ..core.rotation.forms import AXIS_ANGLE, ORDERS, Array, identity, quaternion_from
from ..core.rotation.variants import nearest
from ..safety.cycles import carry_offset, cycles_forever, time_modifiers
from ..safety.plans import Progress, Rewrite, matches, skip, with_progress
from ..safety.rules import Safety, mode_number, require_finite, require_local, require_local_action, require_writable
from ..scene.bindings import Binding, bindings_of
from ..scene.journal import Journal
from ..scene.keys import read_keys, write_keys
from ..scene.modifiers import Settings, replace_stack
from ..scene.targets import Target, rotation_property
from ..scene.transforms import has_hidden_delta
from ..scene.unkeyed import unkeyed_kept
from .fixing import findings_from


@dataclass(frozen=True)
class ConvertOptions:
    mode: str
    tolerance: float
    force: bool = False
    keep_keys: bool = False
    action_names: Sequence[str] | None = None


@dataclass
class Job:
    """A vetted conversion of one target, or of several that share actions."""

    targets: list[Target]
    mode: str
    rewrites: list[Rewrite] = field(default_factory=list)
    stacks: list[list[Settings]] = field(default_factory=list)  # The modifiers of each rewrite.
    notes: list[Finding] = field(default_factory=list)
    results: list[Conversion] = field(default_factory=list)


class Converter:
    def __init__(self, options: ConvertOptions) -> None:
        self.options = options
        self.safety = Safety(options.force)
        self.report = Report()

    def rank(self, target: Target) -> list[OrderRank]:
        return _rank(target, self._read(self._bindings(target)))

    def jobs(self, targets: list[Target], progress: Progress | None = None) -> Iterator[Job]:
        wanted = set(targets)
        done: set[Target] = set()
        for target in with_progress(targets, progress):
            if target in done:
                continue
            group = self._sharing(target)
            done.update(group)
            try:
                if job := self._plan(group, wanted):
                    yield job
            except Unsafe as reason:
                self.report.skips += [skip(member, None, reason) for member in group if member in wanted]

    def write(self, jobs: list[Job] | Iterator[Job]) -> Report:
        jobs = list(jobs)
        objects = {target.object for job in jobs for target in job.targets}
        actions = {use.clip.action for obj in objects for use in self.safety.uses.of(obj, "ALL")}
        with unkeyed_kept(objects, actions, self.safety.uses), Journal() as journal:
            for job in jobs:
                for rewrite, stack in zip(job.rewrites, job.stacks):
                    _write_track(journal, rewrite, stack)
                for target in job.targets:
                    self._write_mode(journal, target, job)
                self.report.findings += job.notes
                self.report.changes += job.results
        return self.report

    def _bindings(self, target: Target, mode: str | None = None) -> list[Binding]:
        return list(bindings_of(target, self.safety.uses.of(target.object, "ALL"), mode))

    @staticmethod
    def _read(bindings: list[Binding]) -> dict[Binding, Track]:
        tracks = {binding: binding.read() for binding in bindings}
        for track in tracks.values():
            track.require_sound()
        return tracks

    def _sharing(self, target: Target) -> dict[Target, list[Binding]]:
        """The target and all that share curves with it, directly or not, each with its bindings."""
        group: dict[Target, list[Binding]] = {}
        waiting = [target]
        while waiting:
            member = waiting.pop()
            if member not in group:
                group[member] = self._bindings(member)
                waiting += [user.target for binding in group[member] for user in self.safety.users(binding)[1:]]
        return group

    def _plan(self, group: dict[Target, list[Binding]], wanted: set[Target]) -> Job | None:
        options, first = self.options, next(iter(group))
        unique = {binding.identity: binding for bindings in reversed(group.values()) for binding in bindings}
        if options.action_names and not any(matches(b.clip.name, options.action_names) for b in unique.values()):
            return None
        if all(member.mode == options.mode for member in group if member in wanted):
            return None
        tracks = self._read(list(unique.values()))
        ranks = _rank(first, tracks)
        mode = options.mode
        if mode == "AUTO":
            if ranks[0].frame is None:  # With no motion there is nothing to judge by.
                return None
            mode = choose_order(ranks)
            if mode == first.mode:
                return None

        for member, bindings in group.items():
            self._require_group(member, bindings, first, wanted, unique)
            self._require_target(member, bindings, mode)
        job = Job(list(group), mode)
        for binding, track in tracks.items():
            self._plan_track(job, binding, track)
        if len(group) == 1 and first.mode in ORDERS and mode in ORDERS:
            _leave_unkeyed(job)
        for member, bindings in group.items():
            own = {binding.identity for binding in bindings}
            rewrites = [rewrite for rewrite in job.rewrites if rewrite.binding.identity in own]
            own_ranks = ranks if len(group) == 1 else _rank(member, {r.binding: r.before for r in rewrites})
            job.results.append(_result(member, mode, rewrites, own_ranks))
        return job

    def _require_group(
        self, member: Target, bindings: list[Binding], first: Target, wanted: set[Target], unique: dict[Any, Binding]
    ) -> None:
        shared = f'an action is shared with "{member.object.name}"'
        if member not in wanted:
            raise Unsafe(f"{shared}; convert both at once, or give each its own copy")
        try:
            for binding in bindings:
                self.safety.require_alike(replace(unique[binding.identity], mode=first.mode), binding)
        except Unsafe as reason:
            raise Unsafe(f"{shared}, where {reason}") from None

    def _require_target(self, target: Target, bindings: list[Binding], mode: str) -> None:
        require_local(target)
        uses = self.safety.uses.of(target.object, "ALL")
        self.safety.require_steady_mode(target, [use.clip for use in uses])
        self.safety.require_free_mode(target, mode)
        require_finite(target, target.rotation_properties())
        for use in uses:
            if target.prefix + "rotation_mode" in use.clip.by_path:
                require_local_action(use.clip)
                if any(obj != target.object for obj in self.safety.uses.users(use.clip)):
                    raise Unsafe(f'its mode is keyed in "{use.clip.name}", which is shared; delete those keys')
        for binding in bindings:
            require_writable(binding, range(len(binding.fcurves)))
            if not self.options.force:
                self.safety.require_unblended(binding, None)
        if rotation_property(mode) != rotation_property(target.mode):
            self._require_no_dormant(target, bindings, mode)
        if has_hidden_delta(target) or (mode == AXIS_ANGLE and _has_delta(target, bindings)):
            raise Unsafe("it has a delta rotation, which axis-angle cannot take or give; clear the delta")

    def _require_no_dormant(self, target: Target, bindings: list[Binding], mode: str) -> None:
        """Curves left over from the new mode are replaced, or would start to play."""
        for binding in bindings:
            # To a user that is in the new mode already, the action has meant nothing so far.
            if users := self.safety.users(binding.in_mode(mode))[1:]:
                other = users[0].target.object.name
                raise Unsafe(
                    f'an action is shared with "{other}", which would start to play it; give each its own copy'
                )
        replaced = {(binding.clip, binding.is_delta) for binding in bindings}
        for dormant in self._bindings(target, mode):
            if (dormant.clip, dormant.is_delta) in replaced:
                require_writable(dormant, range(len(dormant.fcurves)))
            elif dormant.use.plays and not self.options.force:
                raise Unsafe(f'unused {dormant.name} curves in "{dormant.clip.name}" would start to play; delete them')

    def _plan_track(self, job: Job, binding: Binding, original: Track) -> None:
        options = self.options
        track, stack = time_modifiers(binding, original)
        strip, scene = binding.use.strip, bpy.context.scene
        shown = (strip.action_frame_start, strip.action_frame_end) if strip else (scene.frame_start, scene.frame_end)
        if cycles_forever(stack):
            track = track.with_curves([curve and replace(curve, extrapolates=False) for curve in track.curves])
        try:
            plays = shown if binding.use.plays and not stack else None
            result = convert_track(track, job.mode, options.tolerance, keep_keys=options.keep_keys, plays=plays)
            stack = carry_offset(stack, track, result, options.tolerance)
        except Unsafe as reason:
            raise Unsafe(f'in "{binding.clip.name}", {reason}') from None

        events = [Event(frame, Kind.EXTRAPOLATION, 0.0, False) for frame in result.limits]
        if not binding.looks_clean():
            flips = (event for event in plan_repair(track, Scope()).events if event.kind in FLIPS)
            events += [event._replace(kind=Kind.CONVERTED_FLIP) for event in flips]
        job.notes += findings_from(binding, events)
        job.rewrites.append(Rewrite(binding, original, result.track, error=result.error))
        job.stacks.append(stack)

    def _write_mode(self, journal: Journal, target: Target, job: Job) -> None:
        owner, old_mode, mode = target.owner, target.mode, job.mode
        journal.replay(target.object)
        values = {}
        for name in target.rotation_properties(mode):
            delta = name.startswith("delta_")
            values[name] = identity(mode)
            if not (delta and old_mode == AXIS_ANGLE):
                values[name] = _static(target.values(rotation_property(old_mode, delta)), old_mode, mode)
        # Setting the mode rewrites the channels of the new one, so those are remembered first.
        for name in {*target.rotation_properties(), *values}:
            journal.remember(owner, name)
        journal.set(owner, "rotation_mode", mode)
        for name, value in values.items():
            setattr(owner, name, value)
        for use in self.safety.uses.of(target.object, "ALL"):
            for fcurve in use.clip.by_path.get(target.prefix + "rotation_mode", {}).values():
                keys = read_keys(fcurve)
                journal.on_error(write_keys, fcurve, read_keys(fcurve))
                journal.touch(use.clip.action)
                for name in VALUES:
                    keys[name] = mode_number(mode)
                write_keys(fcurve, keys)


def _rank(target: Target, tracks: dict[Binding, Track]) -> list[OrderRank]:
    named = [(binding.clip.name, track) for binding, track in tracks.items() if not binding.is_delta]
    return rank(named, quaternion_from(target.values(), target.mode), target.mode)


def _static(values: Array, old_mode: str, mode: str) -> Array:
    reference = values if old_mode in ORDERS and mode in ORDERS else identity(mode)
    return nearest(quaternion_from(values[:, None], old_mode), reference[:, None], mode)[:, 0]


def _leave_unkeyed(job: Job) -> None:
    """A channel that no action keyed stays unkeyed if the new order holds it still too."""
    target = job.targets[0]
    for name in target.rotation_properties():
        rewrites = [rewrite for rewrite in job.rewrites if rewrite.binding.name == name]
        if not rewrites or None not in rewrites[0].before.curves:
            continue
        for channel, value in enumerate(_static(target.values(name), target.mode, job.mode)):
            pairs = [(r.before.curves[channel], r.after.keyed_curves[channel].keys) for r in rewrites]
            if all(old is None and all(np.abs(new[v] - value).max() < 1e-6 for v in VALUES) for old, new in pairs):
                for rewrite in rewrites:
                    rewrite.after = rewrite.after.with_curves(
                        [None if n == channel else curve for n, curve in enumerate(rewrite.after.curves)]
                    )


def _has_delta(target: Target, bindings: list[Binding]) -> bool:
    if target.bone is not None:
        return False
    delta = quaternion_from(target.values(rotation_property(target.mode, True)), target.mode)
    return bool(np.abs(delta[1:]).max() > 1e-7) or any(binding.is_delta for binding in bindings)


def _write_track(journal: Journal, rewrite: Rewrite, stack: list[Settings]) -> None:
    source, track = rewrite.binding, rewrite.after
    destination = source.in_mode(track.mode)
    in_place = destination.name == source.name
    model = next(iter(source.keyed.values()))
    extrapolation = "LINEAR" if any(c.extrapolates for c in rewrite.before.keyed_curves.values()) else "CONSTANT"
    for channel, curve in track.keyed_curves.items():
        fcurve = destination.writable(journal, channel, model, rewrite.before.curves[channel] if in_place else None)
        # These come first, because they make Blender recompute automatic handles.
        if fcurve.extrapolation != extrapolation:
            journal.set(fcurve, "extrapolation", extrapolation)
        replace_stack(journal, fcurve, stack)
        write_keys(fcurve, curve.keys)
    if not in_place:
        for fcurve in source.fcurves:
            if fcurve is not None:
                journal.on_success(source.clip.fcurves.remove, fcurve)


def _result(target: Target, mode: str, rewrites: list[Rewrite], ranks: list[OrderRank]) -> Conversion:
    closest = {r.order: r.closest for r in ranks}
    before, after = (sum(len(getattr(r, side).times) for r in rewrites) for side in ("before", "after"))
    error = max((rewrite.error for rewrite in rewrites), default=0.0)
    return Conversion(
        target.object.name,
        target.bone,
        None,
        f"{target.mode} to {mode}, {before} to {after} keys, within {np.degrees(error):.2f}°",
        after - before,
        actions=sorted({rewrite.binding.clip.name for rewrite in rewrites}),
        mode_before=target.mode,
        mode_after=mode,
        lock_before=closest.get(target.mode),
        lock_after=closest.get(mode),
        keys_before=before,
        keys_after=after,
        error=error,
    )
