"""Rank the rotation orders, and convert."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..core.orders.ranking import OrderRank
from ..core.report import Report
from ..core.steps import Steps
from ..jobs.arguments import DEFAULT_TOLERANCE, Progress
from ..jobs.conversion import ConvertOptions
from ..jobs.converter import Converter, fix_and_convert, ranked
from ..jobs.pipeline import OnPreview, carry_out
from ..jobs.work import stepwise
from ..scene.busy import require_idle, require_main_thread
from ..scene.rig.targets import Target, expand


def rank_orders(target: Any) -> list[OrderRank]:
    """Return the six orders, best first, by how clear of lock all the target's actions stay, between keys too."""
    require_main_thread()
    return ranked(Target.of(target))


@stepwise
def convert(
    targets: Iterable[Any],
    mode: str = "AUTO",
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    force: bool = False,
    keep_keys: bool = False,
    action_names: Sequence[str] | None = None,
    progress: Progress | None = None,
    preview: OnPreview | None = None,
    fix_first: bool = False,
) -> Steps[Report]:
    """Change the rotation mode, in all of a target's actions, keeping what plays within `tolerance`.

    Stranded keys are brought into the mode, even if the target is in it already.

    mode: an order, "QUATERNION", "AXIS_ANGLE", or "AUTO" for each animated target's best order.
    force: go ahead although a driver, a constraint or a blended strip will act differently.
    keep_keys: add no keys, and report the drift as the error.
    action_names: glob patterns; only targets that a matching action animates are converted.
    fix_first: repair the targets' flips, which a conversion would otherwise keep as they play.
    """
    require_idle()
    converter = Converter(ConvertOptions(mode, tolerance, force, keep_keys, action_names))
    found = expand(targets)
    if fix_first:
        return (yield from fix_and_convert(converter.options, found, progress, preview))
    yield from carry_out(converter.jobs(found, progress), converter.rules.uses, converter.report, force, preview)
    return converter.report
