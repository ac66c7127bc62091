"""What Check found, kept by target, so that one edit costs one target."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from .. import api
from ..api import Finding, Kind, Report, Skip
from ..core.report import count, looks_meant, not_played
from ..core.rotation.forms import Array
from ..scene.animation import profiles
from ..scene.animation.actions import clip_of
from ..scene.animation.keys import read_points
from ..scene.animation.snapshot import Aspect, DataSnapshot, sharers_of, track_checksum
from ..scene.animation.uses import Uses
from ..scene.rig.targets import Target, expand, rotation_property

Name = tuple[str, str | None]  # Of an object and a bone. It is all that may be kept of a target between events.
KINDS = ("FLIPS", "DOUBTS", "POPS", "STRAYS")
NOUNS = ("flip", "long turn", "pop", "wobble")  # Of the KINDS.
FLIP, _DOUBT, POP, _STRAY = range(4)  # Places in them.
_LISTED_ASPECTS = (Aspect.USES, Aspect.VERDICTS)  # A change to these concerns all of an object's rows.
ID_FIELDS = ("object", "bone", "action", "channel", "frame", "scene_frame", "kind", "stray", "origin", "control")
_DOUBTS = (Kind.SPIN, Kind.TUMBLE, Kind.COVERED, Kind.STRANDED)


def name_of(item: Target | Finding) -> Name:
    return (item.object.name if isinstance(item, Target) else item.object), item.bone


def target_of(name: Name) -> Target | None:
    obj = bpy.data.objects.get(name[0])
    return target if obj and (target := Target(obj, name[1])).owner else None


def kind_of(finding: Finding) -> int:
    """Return the index in `KINDS` of the filter that a finding belongs to."""
    if finding.is_flip:
        return FLIP
    return _DOUBT if finding.kind in _DOUBTS else POP if finding.kind is Kind.POP else _STRAY


def id_of(finding: Finding) -> dict[str, Any]:
    """Return the plain fields that tell a finding from all others, whatever its wording."""
    return {name: getattr(finding, name) for name in ID_FIELDS}


def find_same(finding: Finding, findings: list[Finding]) -> Finding | None:
    """Return the one of `findings` that has the same id, if any."""
    return next((each for each in findings if each.frame == finding.frame and id_of(each) == id_of(finding)), None)


def _step_of(finding: Finding) -> tuple[Any, ...] | None:
    """Return a finding's target and the rotation on its two keys in the active action. These outlast moving them."""
    target = target_of(name_of(finding))
    clip = clip_of(target.object.animation_data) if target and target.object.animation_data else None
    if not (target and clip and (fcurves := clip.by_path.get(target.prefix + rotation_property(target.mode)))):
        return None
    times = np.concatenate([read_points(fcurve)[:, 0] for fcurve in fcurves.values()])
    before = times[times < finding.frame - 1e-3].max(initial=-1e6)
    values = (round(fcurve.evaluate(time), 4) for time in (before, finding.frame) for fcurve in fcurves.values())
    return target.object.session_uid, target.bone, *values


@dataclass
class TargetResults:
    """One target's results. `frames`, `kinds` and `quiet` are those of its findings, in order of time."""

    checksum: int = 0
    findings: list[Finding] = field(default_factory=list)
    meant: list[Finding] = field(default_factory=list)
    skips: list[Skip] = field(default_factory=list)
    frames: Array = field(default_factory=lambda: np.empty(0))
    kinds: Array = field(default_factory=lambda: np.empty(0, int))
    quiet: Array = field(default_factory=lambda: np.empty(0, bool))
    distances: Array | None = None  # From lock, in the bins of `CheckResults.edges`.

    @property
    def is_new(self) -> bool:
        """Whether the target's keys have not been checked yet."""
        return self.checksum == 0


@dataclass
class ListedObject:
    """An object that the list covers. `bones` is None if it was checked whole."""

    name: str
    bones: list[str | None] | None
    snapshot: DataSnapshot


class CheckResults:
    def __init__(self, targets: list[Target], options: dict[str, Any]) -> None:
        # The list is of one scene, and knows the followers that it covers.
        self.options: dict[str, Any] = options | {"followers": False, "all_scenes": False}
        uses = Uses()
        self.groups: dict[Name, TargetResults] = {}
        self.unchecked: list[str] = []
        self.was_asked_for = False  # By Check. Otherwise it covers only what the animator has keyed.
        self.keyed: set[Name] = set()
        self.warned: set[tuple[Any, ...]] = set()  # Steps that a tool keyed the long way. Those count as flips.
        self.edges = profiles.edges_of(targets, uses)
        self.objects: dict[int, ListedObject] = {}  # By the object's `session_uid`, which outlasts renaming and undo.
        self._deleted: dict[int, ListedObject] = {}  # An undo may bring these back.
        self.cover(targets)
        self.scene, self.frames_checked = bpy.context.scene.session_uid, self._range()

    def cover(self, targets: list[Target], keyed: bool = False) -> None:
        """Add targets to the list of findings, unchecked. With `keyed`, also note that the animator keyed them."""
        uses = Uses()
        chosen: dict[Any, list[str | None]] = {}
        for target in targets:
            chosen.setdefault(target.object, []).append(target.bone)
        for obj, bones in chosen.items():
            listed = self.objects.get(obj.session_uid)
            if listed is None:
                listed = self.objects[obj.session_uid] = self._listed(obj, [], uses)
            if listed.bones is not None:
                listed.bones = list(dict.fromkeys([*listed.bones, *bones]))
                listed.bones = None if len(listed.bones) == len(expand(obj)) else listed.bones
        for name in map(name_of, targets):
            self.groups.setdefault(name, TargetResults())
            self.keyed |= {name} if keyed else set()

    def warn_of(self, flips: list[Finding]) -> None:
        self.warned.update(filter(None, map(_step_of, flips)))

    def keyed_and_alarming(self) -> list[Name]:
        """Return the targets with a flip or a loud pop whose keys, or whose control's keys, the guard saw made."""
        alarming = (each for each in self.alarms() if not self.keyed.isdisjoint({name_of(each), each.control}))
        return list(dict.fromkeys(map(name_of, alarming)))

    def alarms(self, kinds: tuple[int, ...] = (FLIP, POP)) -> list[Finding]:
        return [self.report.findings[place] for place in np.flatnonzero(np.isin(self.kinds, kinds) & ~self.quiet)]

    def has_a_new_range(self) -> bool:
        return self.scene == bpy.context.scene.session_uid and self._range() != self.frames_checked

    def has_lost_an_object(self) -> bool:
        """Return whether a listed object is gone. Blender announces none when the last one of a scene is deleted."""
        return not self.objects.keys() <= {obj.session_uid for obj in bpy.data.objects if obj.users}

    def take_the_new_range(self) -> bool:
        """Adopt the scene's frame range, and return whether it had changed."""
        is_new = self.has_a_new_range()
        self.frames_checked = self._range() if is_new else self.frames_checked
        return is_new

    def _range(self) -> tuple[float, float]:
        return self.options["frame_range"] or (bpy.context.scene.frame_start, bpy.context.scene.frame_end)

    def check(self, progress: api.Progress) -> Iterator[None]:
        """Check all the targets for the first time. It pauses like the API's own calls."""
        targets = self.targets()
        report = yield from api.steps_of(api.check, targets, progress=progress, **self.options)
        self.unchecked, uses = report.unchecked, Uses()
        worst_first = dict.fromkeys(map(name_of, report.findings))
        self._cover_what_is_listed(report)
        self.groups = {name: TargetResults() for name in (*worst_first, *self.groups)}
        self._take(report, {})
        for target in targets:
            self._measure(target, uses)
            yield
        self.options = self.options | dict.fromkeys(("unwind", "force", "mend"), False)
        self.was_asked_for = True
        self.sum_up()

    def look_again(self, targets: list[Target]) -> None:
        """Check these targets' keys again, and keep the pops that took playback to find. `sum_up` must follow."""
        options: dict[str, Any] = self.options | {"playback": False}
        targets = self.with_sharers(targets)
        report, uses = api.check(targets, **options), Uses()
        kept = {}
        for name in map(name_of, targets):
            old, self.groups[name] = self.groups.get(name, TargetResults()), TargetResults()
            kept[name] = [[f for f in part if f.is_played] for part in (old.findings, old.meant)]
        self._cover_what_is_listed(report)
        self._take(report, kept)
        for target in targets:
            self._measure(target, uses)

    def with_sharers(self, targets: list[Target]) -> list[Target]:
        """Return the targets and the listed ones that share their keys, which are listed only under the first."""
        uses, scope = Uses(), self.options["actions"]
        names = set(map(name_of, targets))
        sharers = {obj: sharers_of(obj, uses, scope) for obj in {target.object for target in targets}}
        names |= {(other.name, target.bone) for target in targets for other in sharers[target.object]}
        return self.targets(name for name in self.groups if name in names)

    def take_played(self, report: Report, names: list[Name], span: tuple[float, float]) -> None:
        """Replace the named targets' pops within a span of scene frames by the report's. `sum_up` must follow."""
        groups = {name: self.groups[name] for name in names if name in self.groups}
        for part in ("findings", "meant"):
            for group in groups.values():
                others = [f for f in getattr(group, part) if not (f.is_played and span[0] <= f.scene_frame <= span[1])]
                setattr(group, part, others)
            for pop in getattr(report, part):
                if pop.is_played and name_of(pop) in groups and span[0] <= pop.scene_frame <= span[1]:
                    getattr(groups[name_of(pop)], part).append(pop)
        for group in groups.values():
            self.order(group)

    def changed_objects(self, uses: Uses, on_rename: Callable[[str, str], None]) -> Iterator[Target]:
        """Follow renaming, deleting, its undo, new strips and verdicts, and yield the targets that these concern."""
        living = {obj.session_uid: obj for obj in bpy.data.objects}
        stale: set[str] = set()
        fresh: list[Target] = []
        for uid, old in (self._deleted | self.objects).items():
            obj, was_there = living.get(uid), uid in self.objects
            if obj is None or not obj.users:
                stale |= {old.name} if was_there else set()
                self._deleted[uid] = self.objects.pop(uid, old)
                continue
            self._deleted.pop(uid, None)
            new = self.objects[uid] = self._listed(obj, old.bones, uses)
            if was_there and not new.snapshot.difference(old.snapshot):
                continue
            if new.name != old.name:
                on_rename(old.name, new.name)
                self.keyed |= {(new.name, bone) for name, bone in self.keyed if name == old.name}
            stale |= {old.name} if was_there else set()
            targets = expand(obj) if old.bones is None else [Target(obj, bone) for bone in old.bones]
            fresh += [target for target in targets if target.owner]
        # An object may have been keyed under a name that it had only between two looks.
        stale |= {name[0] for name in self.groups} - {listed.name for listed in self.objects.values()}
        names = dict.fromkeys(map(name_of, fresh))
        self.groups = {name: group for name, group in self.groups.items() if name[0] not in stale or name in names}
        self.groups |= {name: TargetResults() for name in names if name not in self.groups}
        yield from fresh

    def trust_verdicts(self) -> None:
        """Take the stored verdicts as known, after a change to them whose targets have been checked again."""
        uses = Uses()
        for listed in self.objects.values():
            if obj := bpy.data.objects.get(listed.name):
                listed.snapshot.parts |= DataSnapshot([obj], [Aspect.VERDICTS], uses, self.options["actions"]).parts

    def has_changed(self, target: Target, uses: Uses) -> bool:
        group = self.groups.get(name_of(target))
        return group is None or group.checksum != track_checksum(target, uses, self.options["actions"])

    def targets(self, names: Iterable[Name] | None = None) -> list[Target]:
        """Return the named or all targets that still exist, in the order that decides who lists shared keys."""
        places = {uid: place for place, uid in enumerate(self.objects)}
        found = [target for name in (self.groups if names is None else names) if (target := target_of(name))]
        return sorted(found, key=lambda target: places.get(target.object.session_uid, len(places)))

    def sum_up(self) -> None:
        groups = self.groups.values()
        findings = [finding for group in groups for finding in group.findings]
        meant = [finding for group in groups for finding in group.meant]
        skips = [skip for group in groups for skip in group.skips]
        self.report = Report(findings, [], skips, None, meant, self.unchecked)
        self.frames = np.concatenate([group.frames for group in (TargetResults(), *groups)])
        self.kinds = np.concatenate([group.kinds for group in (TargetResults(), *groups)])
        self.quiet = np.concatenate([group.quiet for group in (TargetResults(), *groups)])
        self.kinds_found: list[int] = np.unique(self.kinds).tolist()
        self.counts = np.bincount(self.kinds[~self.quiet], minlength=len(KINDS)).tolist()
        distances = [group.distances for group in groups if group.distances is not None]
        self.nearest = np.fmin.reduce(distances) if distances else np.full(len(self.edges) - 1, np.nan)
        self.stamp = object()  # Lets the overlays tell that there is something new to draw.

    @property
    def summary(self) -> str:
        """One line on the results, such as "No flips in Rig, frames 1–250"."""
        parts = [count(n, noun) for n, noun in zip(self.counts, NOUNS) if n]
        parts += [count(len(self.report.skips), "skip")] if self.report.skips else []
        objects = list(self.objects.values())
        where = objects[0].name if len(objects) == 1 else count(len(objects), "object")
        bones = [bone for bone in objects[0].bones or () if bone] if len(objects) == 1 else []
        rig = bpy.data.objects.get(where) if bones else None
        if rig and rig.pose and len(bones) < len(rig.pose.bones):
            where = f"{where}, {bones[0]}" if len(bones) == 1 else f"part of {where}"
        keys = ", selected keys" if self.options["selected_keys"] else ""
        where = where if self.was_asked_for else "what you have keyed"
        first, last = self.frames_checked
        text = f"{', '.join(parts) or 'No flips'} in {where}, frames {first}–{last}{keys}"
        unseen = [not_played(self.unchecked)] if self.unchecked else []
        quiet = [looks_meant(int(self.quiet.sum()))] if self.quiet.any() else []
        return "; ".join([text, *quiet, *unseen])

    @property
    def is_clean(self) -> bool:
        return not (any(self.counts) or self.report.skips or self.unchecked)

    def _listed(self, obj: Any, bones: list[str | None] | None, uses: Uses) -> ListedObject:
        return ListedObject(obj.name, bones, DataSnapshot([obj], _LISTED_ASPECTS, uses, self.options["actions"]))

    def _cover_what_is_listed(self, report: Report) -> None:
        """Cover all that a report names. A pop is listed where it starts, which may be outside what was checked."""
        names = dict.fromkeys((entry.object, entry.bone) for entry in (*report.findings, *report.meant, *report.skips))
        self.cover(self.targets(name for name in names if name not in self.groups))

    def _take(self, report: Report, kept: dict[Name, list[list[Finding]]]) -> None:
        touched = {name: self.groups[name] for name in kept}
        for name, group in touched.items():
            group.findings, group.meant = kept[name]
        for part in ("findings", "meant", "skips"):
            for entry in getattr(report, part):
                name = entry.object, entry.bone
                touched[name] = self.groups.get(name) or self.groups.setdefault(name, TargetResults())
                getattr(touched[name], part).append(entry)
        for group in touched.values():
            self.order(group)

    def order(self, group: TargetResults) -> None:
        group.findings.sort(key=lambda finding: finding.scene_frame)
        group.frames = np.array([finding.scene_frame for finding in group.findings], float)
        group.kinds = np.array(list(map(kind_of, group.findings)), int)
        for place, finding in enumerate(group.findings if self.warned else ()):
            if finding.kind in _DOUBTS and _step_of(finding) in self.warned:
                group.kinds[place], finding.quiet = FLIP, False
        group.quiet = np.array([finding.quiet for finding in group.findings], bool)

    def _measure(self, target: Target, uses: Uses) -> None:
        group = self.groups[name_of(target)]
        group.checksum = track_checksum(target, uses, self.options["actions"])
        group.distances = profiles.distances_of(target, self.edges, uses)
