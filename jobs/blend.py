"""Blends between clips that go the long way. The later clip is written the way that the earlier one ends."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.curves.tracks import Track
from ..core.errors import Unsafe
from ..core.flips.candidates import find_candidates
from ..core.flips.evidence import is_about_half_a_turn
from ..core.flips.stray import linear_stray
from ..core.report import Finding, Kind, Report
from ..core.rotation.forms import Array
from ..safety.plans import Job
from ..scene.animation.joints import Joint
from ..scene.animation.timing import scene_of, stretch_of
from ..scene.animation.verdicts import on_track
from ..scene.journal import Journal
from .findings import Origin
from .repair import RepairJob


class Detour(NamedTuple):
    """The map (channels, 1) that writes the later clip the short way, and how far the blend strays without it."""

    sign: Array
    half_turns: Array
    stray: float
    ends: Array  # (channels, 2): what the two clips play there.


def detour_at(joint: Joint, earlier: Track, later: Track) -> Detour | None:
    middle = np.array([sum(joint.window) / 2])
    ends = np.hstack(
        [t.values_at(b.use.timing.to_action(middle)) for b, t in ((joint.earlier, earlier), (joint.later, later))]
    )
    found = find_candidates(np.array([0.0, 10.0]), ends, earlier.mode, np.ones(ends.shape, bool))
    if not len(found.steps) or is_about_half_a_turn(found)[0]:
        return None
    return Detour(found.sign, found.half_turns, float(linear_stray(ends[:, :1], np.diff(ends), earlier.mode)[0]), ends)


def blend_finding(joint: Joint, later: Track, detour: Detour) -> Finding:
    binding, time = joint.later, sum(joint.window) / 2
    names = binding.target.object.name, binding.target.bone, binding.clip.name, binding.name
    frame = float(binding.use.timing.to_action(np.array([time]))[0])
    origin = Origin.of(binding, later)
    cause = f'the blend from the strip "{joint.earlier.use.strip.name}" to "{binding.use.strip.name}"'
    verdict = on_track(binding, Kind.BLEND, detour.ends.ravel())
    scene_frame = time * stretch_of(scene_of(binding.target.object))
    return Finding(*names, frame, scene_frame, Kind.BLEND, detour.stray, False, origin, cause, verdict)


@dataclass(eq=False)
class BlendJob(Job):
    """The repairs of all the clips that one target blends. One that stood alone would spoil a blend."""

    parts: dict[Any, RepairJob]  # By the identity of their bindings.
    joints: list[Joint]
    findings: dict[Joint, Finding]  # Of the blends that go the long way now.
    cured: list[Finding] = field(default_factory=list)

    def vet(self, wanted: set[Joint]) -> None:
        """Plan for the `wanted` joints, and for those that a repair of their clips would spoil. Raises `Unsafe`."""
        settled: set[object] = set()
        for joint in self.joints:
            earlier, later = self._parts_at(joint)
            if joint.later.identity not in settled and earlier is not later and self._matters(joint, wanted):
                if detour := detour_at(joint, earlier.after, later.after):
                    later.respell(detour.sign, detour.half_turns)
                settled |= {joint.earlier.identity, joint.later.identity}
        for joint in self.joints:
            earlier, later = self._parts_at(joint)
            touched = earlier.repair.edit or later.repair.edit
            if not detour_at(joint, earlier.after, later.after):
                self.cured += [self.findings[joint]] if joint in self.findings else []
                later.rewrite.free_spans += [joint.window] * (joint in self.findings)
                earlier.rewrite.free_spans += [joint.window] * (joint in self.findings)
            elif touched or joint in wanted:
                raise Unsafe(
                    f'"{joint.later.clip.name}" is blended in another place too, where it has to stay as it is; '
                    "give this strip its own copy of the action"
                )
        fades = frozenset(fade for joint in self.joints for fade in joint.fades)
        for part in self.parts.values():
            part.vet(fades)
        self.parts = {identity: part for identity, part in self.parts.items() if part.rewrite.edits}
        self.rewrites = [part.rewrite for part in self.parts.values()]
        self.targets = list(dict.fromkeys(target for part in self.parts.values() for target in part.targets))

    def write(self, journal: Journal) -> None:
        for part in self.parts.values():
            part.write(journal)

    def record(self, report: Report) -> None:
        for part in self.parts.values():
            part.record(report)
        for finding in self.cured:
            finding.fixed = True

    def refuse(self, report: Report, reason: str) -> None:
        for part in self.parts.values():
            part.refuse(report, reason)

    def _parts_at(self, joint: Joint) -> tuple[RepairJob, RepairJob]:
        return self.parts[joint.earlier.identity], self.parts[joint.later.identity]

    def _matters(self, joint: Joint, wanted: set[Joint]) -> bool:
        return joint in wanted or joint not in self.findings or any(part.repair.edit for part in self._parts_at(joint))
