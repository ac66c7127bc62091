"""Settle: write keys that were just made so that they fit their neighbours. The guard calls this."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import UnflipError, Unsafe
from ..core.flips.edits import rewrite
from ..core.flips.new_keys import misfits
from ..core.flips.repairs import Event, Repair, Scope
from ..core.flips.stray import played_stray
from ..core.report import Report
from ..safety.plans import Job, Rewrite
from ..safety.rules import Rules
from ..scene import verdicts
from ..scene.bindings import Binding, bindings_of
from ..scene.busy import require_idle
from ..scene.targets import Target
from .arguments import skip
from .findings import Clock
from .pipeline import OnPreview, carry_out
from .repair_job import RepairJob
from .work import Work

_REPAIRS = ("NONE", "PROVEN", "SURE", "ALL")


def settle_keys(
    keys: Mapping[Any, Sequence[float]], repair: str = "SURE", *, preview: OnPreview | None = None
) -> Report:
    """`keys` gives each target's new keys, as frames of its active action. No other key changes.

    repair: "ALL" that go the long way; those that are "SURE" to be flips; only those "PROVEN" as `check` would; "NONE".
    """
    require_idle()
    if repair not in _REPAIRS:
        raise UnflipError(f"Unknown repair {repair!r}: use one of {', '.join(_REPAIRS)}")
    report, rules, jobs = Report(), Rules(), list[Job]()
    for item, frames in keys.items():
        target = Target.of(item)
        for binding in (b for b in bindings_of(target, rules.uses.of(target.object, "ACTIVE")) if not b.is_delta):
            try:
                jobs += _plan(binding, frames, repair, rules, report)
            except Unsafe as reason:
                report.skips.append(skip(target, binding.clip.name, reason))
    Work(carry_out(jobs, rules.uses, report, False, preview)).finish()
    return report


def _plan(binding: Binding, frames: Sequence[float], repair: str, rules: Rules, report: Report) -> Iterator[Job]:
    track = binding.read()
    track.require_sound()
    meant = verdicts.frames_of(verdicts.about(binding), track)
    found = [m for m in misfits(track, np.flatnonzero(np.isin(track.times, frames))) if track.times[m.key] not in meant]
    taken = [repair == "ALL" or (m.is_sure and (repair == "SURE" or (repair == "PROVEN" and m.proven))) for m in found]
    strays = played_stray(track, np.array([misfit.key - 1 for misfit in found], int)).tolist()
    plan = Repair(
        [Event(float(track.times[m.key]), m.kind, stray, take) for m, stray, take in zip(found, strays, taken)]
    )
    if chosen := [misfit for misfit, take in zip(found, taken) if take]:
        try:
            plan.edit = rewrite(
                track, np.prod([m.sign for m in chosen], axis=0), np.sum([m.offset for m in chosen], axis=0)
            )
        except Unsafe as reason:
            plan.problem = str(reason)
    clock = Clock(binding, rules.uses)
    job = RepairJob([], [Rewrite(binding, track, track)], rules.uses, plan, Scope(frames=()), None, clock, rules)
    report.findings += job.findings
    job.vet()
    yield from [job] * bool(plan.edit)
