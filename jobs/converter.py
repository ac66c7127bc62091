"""Planning conversions. The mode belongs to the target, so all its actions change together or not at all."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.curves.tracks import Track
from ..core.errors import UnflipError, Unsafe
from ..core.graph import reachable
from ..core.names import matches
from ..core.orders.ranking import OrderRank, choose_order
from ..core.report import Report
from ..core.rotation.forms import MODES
from ..core.steps import Steps
from ..safety.conversions import require_convertible
from ..safety.locks import keeps_locks
from ..safety.rules import Rules, require_writable
from ..scene.animation.bindings import Binding, bindings_of, users_of
from ..scene.animation.stranded import live_twin, only_repeats, stranded_bindings, stranded_pose
from ..scene.journal import Journal
from ..scene.rig.targets import Target, rotation_property
from .arguments import Progress, part_of, require_tolerance, skip, with_progress
from .checker import Checker, FixOptions
from .conversion import ConversionJob, ConvertOptions, ranks_of
from .findings import Clock, stranded_event
from .pending_repairs import PendingRepairs
from .pipeline import OnPreview, gathered, write_proven

_REPAIRS_SHARE = 0.2  # Of the progress, with `fix_first`.


def ranked(target: Target) -> list[OrderRank]:
    tracks = _read(Converter(ConvertOptions()).keys_of(target).sources)
    return _with_locks(ranks_of(target, tracks), [target], tracks)


def fix_and_convert(
    options: ConvertOptions, targets: list[Target], progress: Progress | None, preview: OnPreview | None
) -> Steps[Report]:
    """Repair the targets' flips, then convert them. Both are planned first, so no pause leaves a repair written."""
    checker = Checker(FixOptions("ALL", action_names=options.action_names))
    early = part_of(progress, 0, _REPAIRS_SHARE)
    late = part_of(progress, _REPAIRS_SHARE, 1 - _REPAIRS_SHARE)
    repairs = yield from gathered(checker.jobs(targets, early))
    pending = PendingRepairs(repairs)
    planner = Converter(options, pending)
    jobs = yield from pending.gathered(planner.jobs(targets, late), planner.rules.uses)

    with Journal() as journal:
        skips_before = len(checker.report.skips)
        write_proven(repairs, checker.rules.uses, checker.report, False, None, journal)
        converter = Converter(options)  # The repairs may have added curves.
        if len(checker.report.skips) > skips_before:  # The proof took back a repair that the plans counted on.
            jobs, unplanned = [], targets
        else:
            converter.report = planner.report
            unplanned = [target for target in targets if target in planner.postponed]
        jobs += filter(None, converter.jobs(unplanned))
        place = {target: number for number, target in enumerate(targets)}
        jobs.sort(key=lambda job: place[job.targets[0]])
        converter.report.findings[:0] = [finding for finding in checker.report.flips if finding.fixed]
        write_proven(jobs, converter.rules.uses, converter.report, options.force, preview)
    return converter.report


@dataclass
class TargetCurves:
    """A target's curves: `live` ones play, `stranded` ones are alone in their action, and `rivals` are not."""

    live: list[Binding]
    stranded: list[Binding] = field(default_factory=list)
    rivals: list[Binding] = field(default_factory=list)

    @property
    def sources(self) -> list[Binding]:
        return self.live + self.stranded


class Converter:
    """Plans the jobs of one call of convert. Iterating them fills `report` with skips."""

    def __init__(self, options: ConvertOptions, pending: PendingRepairs | None = None) -> None:
        if options.mode != "AUTO" and options.mode not in MODES:
            raise UnflipError(f"Unknown mode {options.mode!r}: use AUTO or one of {', '.join(MODES)}")
        require_tolerance(options.tolerance)
        self.options = options
        self.rules = Rules(options.force)
        self.report = Report()
        self.postponed: set[Target] = set()  # Their repairs cannot be written on trial, so they get no job.
        self._pending = pending or PendingRepairs()

    def keys_of(self, target: Target) -> TargetCurves:
        uses = self.rules.uses.of(target.object, "ALL")
        keys = TargetCurves(list(bindings_of(target, uses)))
        # Of two stranded properties in one action, the one that needs no conversion is taken.
        wanted = rotation_property(self.options.mode)
        for binding in sorted(stranded_bindings(target, uses), key=lambda b: not b.name.endswith(wanted)):
            if users_of(binding, self.rules.uses)[1:]:  # They play on another user of the action.
                keys.rivals.append(binding)
                continue
            taken = live_twin(binding) or any(
                (b.clip, b.is_delta) == (binding.clip, binding.is_delta) for b in keys.stranded
            )
            (keys.rivals if taken else keys.stranded).append(binding)
        return keys

    def jobs(self, targets: list[Target], progress: Progress | None = None) -> Iterator[ConversionJob | None]:
        wanted = set(targets)
        done: set[Target] = set()
        for target in with_progress(targets, progress):
            if target in done:
                continue
            group = self._sharing(target)
            done.update(group)
            if not self._pending.can_try(group):
                self.postponed.update(group)
                continue
            try:
                with self._pending.repaired(group):
                    job = self._plan(group, wanted)
            except Unsafe as reason:
                self.report.skips += [skip(member, None, reason) for member in group if member in wanted]
            else:
                yield job

    def _sharing(self, target: Target) -> dict[Target, TargetCurves]:
        """Return the curves of the target, and of each target that shares any with it, directly or not."""
        group: dict[Target, TargetCurves] = {}

        def sharers_of(member: Target) -> Iterator[Target]:
            keys = group[member] = self.keys_of(member)
            for binding in keys.sources:
                users = users_of(binding, self.rules.uses, dormant=binding in keys.stranded)
                yield from (user.target for user in reversed(users))

        reachable([target], sharers_of)
        return group

    def _plan(self, group: dict[Target, TargetCurves], wanted: set[Target]) -> ConversionJob | None:
        options, first = self.options, next(iter(group))
        unique = {binding.identity: binding for keys in reversed(group.values()) for binding in keys.sources}
        if options.action_names and not any(matches(b.clip.name, options.action_names) for b in unique.values()):
            return None
        poses = {t: pose for t in group if (pose := stranded_pose(t, self.rules.uses)) is not None}
        has_stranded = poses or any(keys.stranded or keys.rivals for keys in group.values())
        if not has_stranded and all(member.mode == options.mode for member in group if member in wanted):
            return None
        tracks = _read(unique.values())
        ranks = ranks_of(first, tracks)
        mode = options.mode
        if mode == "AUTO":
            animated = ranks[0].frame is not None  # With no motion there is nothing to judge by.
            mode = choose_order(_with_locks(ranks, group, tracks), first.mode) if animated else first.mode

        to_delete = self._settle_rivals(group, mode)
        if mode == first.mode:
            tracks = {binding: track for binding, track in tracks.items() if binding.is_stranded}
            if not tracks and not to_delete and not poses and all(member.mode == mode for member in group):
                return None
        for member, keys in group.items():
            self._require_group(member, keys, first, wanted, unique)
            require_convertible(self.rules, member, keys.live, keys.stranded, mode)
            if not options.force and not _keeps_locks(member, tracks, mode):
                raise Unsafe(f"its rotation locks would hold something else in {mode}; unlock them, or use Force")
        return ConversionJob(list(group), [], self.rules.uses, tracks, to_delete, poses, mode, ranks, options)

    def _settle_rivals(self, group: dict[Target, TargetCurves], mode: str) -> list[Binding]:
        """Return the curves that Force deletes where an action has keys in two modes. Raises `Unsafe`."""
        to_delete = []
        for rival in {rival.identity: rival for keys in group.values() for rival in keys.rivals}.values():
            in_the_way = rival.name == rotation_property(mode, rival.is_delta)
            if users := users_of(rival, self.rules.uses)[1:]:
                if in_the_way:
                    raise Unsafe(
                        f'an action is shared with "{users[0].target.object.name}", which plays its {rival.name} '
                        "keys; give each its own copy"
                    )
                continue
            track = rival.read()
            matters = track.is_sound and not only_repeats(rival, track)
            if in_the_way or (matters and rival.target.mode == self.options.mode):
                if not self.options.force:
                    raise Unsafe(
                        f'"{rival.clip.name}" has keys in two modes, and its {rival.name} keys do not play; '
                        "delete the ones that you do not want, or use Force to keep those that play"
                    )
                require_writable(rival, range(len(rival.fcurves)))
                to_delete.append(rival)
            elif matters:
                self.report.findings += Clock(rival, self.rules.uses).findings([stranded_event(track.times[0])])
        return to_delete

    def _require_group(
        self, member: Target, keys: TargetCurves, first: Target, wanted: set[Target], unique: dict[Any, Binding]
    ) -> None:
        shared = f'an action is shared with "{member.object.name}"'
        if member not in wanted:
            raise Unsafe(f"{shared}; convert both at once, or give each its own copy")
        try:
            for binding in keys.sources:
                self.rules.require_alike(unique[binding.identity], binding, first.mode)
        except Unsafe as reason:
            raise Unsafe(f"{shared}, where {reason}") from None


def _keeps_locks(target: Target, tracks: dict[Binding, Track], mode: str) -> bool:
    own = [track for binding, track in tracks.items() if not binding.is_delta]
    return target.mode == mode or keeps_locks(target, own, mode)


def _with_locks(ranks: list[OrderRank], targets: Iterable[Target], tracks: dict[Binding, Track]) -> list[OrderRank]:
    return [replace(r, keeps_locks=all(_keeps_locks(target, tracks, r.order) for target in targets)) for r in ranks]


def _read(bindings: Iterable[Binding]) -> dict[Binding, Track]:
    tracks = {binding: binding.read() for binding in bindings}
    for binding, track in tracks.items():
        try:
            track.require_sound()
            track.require_followable()
        except Unsafe as reason:
            raise Unsafe(f'in "{binding.clip.name}", {reason}') from None
    return tracks
