"""Check for flips and pops, and accept those that are meant."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..core.report import Finding, Report
from ..core.steps import Steps
from ..jobs.arguments import Progress, as_range, part_of
from ..jobs.checker import Checker, FixOptions
from ..jobs.pipeline import OnPreview, show
from ..jobs.verdicts import accept_one, store, withdraw_one
from ..jobs.work import stepwise
from ..pops.findings import add_pops
from ..pops.unchecked import unchecked
from ..scene.busy import require_idle
from ..scene.rig.targets import expand


@stepwise
def check(
    targets: Iterable[Any],
    *,
    actions: str = "USED",
    frame_range: tuple[float, float] | None = None,
    tolerance: float | None = None,
    unwind: bool = False,
    force: bool = False,
    selected_keys: bool = False,
    action_names: Sequence[str] | None = None,
    progress: Progress | None = None,
    preview: OnPreview | None = None,
    mend: bool = False,
    playback: bool = False,
) -> Steps[Report]:
    """Return the findings, worst first, and what `fix` would skip with these options. Changes nothing.

    playback: also go through what plays, over `frame_range` or the scene's, and list each pop with its cause.
        With `actions="ALL"`, each action is also played alone, over its own range.
    """
    if playback:
        require_idle()
    options = FixOptions(actions, as_range(frame_range), tolerance, unwind, force, selected_keys, action_names, mend)
    checker, found = Checker(options), expand(targets)
    share = 0.2 if playback else 1
    for job in checker.jobs(found, part_of(progress, 0, share)):
        if job:
            show(job, preview)
        yield
    if playback:
        later = part_of(progress, share, 1 - share)
        yield from add_pops(checker.report, found, options, checker.rules.uses, later)
    checker.report.unchecked = unchecked(found, options, checker.rules.uses, playback)
    return checker.finished()


def accept(findings: Iterable[Finding]) -> Report:
    """Store in the file that these findings are meant. A verdict lapses when the values of its keys change."""
    return store(findings, "accepted as meant", accept_one)


def withdraw(findings: Iterable[Finding]) -> Report:
    """Undo `accept` for these findings of `Report.meant`, so that they are listed again."""
    return store(findings, "no longer accepted", withdraw_one)
