"""What scripts call. Angles are radians, in X, Y, Z channel order; docs/scripting.md has examples.

`targets` is any iterable of objects and pose bones; an armature object includes its bones. What cannot be
changed safely is skipped and named in the report. An error midway leaves everything as it was.
"""

from collections.abc import Iterable, Sequence
from math import isfinite, radians
from numbers import Real
from typing import Any

import bpy

from ..core.errors import UnflipError
from ..core.orders.ranking import OrderRank
from ..core.report import Change, Conversion, Finding, Kind, Report, Skip
from ..core.rotation.forms import MODES
from ..core.rotation.solutions import Solutions
from ..safety.plans import Plan, Progress
from ..scene import transforms
from ..scene.targets import Target, expand
from ..scene.uses import SCOPES
from .converting import Converter, ConvertOptions
from .fixing import Fixer, FixOptions
from .posing import Pose, for_each_pose

__all__ = [
    "Change",
    "Conversion",
    "Finding",
    "Kind",
    "OrderRank",
    "Report",
    "Skip",
    "Solutions",
    "UnflipError",
    "apply_alternate",
    "check",
    "convert",
    "fix",
    "fix_findings",
    "key_safe",
    "rank_orders",
    "slide_lock",
    "solutions",
]

DEFAULT_TOLERANCE = radians(0.5)
_LEAST_TOLERANCE = radians(0.001)


def solutions(target: Any, space: str = "WORLD", order: str = "XYZ") -> Solutions:
    """Both solutions of the evaluated world matrix, or with `space="LOCAL"` of the target's own channels."""
    found = Target.of(target)
    if space == "WORLD":
        found = Target(found.object.evaluated_get(bpy.context.evaluated_depsgraph_get()), found.bone)
    return transforms.solutions(found, space, order)


def apply_alternate(targets: Iterable[Any]) -> Report:
    """Write the other solution, keeping whole turns. It is keyed if auto-keying is on."""
    return for_each_pose(expand(targets), Pose.apply_alternate)


def slide_lock(targets: Iterable[Any], angle: float) -> Report:
    """At gimbal lock, turn the order's last angle by `angle` and its first against it."""
    if not isinstance(angle, Real) or not isfinite(angle):
        raise UnflipError(f"The angle must be a finite number of radians, not {angle!r}")
    return for_each_pose(expand(targets), lambda pose: pose.slide(float(angle)))


def key_safe(targets: Iterable[Any]) -> Report:
    """Key the current pose as the variant that travels least from the previous key and on to the next."""
    return for_each_pose(expand(targets), Pose.key_safe)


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
) -> Report:
    """The findings, worst first, and the skips that `fix` would make with these options. Changes nothing."""
    fixer = _fixer(actions, frame_range, tolerance, unwind, force, selected_keys, action_names)
    for _ in fixer.jobs(expand(targets), progress):
        pass
    return fixer.finished()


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
) -> Report:
    """Repair wraps, changes of solution, arbitrary angles at lock and quaternion signs. No keyed pose moves.

    actions: "ACTIVE", "USED" (active and NLA) or "ALL" (also the rig's unassigned ones).
    frame_range: first and last scene frame on which to look for flips.
    tolerance: also add sub-frame keys, until no step of frame-by-frame animation strays further.
    unwind: also shorten what may be a deliberate spin.
    force: go ahead although a driver, a blended strip or a modifier will act differently.
    selected_keys: look only at selected keys.
    action_names: glob patterns that an action's name must match.
    progress: called now and then with the fraction done.
    """
    fixer = _fixer(actions, frame_range, tolerance, unwind, force, selected_keys, action_names)
    return fixer.write(fixer.jobs(expand(targets), progress))


def fix_findings(findings: Iterable[Finding], *, tolerance: float = DEFAULT_TOLERANCE, force: bool = False) -> Report:
    """Repair just these findings of `check`, notes included. One whose track has changed since is skipped.

    `tolerance` applies only if a finding is a step that strays.
    """
    findings = list(findings)
    strays = any(finding.kind is Kind.STRAY for finding in findings)
    fixer = _fixer(tolerance=tolerance if strays else None, force=force)
    return fixer.write(fixer.jobs_for(findings))


def rank_orders(target: Any) -> list[OrderRank]:
    """The six orders, best first, by how clear of lock all the target's actions stay, between keys too."""
    return _converter().rank(Target.of(target))


def convert(
    targets: Iterable[Any],
    mode: str = "AUTO",
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    force: bool = False,
    keep_keys: bool = False,
    action_names: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Report:
    """Change the rotation mode, in all of a target's actions, keeping what plays within `tolerance`.

    mode: an order, "QUATERNION", "AXIS_ANGLE", or "AUTO" for each animated target's best order.
    force: go ahead although a driver, a constraint or a blended strip will act differently.
    keep_keys: add no keys, and report the drift as the error.
    action_names: glob patterns; only targets that a matching action animates are converted.
    """
    converter = _converter(mode, tolerance, force, keep_keys, action_names)
    return converter.write(converter.jobs(expand(targets), progress))


def plan_fix(targets: Iterable[Any], **options: Any) -> Plan:
    """`fix` in two steps, for the batch front, which records poses between them."""
    fixer = _fixer(**options)
    jobs = list(fixer.jobs(expand(targets)))
    return Plan(fixer.finished(), [job.rewrite for job in jobs], lambda: fixer.write(jobs))


def plan_convert(targets: Iterable[Any], **options: Any) -> Plan:
    """`convert` in two steps, like `plan_fix`."""
    converter = _converter(**options)
    jobs = list(converter.jobs(expand(targets)))
    rewrites = [rewrite for job in jobs for rewrite in job.rewrites]
    return Plan(converter.report, rewrites, lambda: converter.write(jobs))


def _fixer(
    actions: str = "USED",
    frame_range: Any = None,
    tolerance: float | None = None,
    unwind: bool = False,
    force: bool = False,
    selected_keys: bool = False,
    action_names: Sequence[str] | None = None,
) -> Fixer:
    if actions not in SCOPES:
        raise UnflipError(f"Unknown actions {actions!r}: use one of {', '.join(SCOPES)}")
    if frame_range is not None:
        try:
            first, last = (float(frame) for frame in frame_range)
        except (TypeError, ValueError):
            raise UnflipError(f"The frame range must be two numbers, not {frame_range!r}") from None
        if not first <= last:
            raise UnflipError(f"The frame range {first:g} to {last:g} ends before it starts")
        frame_range = first, last
    if tolerance is not None:
        _require_tolerance(tolerance)
    return Fixer(FixOptions(actions, frame_range, tolerance, unwind, force, selected_keys, _patterns(action_names)))


def _converter(
    mode: str = "AUTO",
    tolerance: float = DEFAULT_TOLERANCE,
    force: bool = False,
    keep_keys: bool = False,
    action_names: Sequence[str] | None = None,
) -> Converter:
    if mode != "AUTO" and mode not in MODES:
        raise UnflipError(f"Unknown mode {mode!r}: use AUTO or one of {', '.join(MODES)}")
    _require_tolerance(tolerance)
    return Converter(ConvertOptions(mode, tolerance, force, keep_keys, _patterns(action_names)))


def _require_tolerance(tolerance: Any) -> None:
    if not isinstance(tolerance, Real) or not isfinite(tolerance) or float(tolerance) < _LEAST_TOLERANCE * 0.999:
        raise UnflipError(f"The tolerance must be a finite angle in radians, 0.001° or more, not {tolerance!r}")


def _patterns(names: Sequence[str] | None) -> Sequence[str] | None:
    return [names] if isinstance(names, str) else names
