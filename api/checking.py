"""Check for flips and pops, and accept those that are meant."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..core.report import Finding, Report
from ..core.steps import Steps
from ..jobs.arguments import Progress, as_range, part_of
from ..jobs.checker import Checker, FixOptions
from ..jobs.pipeline import OnPreview, show
from ..jobs.verdicts import accept_one, store, withdraw_one
from ..jobs.work import reading_only, stepwise
from ..pops.findings import add_pops
from ..pops.unchecked import unchecked
from ..scene.busy import require_idle
from ..scene.rig.dependencies import with_followers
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
    followers: bool = True,
    all_scenes: bool = True,
) -> Steps[Report]:
    """Return the findings, worst first, and what `fix` would skip with these options. Changes nothing.

    playback: also go through what plays, over `frame_range` or the scene's, and list each pop with its cause.
        With `actions="ALL"`, each action is also played alone, over its own range.
    followers: with playback, a target also stands for all that follows it.
    all_scenes: with playback and no `frame_range`, also play the other scenes that hold the targets.
    """
    if playback:
        require_idle()
    options = FixOptions(actions, as_range(frame_range), tolerance, unwind, force, selected_keys, action_names, mend)
    checker, chosen = Checker(options), expand(targets)
    with reading_only({target.object for target in chosen}, actions):
        yield
        found = with_followers(chosen) if playback and followers else chosen
        share = 0.2 if playback else 1
        for job in checker.jobs(found, part_of(progress, 0, share)):
            if job:
                show(job, preview)
            yield
        if playback:
            later = part_of(progress, share, 1 - share)
            yield from add_pops(checker.report, found, options, checker.rules.uses, all_scenes, later)
        checker.report.unchecked = unchecked(found, options, checker.rules.uses, playback, all_scenes)
    return checker.finished()


def accept(findings: Iterable[Finding]) -> Report:
    """Store in the file that these findings are meant. A verdict lapses when the values of its keys change."""
    return store(findings, "accepted as meant", accept_one)


def withdraw(findings: Iterable[Finding]) -> Report:
    """Undo `accept` for these findings of `Report.meant`, so that they are listed again."""
    return store(findings, "no longer accepted", withdraw_one)
