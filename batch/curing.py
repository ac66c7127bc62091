"""`fix --cure`: after the keys are fixed, play the scene and cure its loud pops."""

from typing import Any

from .. import api
from ..scene.rig.targets import Target

_MOST_ROUNDS = 4  # A cure changes what follows it, so a later pop may only be found, or cured, after it.


def add_cures(report: api.Report, targets: list[Target], options: dict[str, Any]) -> None:
    """To the report of a fix with these options. The pops that are left come from a check of the result."""
    scope = {name: options[name] for name in ("actions", "frame_range", "action_names")}
    played, skips = api.check(targets, playback=True, **scope), list[api.Skip]()
    for _ in range(_MOST_ROUNDS):
        cured = api.cure([pop for pop in played.findings if pop.is_played and not pop.quiet], options["force"])
        skips = cured.skips
        if not cured.changes:
            break
        report.changes += cured.changes
        report.findings += [pop for pop in cured.findings if pop.fixed]
        played = api.check(targets, playback=True, **scope)
    report.findings += [pop for pop in played.findings if pop.is_played]
    report.skips += skips
    report.unchecked = played.unchecked
