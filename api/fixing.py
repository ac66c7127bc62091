"""Fix: write what check plans, and prove it."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..core.report import Finding, Kind, Report
from ..core.steps import Steps
from ..jobs.arguments import DEFAULT_TOLERANCE, Progress, as_range
from ..jobs.checker import Checker, FixOptions
from ..jobs.pipeline import OnPreview, Preview, carry_out, show
from ..jobs.work import Work, stepwise
from ..pops.unchecked import unchecked
from ..scene.busy import require_idle, require_main_thread
from ..scene.rig.targets import expand


@stepwise
def fix(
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
) -> Steps[Report]:
    """Repair wraps, changes of solution, arbitrary angles at lock, signs and blends. No keyed pose moves.

    actions: "ACTIVE", "USED" (active and NLA) or "ALL" (also the rig's unassigned ones).
    frame_range: first and last scene frame on which to look for flips.
    tolerance: also add sub-frame keys, until no step of frame-by-frame animation strays further.
    unwind: also shorten what may be a deliberate spin.
    force: go ahead although a driver, a blended strip or a modifier will act differently.
    selected_keys: look only at selected keys.
    action_names: glob patterns that an action's name must match.
    progress: called now and then with the fraction done.
    preview: called with each track that changed.
    mend: also mend bad keys, which moves their poses.
    """
    require_idle()
    checker = Checker(
        FixOptions(actions, as_range(frame_range), tolerance, unwind, force, selected_keys, action_names, mend)
    )
    found = expand(targets)
    yield from carry_out(checker.jobs(found, progress), checker.rules.uses, checker.report, force, preview)
    checker.report.unchecked = unchecked(found, checker.options, checker.rules.uses, played=False)
    return checker.finished()


def fix_findings(findings: Iterable[Finding], *, tolerance: float = DEFAULT_TOLERANCE, force: bool = False) -> Report:
    """Repair just these findings of `check`, notes included. One whose track has changed since is skipped.

    `tolerance` applies only if a finding is a step that strays.
    """
    require_idle()
    findings = list(findings)
    strays = any(finding.kind is Kind.STRAY for finding in findings)
    checker = Checker(FixOptions(tolerance=tolerance if strays else None, force=force))
    Work(carry_out(checker.jobs_for(findings), checker.rules.uses, checker.report, force, None)).finish()
    return checker.finished()


def preview(finding: Finding) -> Preview | None:
    """The finding's track as it is, and as `fix_findings` would leave it. None if that would change no key."""
    require_main_thread()
    checker = Checker(FixOptions(tolerance=DEFAULT_TOLERANCE if finding.kind is Kind.STRAY else None, force=True))
    found: list[Preview] = []
    for job in checker.jobs_for([finding]):
        show(job, found.append)
    return next((each for each in found if (each.action, each.channel) == (finding.action, finding.channel)), None)
