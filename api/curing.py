"""Cures for pops in what plays. Each is tried on the scene before it is offered or made."""

from collections.abc import Iterable

import bpy

from ..core.report import Cure, Finding, Report
from ..core.steps import Steps
from ..jobs.arguments import Progress
from ..jobs.work import reading_only, stepwise
from ..pops.cures.curing import cure_all, cures_of
from ..scene.busy import require_idle


@stepwise
def cures(finding: Finding, *, progress: Progress | None = None) -> Steps[list[Cure]]:
    """Try cures for a finding of playback, and return those that worked, best first. Changes nothing.

    There are none for a finding in the keys, one that was called meant, or one that no longer plays.
    """
    require_idle()
    if not isinstance(finding, Finding):
        raise TypeError(f"Cures are for a finding of check, not {type(finding).__name__} {finding!r}")
    with reading_only(filter(None, [bpy.data.objects.get(finding.object)]), "ALL"):
        return (yield from cures_of(finding, progress))


@stepwise
def cure(
    items: Iterable[Finding | Cure] | Finding | Cure, force: bool = False, *, progress: Progress | None = None
) -> Steps[Report]:
    """Apply each `Cure`, and for each finding its best cure that `keeps`. What is stale or meant is skipped.

    force: where no cure keeps, take the best one all the same.
    """
    require_idle()
    chosen = [items] if isinstance(items, Finding | Cure) else list(items)
    for item in chosen:
        if not isinstance(item, Finding | Cure):
            raise TypeError(f"What is cured must be a finding or a Cure, not {type(item).__name__} {item!r}")
    return (yield from cure_all(chosen, force, progress))
