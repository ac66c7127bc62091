"""Settle: write keys that were just made so that they fit their neighbours. The guard calls this."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.errors import UnflipError, Unsafe
from ..core.report import Report
from ..jobs.arguments import skip
from ..jobs.new_keys import plan_new_keys
from ..jobs.pipeline import OnPreview, carry_out
from ..jobs.work import Work
from ..safety.plans import Job
from ..safety.rules import Rules
from ..scene.animation.bindings import bindings_of
from ..scene.busy import require_idle
from ..scene.rig.targets import Target

_REPAIRS = ("NONE", "PROVEN", "SURE", "ALL")


def settle_keys(
    keys: Mapping[Any, Sequence[float]], repair: str = "SURE", *, preview: OnPreview | None = None
) -> Report:
    """`keys` gives each target's new keys, as frames of its active action. No other key changes.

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
