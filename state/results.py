"""What Check found, kept by target, so that one edit costs one target."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import bpy
import numpy as np

from .. import api
from ..api import Finding, Kind, Report, Skip
from ..core.report import count, looks_meant, not_played
from ..core.rotation.forms import Array
from ..scene.animation import profiles
from ..scene.animation.changes import setup_of, track_checksum, verdicts_of, whole_checksum
from ..scene.animation.uses import Uses
from ..scene.rig.blocks import drivers_of
from ..scene.rig.targets import Target, constraints_of, expand
from .names import Name, name_of, target_of

KINDS = ("FLIPS", "DOUBTS", "POPS", "STRAYS")
_DOUBTS = (Kind.SPIN, Kind.TUMBLE, Kind.COVERED, Kind.STRANDED)


def kind_of(finding: Finding) -> int:
    """Its place in `KINDS`."""
    return 0 if finding.is_flip else 1 if finding.kind in _DOUBTS else 2 if finding.kind is Kind.POP else 3


@dataclass
class Group:
    """One target's results. `frames`, `kinds` and `quiet` are those of its findings, in order of time."""

    checksum: int = 0
    findings: list[Finding] = field(default_factory=list)
    meant: list[Finding] = field(default_factory=list)
    skips: list[Skip] = field(default_factory=list)
    frames: Array = field(default_factory=lambda: np.empty(0))
    kinds: Array = field(default_factory=lambda: np.empty(0, int))
    quiet: Array = field(default_factory=lambda: np.empty(0, bool))
    distances: Array | None = None  # From lock, in the bins of `Checked.edges`.


@dataclass
class Watched:
    """One of the objects. `bones` is None if it was checked whole."""

    name: str
    bones: list[str | None] | None
    setup: Any
    verdicts: Any
    played: int | None  # A checksum of all its curves, if constraints or drivers had to be played.


class Checked:
    def __init__(self, targets: list[Target], options: dict[str, Any]) -> None:
        self.options, uses = options, Uses()
        self.groups = {name_of(target): Group() for target in targets}
        self.unchecked: list[str] = []
        self.edited_since_played = False
        self.cured: list[Finding] = []  # Undo and redo may bring these back, and take them away again.
        self.edges = profiles.edges_of(targets, uses)
        self.objects: dict[int, Watched] = {}  # By Blender's number for the object, which outlasts renaming and undo.
        chosen: dict[Any, list[str | None]] = {}
        for target in targets:
            chosen.setdefault(target.object, []).append(target.bone)
        for obj, bones in chosen.items():
            whole = len(bones) == len(expand(obj))
            self.objects[obj.session_uid] = self._watch(obj, None if whole else bones, uses)
        scene = bpy.context.scene
        self._frames = options["frame_range"] or (scene.frame_start, scene.frame_end)

    def check(self, progress: api.Progress) -> Iterator[None]:
        """The first, whole look. It pauses like the API's own calls."""
        targets = self.targets()
        report = yield from api.steps_of(api.check, targets, progress=progress, **self.options)
        self.unchecked, uses = report.unchecked, Uses()
        worst_first = dict.fromkeys(map(name_of, report.findings))
        self.groups = {name: Group() for name in (*worst_first, *self.groups)}
        self._take(report, {})
        for target in targets:
            self._measure(target, uses)
            yield
        self.options = self.options | dict.fromkeys(("unwind", "force", "mend"), False)
        self.sum_up()

    def look_again(self, targets: list[Target]) -> None:
        """At these targets' keys. Pops that took playback to find are kept; `sum_up` must follow."""
        replays = self.options.get("playback", False) and all(each.played is None for each in self.objects.values())
        options: dict[str, Any] = self.options | {"playback": replays}
        report, uses = api.check(targets, **options), Uses()
        kept, checksums = {}, {}
        for name in map(name_of, targets):
            old, self.groups[name] = self.groups.get(name, Group()), Group()
            checksums[name] = old.checksum
            if not replays:
                kept[name] = [[f for f in part if f.is_played] for part in (old.findings, old.meant)]
        self._take(report, kept)
        for target in targets:
            self._measure(target, uses)
        edited = any(self.groups[name].checksum != checksum for name, checksum in checksums.items())
        self.edited_since_played |= edited and self.options.get("playback", False) and not replays

    def changed_objects(self, uses: Uses) -> Iterator[Target]:
        """Follows renaming, deleting and new strips, and gives the targets that these concern."""
        living = {obj.session_uid: obj for obj in bpy.data.objects}
        for number, old in list(self.objects.items()):
            obj = living.get(number)
            new = obj and self._watch(obj, old.bones, uses)
            if new:
                self.objects[number] = new
                self.edited_since_played |= new.played != old.played
            else:
                del self.objects[number]
            if new and (new.setup, new.verdicts) == (old.setup, old.verdicts):
                continue
            targets = [] if not new else expand(obj) if old.bones is None else [Target(obj, bone) for bone in old.bones]
            names = {name_of(target): target for target in targets if target.owner}
            gone = [name for name in self.groups if name[0] == old.name and name not in names]
            self.edited_since_played |= bool(new and new.played is not None and gone)
            for name in gone:
                del self.groups[name]
            yield from names.values()

    def trust_verdicts(self) -> None:
        """After a change to them whose targets have been looked at again."""
        uses = Uses()
        for watched in self.objects.values():
            if obj := bpy.data.objects.get(watched.name):
                watched.verdicts = verdicts_of(obj, uses, self.options["actions"])

    def has_changed(self, target: Target, uses: Uses) -> bool:
        group = self.groups.get(name_of(target))
        return group is None or group.checksum != track_checksum(target, uses, self.options["actions"])

    def targets(self, names: Iterable[Name] | None = None) -> list[Target]:
        """Those that still exist."""
        return [target for name in (self.groups if names is None else names) if (target := target_of(name))]

    def sum_up(self) -> None:
        groups = self.groups.values()
        findings, meant, skips = (
            list(chain.from_iterable(getattr(g, n) for g in groups)) for n in ("findings", "meant", "skips")
        )
        self.report = Report(findings, [], skips, None, meant, self.unchecked)
        self.frames, self.kinds, self.quiet = (
            np.concatenate([getattr(g, n) for g in (Group(), *groups)]) for n in ("frames", "kinds", "quiet")
        )
        self.counts = np.bincount(self.kinds[~self.quiet], minlength=len(KINDS)).tolist()
        distances = [group.distances for group in groups if group.distances is not None]
        self.nearest = np.fmin.reduce(distances) if distances else np.full(len(self.edges) - 1, np.nan)
        self.stamp = object()  # Lets the overlays tell that there is something new to draw.

    @property
    def summary(self) -> str:
        """Such as "No flips in Rig, 43 bones, frames 1–250"."""
        parts = [count(n, noun) for n, noun in zip(self.counts, ("flip", "doubt", "pop", "stray")) if n]
        parts += [count(len(self.report.skips), "skip")] if self.report.skips else []
        names = [watched.name for watched in self.objects.values()]
        bones = [bone for _, bone in self.groups if bone is not None]
        where = names[0] if len(names) == 1 else count(len(names), "object")
        where += f", {bones[0]}" if len(bones) == 1 else f", {count(len(bones), 'bone')}" if bones else ""
        keys = ", selected keys" if self.options["selected_keys"] else ""
        text = f"{', '.join(parts) or 'No flips'} in {where}, frames {self._frames[0]}–{self._frames[1]}{keys}"
        unseen = [not_played(self.unchecked)] if self.unchecked else []
        quiet = [looks_meant(int(self.quiet.sum()))] if self.quiet.any() else []
        return "; ".join([text, *quiet, *unseen, *["not played since the last edit"] * self.edited_since_played])

    @property
    def is_clean(self) -> bool:
        return not (any(self.counts) or self.report.skips or self.unchecked or self.edited_since_played)

    def _watch(self, obj: Any, bones: list[str | None] | None, uses: Uses) -> Watched:
        scope = self.options["actions"]
        acted_on = any(constraints_of(obj)) or drivers_of(obj) or any(use.strip for use in uses.of(obj, "USED"))
        played = whole_checksum(obj, uses) if self.options.get("playback") and (acted_on or obj.parent) else None
        return Watched(obj.name, bones, setup_of(obj, uses, scope), verdicts_of(obj, uses, scope), played)

    def _take(self, report: Report, kept: dict[Name, list[list[Finding]]]) -> None:
        touched = {}
        for name, (findings, meant) in kept.items():
            self.groups[name].findings, self.groups[name].meant = findings, meant
            touched[name] = self.groups[name]
        for part in ("findings", "meant", "skips"):
            for entry in getattr(report, part):
                name = entry.object, entry.bone
                if name not in touched:
                    touched[name] = self.groups.setdefault(name, Group())
                getattr(touched[name], part).append(entry)
        for group in touched.values():
            self.order(group)

    @staticmethod
    def order(group: Group) -> None:
        group.findings.sort(key=lambda finding: finding.scene_frame)
        group.frames = np.array([finding.scene_frame for finding in group.findings], float)
        group.kinds = np.array(list(map(kind_of, group.findings)), int)
        group.quiet = np.array([finding.quiet for finding in group.findings], bool)

    def _measure(self, target: Target, uses: Uses) -> None:
        group = self.groups[name_of(target)]
        group.checksum = track_checksum(target, uses, self.options["actions"])
        group.distances = profiles.distances_of(target, self.edges, uses)
