"""What the operators share: their targets, polls, progress and reports."""

from dataclasses import replace
from math import inf
from typing import Any

from ..api import Finding, Kind, Report, fix_findings
from ..scene.busy import why_busy
from ..scene.rig.selection import posed_rigs, selected_bones, selected_objects
from ..scene.rig.targets import Target, armature_of, expand
from ..state import listing, name_of, now, watcher

_SKIPS_SHOWN = 10
_AT_ONCE = 0.3  # Seconds.
HIDDEN = {"HIDDEN", "SKIP_SAVE"}
ONE_RUN = {"SKIP_SAVE"}  # For an option that could lose work if it silently stayed on.


def selected(context: Any) -> list[Target]:
    """Return the selected bones in Pose Mode, and otherwise the selected objects without their bones."""
    items = selected_bones(context) if context.mode == "POSE" else selected_objects(context)
    return [Target.of(item) for item in items]


def selected_rigs(context: Any) -> list[Target]:
    """Return the selection, where an armature stands for all its bones unless some are selected in Pose Mode.

    A skinned mesh stands for its armature too.
    """
    if context.mode == "POSE":
        return selected(context) or expand(posed_rigs(context))
    return expand(each for obj in selected_objects(context) for each in (armature_of(obj), obj) if each)


def refuse(operator: Any, reason: str) -> bool:
    operator.poll_message_set(reason)
    return False


def poll_idle(operator: Any) -> bool:
    reason = why_busy()
    return reason is None or refuse(operator, reason)


def poll_selection(operator: Any, context: Any, whole_rig: bool = False) -> bool:
    if not poll_idle(operator):
        return False
    if context.mode == "POSE":
        return whole_rig or bool(selected_bones(context)) or refuse(operator, "Select a bone")
    if context.mode != "OBJECT":
        return refuse(operator, "Switch to Object Mode or Pose Mode")
    return bool(selected_objects(context)) or refuse(operator, "Select an object")


def poll_playable(operator: Any, context: Any) -> bool:
    """Refuse in Edit Mode: a repair is proven by playing, and a rig does not play there."""
    return context.mode != "EDIT_ARMATURE" or refuse(operator, "Leave Edit Mode")


def poll_list(operator: Any) -> bool:
    return poll_idle(operator) and (now.checked is not None or refuse(operator, "Run Check first"))


def is_from_a_row(context: Any) -> bool:
    """Return whether the selection is still the one that a click in the list made."""
    return [name_of(target) for target in selected(context)] == [now.selected_by_row]


def catch_up(wait: bool) -> None:
    """Bring the list up to date after a change. Unless the caller waits, what takes long goes on in the background."""
    watcher.mark_stale(everything=True)
    watcher.catch_up(inf if wait else _AT_ONCE)


def fix_flips(flips: list[Finding]) -> Report:
    """Fix rows that the list calls flips. One that a tool keyed the long way is reported as a flip, not a spin."""
    report = fix_findings(flips)
    report.findings = [each if each.is_flip else replace(each, kind=Kind.WRAP) for each in report.findings]
    return report


def tell(operator: Any, report: Report, summary: str | None = None, with_notes: bool = True) -> set[str]:
    """Show a report in Last Run and the status bar. Return the operator's result, which is FINISHED after a change."""
    listing.tell(report, with_notes)
    for skip in report.skips[1:_SKIPS_SHOWN]:
        operator.report({"WARNING"}, f"{skip.target}: {skip.reason}")
    summary = summary or report.summary()
    if report.moved:
        operator.report({"WARNING"}, f"{summary}. Forced, although {report.moved}")
    elif report.skips:
        operator.report({"WARNING"}, f"{summary}. {report.skips[0].target}: {report.skips[0].reason}")
    else:
        operator.report({"INFO"}, summary)
    return {"FINISHED"} if report.changes else {"CANCELLED"}
