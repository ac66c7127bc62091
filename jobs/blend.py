"""Repairing NLA blends that go the long way, by rewriting the later clip to match the end of the earlier one."""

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
from ..scene.animation.crossfades import Crossfade
from ..scene.animation.timing import scene_of, stretch_of
from ..scene.animation.verdicts import on_track
from ..scene.journal import Journal
from .findings import Origin
from .repair import RepairJob


class Detour(NamedTuple):
    """A blend that goes the long way by `stray` radians. `sign` and `half_turns` (channels, 1) correct it."""

    sign: Array
    half_turns: Array
    stray: float
    ends: Array  # (channels, 2): what the two clips play there.


def detour_at(crossfade: Crossfade, earlier: Track, later: Track) -> Detour | None:
    """Return how a crossfade between two tracks goes the long way, or None if it does not."""
    middle = np.array([sum(crossfade.window) / 2])
    sides = (crossfade.earlier, earlier), (crossfade.later, later)
    ends = np.hstack([track.values_at(binding.use.timing.to_action(middle)) for binding, track in sides])
    found = find_candidates(np.array([0.0, 10.0]), ends, earlier.mode, np.ones(ends.shape, bool))
    if not len(found.steps) or is_about_half_a_turn(found)[0]:
        return None
    return Detour(found.sign, found.half_turns, float(linear_stray(ends[:, :1], np.diff(ends), earlier.mode)[0]), ends)


def blend_finding(crossfade: Crossfade, later: Track, detour: Detour) -> Finding:
    binding, time = crossfade.later, sum(crossfade.window) / 2
    names = binding.target.object.name, binding.target.bone, binding.clip.name, binding.name
    frame = float(binding.use.timing.to_action(np.array([time]))[0])
    origin = Origin.of(binding, later)
    cause = f'the blend from the strip "{crossfade.earlier.use.strip.name}" to "{binding.use.strip.name}"'
    verdict = on_track(binding, Kind.BLEND, detour.ends.ravel())
    scene_frame = time * stretch_of(scene_of(binding.target.object))
    return Finding(*names, frame, scene_frame, Kind.BLEND, detour.stray, False, origin, cause, verdict)


@dataclass(eq=False)
class BlendJob(Job):
    """The repairs of all the clips that one target blends, as one job: any one alone would spoil a blend."""

    parts: dict[Any, RepairJob]  # By the identity of their bindings.
    crossfades: list[Crossfade]
    findings: dict[Crossfade, Finding]  # Of the blends that go the long way now.
    cured: list[Finding] = field(default_factory=list)

    def vet(self, wanted: set[Crossfade]) -> None:
        """Plan the `wanted` crossfades, and those that a repair of their clips would spoil. Raises `Unsafe`."""
        settled: set[object] = set()
        for crossfade in self.crossfades:
            earlier, later = self._parts_at(crossfade)
            if crossfade.later.identity not in settled and earlier is not later and self._matters(crossfade, wanted):
                if detour := detour_at(crossfade, earlier.after, later.after):
                    later.respell(detour.sign, detour.half_turns)
                settled |= {crossfade.earlier.identity, crossfade.later.identity}
        for crossfade in self.crossfades:
            earlier, later = self._parts_at(crossfade)
            touched = earlier.repair.edit or later.repair.edit
            if not detour_at(crossfade, earlier.after, later.after):
                if crossfade in self.findings:
                    self.cured.append(self.findings[crossfade])
                    later.rewrite.free_spans.append(crossfade.window)
                    earlier.rewrite.free_spans.append(crossfade.window)
            elif touched or crossfade in wanted:
                raise Unsafe(
                    f'"{crossfade.later.clip.name}" is blended in another place too, where it has to stay as it is; '
                    "give this strip its own copy of the action"
                )
        fades = frozenset(fade for crossfade in self.crossfades for fade in crossfade.fades)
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

    def _parts_at(self, crossfade: Crossfade) -> tuple[RepairJob, RepairJob]:
        return self.parts[crossfade.earlier.identity], self.parts[crossfade.later.identity]

    def _matters(self, crossfade: Crossfade, wanted: set[Crossfade]) -> bool:
        return (
            crossfade in wanted
            or crossfade not in self.findings
            or any(part.repair.edit for part in self._parts_at(crossfade))
        )
