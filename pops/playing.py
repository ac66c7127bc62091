"""The part of check that looks at what plays, and what check says it has not looked at without it."""

from dataclasses import replace
from math import ceil, floor
from typing import Any

import bpy

from ..core.flips.pops import is_keyed_pop
from ..core.report import Finding, Kind, Report, count
from ..jobs.arguments import Progress, with_progress
from ..jobs.work import Steps
from ..scene.animation import verdicts
from ..scene.animation.bindings import bindings_of
from ..scene.animation.cuts import Cuts
from ..scene.animation.timing import Span, scene_of, stretch_of
from ..scene.animation.uses import Uses
from ..scene.animation.verdicts import Verdict
from ..scene.playback.unplayable import in_edit_mode, unplayable_drivers
from ..scene.rig.blocks import Value, driven_values, driver_at, drivers_of
from ..scene.rig.influences import Influences, followed_by, read_by
from ..scene.rig.scripts import Script, is_python
from ..scene.rig.targets import Target, bone_in, constraints_of, rotation_property
from . import search as pop_search
from .causes import Cause, causes_of, driver_cause, flips
from .search import Sudden

_BY_KEYS = "Its keys turn it suddenly. If that is not meant, edit them around this frame"


def unchecked(targets: list[Target], uses: Uses, played: bool) -> list[str]:
    """What could hide a flip."""
    chosen = set(targets)
    own = [
        f for obj in {t.object for t in targets} for f in drivers_of(obj) if Target(obj, bone_in(f.data_path)) in chosen
    ]
    drivers = {*own, *map(driver_at, _reading(chosen, uses))}
    numbers = {"rigid body": sum(t.bone is None and t.object.rigid_body is not None for t in targets)}
    if not played:
        numbers = {
            "constraint": sum(not c.mute for t in targets for c in t.constraints),
            "driver": len(drivers),
        } | numbers
    else:
        numbers |= _unplayable(chosen, drivers, uses)
    return [_counted(number, noun) for noun, number in numbers.items() if number]


def _unplayable(targets: set[Target], drivers: set[Any], uses: Uses) -> dict[str, int]:
    """`drivers` are those that set the targets, or read them through a variable."""
    objects = followed_by(targets)
    still = set(unplayable_drivers([*objects, *(obj.data for obj in objects)], bpy.context.scene))
    for fcurve in (fcurve for block in uses.blocks for fcurve in drivers_of(block) if is_python(fcurve.driver)):
        script = Script(fcurve.driver)
        if script.reads_raw_rotations and not targets.isdisjoint(script.targets() or targets):
            still.add(fcurve)
    if bpy.app.autoexec_fail:
        upstream = {fcurve for obj in objects for fcurve in drivers_of(obj)}
        still |= {fcurve for fcurve in drivers | upstream if is_python(fcurve.driver)}
    python = sum(is_python(fcurve.driver) for fcurve in still)
    return {"Python driver": python, "driver": len(still) - python, "rig in Edit Mode": len(in_edit_mode(objects))}


def _counted(number: int, noun: str) -> str:
    return count(number, noun).replace("bodys", "bodies").replace("rig in Edit Modes", "rigs in Edit Mode")


def add_pops(
    report: Report, targets: list[Target], frame_range: Span | None, uses: Uses, progress: Progress | None
) -> Steps[None]:
    scenes = {obj: scene_of(obj) for obj in {target.object for target in targets}}
    for scene in dict.fromkeys(scenes[target.object] for target in targets):
        first, last = frame_range or (scene.frame_start + 1, scene.frame_end)
        frames = range(ceil(max(first, -1e6)), floor(min(last, 1e6)) + 1)
        own = [target for target in targets if scenes[target.object] == scene]
        for finding in (yield from _Search(scene, own, uses, report).pops(frames, progress)) if frames else []:
            accepted = verdicts.on_pop(bpy.data.objects[finding.object], finding.verdict.marks)
            (report.meant if accepted else report.findings).append(
                replace(finding, verdict=accepted or finding.verdict)
            )


class _Search:
    def __init__(self, scene: Any, targets: list[Target], uses: Uses, report: Report) -> None:
        self._scene, self._stretch, self._uses = scene, stretch_of(scene), uses
        self._targets, self._influences, self._cuts = dict.fromkeys(targets), Influences(), Cuts(scene, uses)
        self._listed: dict[tuple[str, str | None], list[float]] = {}
        for finding in (*report.findings, *report.meant):
            self._listed.setdefault((finding.object, finding.bone), []).extend(
                [finding.scene_frame] * (finding.kind is not Kind.STRANDED)
            )

    def pops(self, frames: range, progress: Progress | None) -> Steps[list[Finding]]:
        objects, values = followed_by(self._targets), _reading(set(self._targets), self._uses)
        plain = [obj for obj in objects if self._is_plain(obj)]
        found: list[Sudden] = []
        if values or len(plain) < len(objects):
            found = yield from pop_search.played(self._scene, objects, values, frames, self._stretch, progress)
        else:
            for target in with_progress(list(self._targets), progress):
                for binding in bindings_of(target, self._uses.of(target.object, "ACTIVE")):
                    found += [] if binding.looks_clean() else pop_search.keyed(binding, frames, self._stretch)
                yield
        turns = [
            pop for pop in self._starts([pop for pop in found if isinstance(pop.what, Target)]) if not self._is_cut(pop)
        ]
        results = self._of_turns(turns)
        named = {(finding.cause, finding.scene_frame) for finding in results}
        of_values = (self._of_value(pop) for pop in found if not isinstance(pop.what, Target))
        return results + [f for f in of_values if f and (f.cause, f.scene_frame) not in named]

    def _is_plain(self, obj: Any) -> bool:
        uses = self._uses.of(obj, "USED")
        fcurves = (fcurve for use in uses for found in use.clip.by_path.values() for fcurve in found.values())
        acted_on = any(constraints_of(obj)) or drivers_of(obj) or any(use.strip for use in uses)
        on_path = obj.parent is not None and (obj.parent_type.startswith("VERTEX") or obj.parent.type == "CURVE")
        return not (acted_on or on_path or any(len(f.modifiers) or f.mute for f in fcurves))

    def _starts(self, pops: list[Sudden]) -> list[Sudden]:
        """Those that follow no other, and that concern a target."""
        starts = []
        for pop in pops:
            assert isinstance(pop.what, Target)
            upstream = self._influences.upstream
            leaders = (each for each in upstream(pop.what) & pop.with_it if pop.what not in upstream(each))
            concerns = pop.what in self._targets or any(
                pop.what in upstream(t) for t in pop.with_it if t in self._targets
            )
            if concerns and not any(leaders):
                starts.append(pop)
        return starts

    def _is_cut(self, pop: Sudden, target: Target | None = None) -> bool:
        target = target or pop.what  # type: ignore[assignment]
        assert isinstance(target, Target)
        span = (pop.frame - 1) / self._stretch, pop.frame / self._stretch
        return self._cuts.is_cut(target, self._influences.upstream(target), span)

    def _of_turns(self, pops: list[Sudden]) -> list[Finding]:
        suspected = [pop for pop in pops if self._influences.suspects(pop.what)]  # type: ignore[arg-type]
        suspected = [pop for pop, flip in zip(suspected, flips(suspected, self._scene, self._stretch)) if flip]
        causes = dict(zip(map(id, suspected), causes_of(suspected, self._scene, self._stretch, self._influences)))
        findings: dict[tuple[Any, ...], Finding] = {}
        for pop in sorted(pops, key=lambda pop: -pop.size):
            assert isinstance(pop.what, Target)
            if cause := causes.get(id(pop)):
                if not any((cause.target, cause.text, pop.frame + shift) in findings for shift in (-1, 0, 1)):
                    findings[cause.target, cause.text, pop.frame] = _finding(cause, pop, pop.size)
            elif is_keyed_pop(pop.around) and not self._is_listed(pop.what, pop.frame):
                findings[pop.what, None, pop.frame] = self._by_keys(pop.what, pop)
        return list(findings.values())

    def _of_value(self, pop: Sudden) -> Finding | None:
        assert not isinstance(pop.what, Target)
        found = driver_cause(pop.what, pop.frame, self._scene, self._stretch)
        return _finding(found[0], pop, found[1]) if found and not self._is_cut(pop, found[0].target) else None

    def _is_listed(self, target: Target, frame: int) -> bool:
        """Whether a finding in the keys is this turn: the next key of the target has one."""
        later = [
            at for at in self._listed.get((target.object.name, target.bone), ()) if at > frame - 1 - 2 * self._stretch
        ]
        if not later:
            return False
        time, keys = frame / self._stretch, [frame + 0.0]
        for binding in bindings_of(target, self._uses.of(target.object, "USED")):
            times = binding.use.timing.first_times(binding.read().times)
            keys += (times[times >= time][:1] * self._stretch).tolist()
        return min(later) <= max(keys) + 2 * self._stretch

    def _by_keys(self, target: Target, pop: Sudden) -> Finding:
        time = pop.frame / self._stretch
        uses = [b.use for b in bindings_of(target, self._uses.of(target.object, "USED"))]
        strips = [use.strip for use in uses if use.strip and use.strip.frame_start <= time <= use.strip.frame_end]
        finding = _finding(Cause(target, "", _BY_KEYS), pop, pop.size)
        finding.cause = f'the strip "{strips[-1].name}"' if strips and all(use.strip for use in uses) else None
        finding.detail = _BY_KEYS
        return finding


def _finding(cause: Cause, pop: Sudden, angle: float) -> Finding:
    target = cause.target
    names = target.object.name, target.bone, None, rotation_property(target.mode)
    detail = f"It pops because of {cause.text}. {cause.remedy}"
    # The speeds around a pop tell it from others, whenever it happens and whatever things are called.
    verdict = Verdict(Kind.POP, tuple(pop.around.astype(float).round(5).tolist()))
    return Finding(*names, pop.frame, pop.frame, Kind.POP, angle, cause=cause.text, verdict=verdict, detail=detail)


def _reading(targets: set[Target], uses: Uses) -> list[Value]:
    """The driven values whose drivers take a rotation from one of the targets."""
    objects = {target.object for target in targets}

    def reads(fcurve: Any) -> bool:
        sources = (v.targets[0] for v in fcurve.driver.variables if v.type == "TRANSFORMS")
        turning = any(source.id in objects and source.transform_type.startswith("ROT_") for source in sources)
        return turning and not fcurve.mute and not targets.isdisjoint(read_by(fcurve.driver))

    return driven_values(uses.blocks, reads)
