"""Verdicts: findings that are meant are neither listed nor changed again."""

from collections.abc import Callable, Iterable
from typing import Any

import bpy

from ..core.errors import Unsafe
from ..core.report import Change, Finding, Report, Skip
from ..safety.rules import require_local, require_local_action
from ..scene import verdicts
from ..scene.actions import clip_of
from ..scene.journal import Journal
from ..scene.targets import Target
from ..scene.uses import Uses
from ..scene.verdicts import Verdict
from .findings import CHANGED, find_again


def accept(findings: Iterable[Finding]) -> Report:
    """Store in the file that these findings are meant. A verdict lapses when the values of its keys change."""
    return _store(findings, "accepted as meant", lambda stored, own: [*(v for v in stored if v != own), own])


def withdraw(findings: Iterable[Finding]) -> Report:
    """Take back the verdicts on these findings of `Report.meant`."""
    return _store(findings, "no longer accepted", lambda stored, own: [v for v in stored if v != own])


def _store(findings: Iterable[Finding], verb: str, change: Callable[[list[Verdict], Verdict], list[Verdict]]) -> Report:
    report, uses = Report(), Uses()
    with Journal() as journal:
        for finding in findings:
            names = finding.object, finding.bone, finding.action
            try:
                holder, verdict = _verdict_on(finding, uses)
                stored = verdicts.read(holder)
            except Unsafe as reason:
                report.skips.append(Skip(*names, str(reason)[0].upper() + str(reason)[1:]))
                continue
            journal.on_error(verdicts.write, holder, stored)
            verdicts.write(holder, change(stored, verdict))
            report.changes.append(Change(*names, f"Frame {finding.scene_frame:g} {verb}"))
    return report


def _verdict_on(finding: Finding, uses: Uses) -> tuple[Any, Verdict]:
    """What holds the verdict, and the verdict."""
    if finding.action is None:
        obj = bpy.data.objects.get(finding.object)
        if obj is None or finding.verdict is None:
            raise Unsafe(CHANGED if obj is None else "only keys and pops can be accepted")
        clip = clip_of(obj.animation_data)
        # An override does not keep a new custom property, but its own action does.
        if obj.override_library and clip and not clip.is_linked:
            return clip.action, finding.verdict
        require_local(Target(obj))
        return obj, finding.verdict
    if not (binding := find_again(finding, uses)):
        raise Unsafe(CHANGED)
    require_local_action(binding.clip)
    return binding.clip.action, finding.verdict or verdicts.on_step(
        binding, binding.read(), finding.kind, finding.frame
    )
