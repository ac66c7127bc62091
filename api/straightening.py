"""Straighten: make steps between hand keys take the direct turn."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..core.report import Report
from ..core.steps import Steps
from ..jobs.arguments import DEFAULT_TOLERANCE, Progress, as_range, require_tolerance
from ..jobs.checker import Checker, FixOptions
from ..jobs.pipeline import OnPreview, carry_out
from ..jobs.work import stepwise
from ..scene.busy import require_idle
from ..scene.rig.targets import expand


@stepwise
def straighten(
    targets: Iterable[Any],
    *,
    frame_range: tuple[float, float] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    actions: str = "USED",
    force: bool = False,
    selected_keys: bool = False,
    action_names: Sequence[str] | None = None,
    progress: Progress | None = None,
    preview: OnPreview | None = None,
) -> Steps[Report]:
    """Hold each step within `tolerance` of the shortest arc between its keys, with its easing and few breakdowns.

    Poses on keys stay. Spins, flips, stepped keys and frame-by-frame keys are left alone. The options are those of
    `fix`, but a step counts only if both its keys are in the range, or selected.
    """
    require_idle()
    require_tolerance(tolerance)
    options = FixOptions(
        actions, as_range(frame_range), tolerance, False, force, selected_keys, action_names, straighten=True
    )
    checker = Checker(options)
    yield from carry_out(checker.jobs(expand(targets), progress), checker.rules.uses, checker.report, force, preview)
    return checker.finished()
