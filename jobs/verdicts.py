"""Storing and removing the verdicts on findings."""

from collections.abc import Callable, Iterable
from typing import Any

import bpy

from ..core.errors import Unsafe
from ..core.report import Change, Finding, Report, Skip
from ..safety.rules import require_local, require_local_action
from ..scene.animation import verdicts
from ..scene.animation.bindings import Binding
from ..scene.animation.uses import Uses
from ..scene.animation.verdict_storage import Verdict
from ..scene.journal import Journal
from ..scene.rig.targets import Target
from .findings import CHANGED, find_again


def store(findings: Iterable[Finding], verb: str, change: Callable[[Journal, Finding, Uses], None]) -> Report:
    """Apply `change` to each finding's verdict, and report it with `verb`. One that is `Unsafe` is skipped."""
    report, uses = Report(), Uses()
    with Journal() as journal:
        for finding in findings:
            names = finding.object, finding.bone, finding.action
            try:
                with journal.part() as part:
                    change(part, finding, uses)
            except Unsafe as reason:
                report.skips.append(Skip(*names, str(reason)[0].upper() + str(reason)[1:]))
                continue
            report.changes.append(Change(*names, f"Frame {finding.scene_frame:g} {verb}"))
    return report


def accept_one(journal: Journal, finding: Finding, uses: Uses) -> None:
    if finding.action is None or finding.is_played:
        verdicts.add_pop(journal, _popping_object(finding), finding.verdict)
    else:
        verdicts.add_to_keys(journal, *_on_keys(finding, uses), uses)


def withdraw_one(journal: Journal, finding: Finding, uses: Uses) -> None:
    if finding.action is None or finding.is_played:
        verdicts.remove_pop(journal, _popping_object(finding), finding.verdict)
    else:
        verdicts.remove_from_keys(journal, *_on_keys(finding, uses), uses)


def _popping_object(finding: Finding) -> Any:
    obj = bpy.data.objects.get(finding.object)
    if obj is None:
        raise Unsafe(CHANGED)
    if finding.verdict is None:
        raise Unsafe("only keys and pops can be accepted")
    if not obj.override_library or obj.library:
        require_local(Target(obj))
    return obj


def _on_keys(finding: Finding, uses: Uses) -> tuple[Binding, Verdict]:
    if not (binding := find_again(finding, uses)):
        raise Unsafe(CHANGED)
    require_local_action(binding.clip)
    return binding, finding.verdict or verdicts.on_step(binding, binding.read(), finding.kind, finding.frame)
