"""The calls that repair keys: fix, straighten, and settle keys that were just made."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..core.errors import UnflipError, Unsafe
from ..core.report import Finding, Kind, Report
from ..core.steps import Steps
from ..jobs.arguments import DEFAULT_TOLERANCE, Progress, as_range, require_tolerance, skip
from ..jobs.checker import Checker, FixOptions
from ..jobs.new_keys import plan_new_keys
from ..jobs.pipeline import OnPreview, Preview, carry_out, show
from ..jobs.work import Work, stepwise
from ..pops.unchecked import unchecked
from ..safety.plans import Job
from ..safety.rules import Rules
from ..scene.animation.bindings import bindings_of
from ..scene.busy import require_idle, require_main_thread
from ..scene.rig.targets import Target, expand

_REPAIRS = ("NONE", "PROVEN", "SURE", "ALL")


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
    """Return the finding's track before and after `fix_findings`, or None if that would change no key."""
    require_main_thread()
    checker = Checker(FixOptions(tolerance=DEFAULT_TOLERANCE if finding.kind is Kind.STRAY else None, force=True))
    found: list[Preview] = []
    for job in checker.jobs_for([finding]):
        show(job, found.append)
    return next((each for each in found if (each.action, each.channel) == (finding.action, finding.channel)), None)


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


def settle_keys(
    keys: Mapping[Any, Sequence[float]], repair: str = "SURE", *, preview: OnPreview | None = None
) -> Report:
    """Rewrite new keys to fit their neighbours. `keys` has frames of each target's active action; no others change.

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
                jobs += plan_new_keys(binding, frames, repair, rules, report)
            except Unsafe as reason:
                report.skips.append(skip(target, binding.clip.name, reason))
    Work(carry_out(jobs, rules.uses, report, False, preview)).finish()
    return report
