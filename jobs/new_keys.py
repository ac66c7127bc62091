"""The repair of keys that were just made."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.errors import Unsafe
from ..core.flips.edits import rewrite
from ..core.flips.new_keys import new_key_flips
from ..core.flips.repairs import KeyFinding, Repair, Scope
from ..core.flips.stray import played_stray
from ..core.report import Report
from ..safety.plans import Job, Rewrite
from ..safety.rules import Rules
from ..scene.animation import verdicts
from ..scene.animation.bindings import Binding
from .findings import Clock
from .repair import RepairJob


def plan_new_keys(
    binding: Binding, frames: Sequence[float], repair: str, rules: Rules, report: Report
) -> Iterator[Job]:
    """Report the keys on action `frames` that misfit their neighbours, and yield the job that rewrites them."""
    track = binding.read()
    track.require_sound()
    meant = verdicts.frames_of(verdicts.about(binding), track)
    new = np.flatnonzero(np.isin(track.times, frames))
    found = [m for m in new_key_flips(track, new) if track.times[m.key] not in meant]
    taken = [repair == "ALL" or (m.is_sure and (repair == "SURE" or (repair == "PROVEN" and m.proven))) for m in found]
    strays = played_stray(track, np.array([misfit.key - 1 for misfit in found], int)).tolist()
    plan = Repair(
        [KeyFinding(float(track.times[m.key]), m.kind, stray, take) for m, stray, take in zip(found, strays, taken)]
    )
    if chosen := [misfit for misfit, take in zip(found, taken) if take]:
        try:
            sign = np.prod([misfit.sign for misfit in chosen], axis=0)
            offset = np.sum([misfit.offset for misfit in chosen], axis=0)
            plan.edit = rewrite(track, sign, offset)
        except Unsafe as reason:
            plan.problem = str(reason)
    clock = Clock(binding, rules.uses)
    job = RepairJob([], [Rewrite(binding, track, track)], rules.uses, plan, Scope(frames=()), None, clock, rules)
    report.findings += job.findings
    job.vet()
    if plan.edit:
        yield job
