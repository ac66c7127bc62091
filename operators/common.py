"""What the operators share: their targets, polls, progress and reports."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..api import Progress, Report
from ..scene.targets import Target, expand

_SKIPS_SHOWN = 10
ONE_RUN = {"SKIP_SAVE"}  # For an option that could lose work if it silently stayed on.


def selected(context: Any) -> list[Target]:
    """Bones in Pose Mode; otherwise objects, without their bones."""
    items = context.selected_pose_bones if context.mode == "POSE" else context.selected_objects
    return [Target.of(item) for item in items or ()]


def selected_rigs(context: Any) -> list[Target]:
    """Like `selected`, but an armature stands for all its bones unless some are selected in Pose Mode."""
    if context.mode == "POSE":
        return selected(context) or expand(context.objects_in_mode)
    return expand(context.selected_objects)


def refuse(operator: Any, reason: str) -> bool:
    operator.poll_message_set(reason)
    return False


def poll_selection(operator: Any, context: Any, whole_rig: bool = False) -> bool:
    if context.mode == "POSE":
        return whole_rig or bool(context.selected_pose_bones) or refuse(operator, "Select a bone")
    if context.mode != "OBJECT":
        return refuse(operator, "Switch to Object Mode or Pose Mode")
    return bool(context.selected_objects) or refuse(operator, "Select an object")


@contextmanager
def progress(context: Any) -> Iterator[Progress]:
    manager = context.window_manager
    manager.progress_begin(0, 1)
    try:
        yield manager.progress_update
    finally:
        manager.progress_end()


def tell(operator: Any, report: Report, summary: str | None = None) -> set[str]:
    """The skips go to the Info log and one line to the status bar. An undo step only follows a change."""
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
