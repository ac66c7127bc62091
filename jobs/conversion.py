"""The conversion of one target, or of several that share actions: planning its curves, and writing them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.curves.keys import VALUES, Curve
from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.flips.repairs import KeyFinding, Scope, plan_repair
from ..core.orders.conversion import convert_track
from ..core.orders.ranking import OrderRank, rank
from ..core.report import FLIPS, Conversion, Finding, Kind, Report, count
from ..core.rotation.forms import AXIS_ANGLE, ORDERS, QUATERNION, Array, identity, quaternion_from
from ..core.rotation.variants import nearest
from ..safety.cycles import carry_offset, cycles_forever, time_modifiers
from ..safety.plans import Job, Rewrite
from ..safety.rules import mode_number
from ..scene.animation.bindings import Binding
from ..scene.animation.keyframing import repoint_keying_sets
from ..scene.animation.keys import read_keys, write_keys
from ..scene.animation.layers import layers_of
from ..scene.animation.modifiers import Settings, replace_stack
from ..scene.animation.timing import scene_of, shown_span
from ..scene.journal import Journal
from ..scene.rig import overrides
from ..scene.rig.targets import Target, rotation_property
from .arguments import DEFAULT_TOLERANCE, LEAST_TOLERANCE, skip
from .findings import Clock

# Where IK or a lever enlarges a conversion's error, it is fitted again this much more closely, down to a limit.
_CLOSER, _CLOSEST = 4, 64


@dataclass(frozen=True)
class ConvertOptions:
    mode: str = "AUTO"
    tolerance: float = DEFAULT_TOLERANCE
    force: bool = False
    keep_keys: bool = False
    action_names: Sequence[str] | None = None


def ranks_of(target: Target, tracks: dict[Binding, Track]) -> list[OrderRank]:
    named = [(binding.clip.name, track) for binding, track in tracks.items() if not binding.is_delta]
    return rank(named, quaternion_from(target.values(), target.mode), target.mode)


@dataclass(eq=False)
class ConversionJob(Job):
    """Converts targets that share curves to `mode`. The constructor plans `rewrites`, or raises `Unsafe`."""

    tracks: dict[Binding, Track]
    to_delete: list[Binding]  # Stranded curves that Force deletes.
    poses: dict[Target, Array]  # Stranded poses of overrides.
    mode: str
    ranks: list[OrderRank]
    options: ConvertOptions
    closeness: int = 1

    def __post_init__(self) -> None:
        self._old_mode = self.targets[0].mode
        self._stranded = [binding for binding in self.tracks if binding.is_stranded]
        self._stacks: list[list[Settings]] = []
        self._notes: list[Finding] = []
        for binding, track in self.tracks.items():
            if binding.mode != self.mode:
                self._plan_track(binding, track)
        if len(self.targets) == 1 and self._old_mode in ORDERS and self.mode in ORDERS and not self._stranded:
            self._leave_unkeyed()
        self._results = [self._result(target) for target in self.targets]

    @property
    def wakes_keys(self) -> bool:
        uses = (use for target in self.targets for use in self.uses.of(target.object, "ALL"))
        clips = {use.clip for use in uses if use.in_constraint}
        clips |= {layer.use.clip for t in self.targets for layer in layers_of(t.object, self.uses)}
        clips |= {use.clip for t in self.targets for use in self.uses.of(t.object, "ACTIVE")}
        return bool(self.poses) or any(binding.clip in clips for binding in self._stranded)

    def closer(self) -> "ConversionJob | None":
        closeness = self.closeness * _CLOSER
        fits = any(rewrite.error > 0 for rewrite in self.rewrites) and not self.options.keep_keys
        if not fits or closeness > _CLOSEST or self.options.tolerance / closeness < LEAST_TOLERANCE:
            return None
        try:
            return replace(self, rewrites=[], closeness=closeness)
        except Unsafe:
            return None

    def write(self, journal: Journal) -> None:
        for rewrite, stack in zip(self.rewrites, self._stacks):
            _write_track(journal, rewrite, stack)
        filled = {rewrite.binding.in_mode(self.mode).identity for rewrite in self.rewrites}
        for binding in self.to_delete:
            if binding.identity not in filled:
                _remove(journal, binding)
        for target in self.targets:
            journal.touch(target.object)
            if self._old_mode != self.mode:
                self._write_mode(journal, target)
            if target in self.poses:
                name = rotation_property(self.mode)
                journal.set(target.owner, name, _static(self.poses[target], QUATERNION, self.mode))
            self._follow_keying_sets(journal, target)

    def record(self, report: Report) -> None:
        report.findings += self._notes
        report.changes += self._results

    def refuse(self, report: Report, reason: str) -> None:
        report.skips += [skip(target, None, reason) for target in self.targets]

    def _plan_track(self, binding: Binding, original: Track) -> None:
        options = self.options
        tolerance = options.tolerance / self.closeness
        track, stack = time_modifiers(binding, original)
        strip = binding.use.strip
        shown = (
            (strip.action_frame_start, strip.action_frame_end) if strip else shown_span(scene_of(binding.target.object))
        )
        if cycles_forever(stack):
            track = track.with_curves([curve and Curve(curve.keys) for curve in track.curves])
        try:
            plays = shown if binding.use.plays and not stack else None
            result = convert_track(track, self.mode, tolerance, keep_keys=options.keep_keys, plays=plays)
            stack = carry_offset(stack, track, result, tolerance)
        except Unsafe as reason:
            raise Unsafe(f'in "{binding.clip.name}", {reason}') from None

        events = [KeyFinding(frame, Kind.EXTRAPOLATION, 0.0, False) for frame in result.limits]
        if not binding.looks_clean():
            flips = (event for event in plan_repair(track, Scope()).events if event.kind in FLIPS)
            events += [event._replace(kind=Kind.CONVERTED_FLIP) for event in flips]
        self._notes += Clock(binding, self.uses).findings(events) if events else []
        self.rewrites.append(
            Rewrite(binding, original, result.track, [], result.error, options.tolerance, bool(result.limits))
        )
        self._stacks.append(stack)

    def _leave_unkeyed(self) -> None:
        """Drop the new curve of each channel that no action keyed and that the new order holds still too."""
        target = self.targets[0]
        for name in target.rotation_properties():
            rewrites = [rewrite for rewrite in self.rewrites if rewrite.binding.name == name]
            if not rewrites or None not in rewrites[0].before.curves:
                continue
            in_constraint = any(use.in_constraint for _, _, use in self.played)
            for channel, value in enumerate(_static(target.values(name), self._old_mode, self.mode)):
                pairs = [(r.before.curves[channel], r.after.keyed_curves[channel].keys) for r in rewrites]
                still = all(
                    old is None and all(np.abs(new[v] - value).max() < 1e-6 for v in VALUES) for old, new in pairs
                )
                if still and not (in_constraint and abs(value) > 1e-6):
                    for rewrite in rewrites:
                        rewrite.after = rewrite.after.with_curves(
                            [None if n == channel else curve for n, curve in enumerate(rewrite.after.curves)]
                        )

    def _write_mode(self, journal: Journal, target: Target) -> None:
        owner, old_mode, mode = target.owner, self._old_mode, self.mode
        values = {}
        for name in target.rotation_properties(mode):
            delta = name.startswith("delta_")
            values[name] = identity(mode)
            if not (delta and old_mode == AXIS_ANGLE):
                values[name] = _static(target.values(rotation_property(old_mode, delta)), old_mode, mode)
        # A pose that happens to equal the library's unused values would change when the library is converted.
        for name in values if overrides.is_posed(target) else ():
            values[name] = overrides.pinned(target, name, values[name])
        # Setting the mode rewrites the channels of the new one, so those are remembered first.
        for name in {*target.rotation_properties(), *values}:
            journal.remember(owner, name)
        journal.set(owner, "rotation_mode", mode)
        for name, value in values.items():
            setattr(owner, name, value)
        for use in self.uses.of(target.object, "ALL"):
            for fcurve in use.clip.by_path.get(target.prefix + "rotation_mode", {}).values():
                keys = read_keys(fcurve)
                journal.on_error(write_keys, fcurve, read_keys(fcurve))
                journal.touch(use.clip.action)
                for name in VALUES:
                    keys[name] = mode_number(mode)
                write_keys(fcurve, keys)

    def _follow_keying_sets(self, journal: Journal, target: Target) -> None:
        old_modes = {self._old_mode, *(binding.mode for binding in self._stranded)}
        for delta in (False, True)[: len(target.rotation_properties(self.mode))]:
            new = rotation_property(self.mode, delta)
            for old in {rotation_property(mode, delta) for mode in old_modes} - {new}:
                repoint_keying_sets(journal, target, old, new)

    def _result(self, target: Target) -> Conversion:
        clips = {use.clip for use in self.uses.of(target.object, "ALL")}
        tracks = {binding: track for binding, track in self.tracks.items() if binding.clip in clips}
        results = {rewrite.binding: rewrite for rewrite in self.rewrites if rewrite.binding in tracks}
        closest = {r.order: r.closest for r in (self.ranks if len(self.targets) == 1 else ranks_of(target, tracks))}
        before = sum(len(track.times) for track in tracks.values())
        after = sum(len((results[b].after if b in results else track).times) for b, track in tracks.items())
        error = max((rewrite.error for rewrite in results.values()), default=0.0)
        parts = [f"{self._old_mode} to {self.mode}, {before} to {after} keys, within {np.degrees(error):.2f}°"]
        parts += [
            f'{count(len(track.times), "stranded key")} in "{binding.clip.name}" brought back, read as {binding.mode}'
            for binding, track in tracks.items()
            if binding in self._stranded
        ]
        parts += [
            f'{count(len(binding.read().times), "stranded key")} in "{binding.clip.name}" deleted'
            for binding in self.to_delete
            if binding.clip in clips
        ]
        parts += ["its stranded pose brought back"] if target in self.poses else []
        return Conversion(
            target.object.name,
            target.bone,
            None,
            "; ".join(parts),
            after - before,
            actions=sorted({binding.clip.name for binding in tracks}),
            mode_before=self._old_mode,
            mode_after=self.mode,
            lock_before=closest.get(self._old_mode),
            lock_after=closest.get(self.mode),
            keys_before=before,
            keys_after=after,
            error=error,
        )


def _static(values: Array, old_mode: str, mode: str) -> Array:
    """Return unkeyed channel values in another mode: nearest to the old Euler angles, or else to no rotation."""
    reference = values if old_mode in ORDERS and mode in ORDERS else identity(mode)
    return nearest(quaternion_from(values[:, None], old_mode), reference[:, None], mode)[:, 0]


def _write_track(journal: Journal, rewrite: Rewrite, stack: list[Settings]) -> None:
    source, track = rewrite.binding, rewrite.after
    destination = rewrite.written = source.in_mode(track.mode)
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
        _remove(journal, source)


def _remove(journal: Journal, binding: Binding) -> None:
    """Mute a binding's curves, which plays as if they were gone, and remove them once the journal succeeds."""
    journal.touch(binding.clip.action)
    for fcurve in binding.fcurves:
        if fcurve is not None:
            journal.set(fcurve, "mute", True)
            journal.on_success(binding.clip.fcurves.remove, fcurve)
