"""Keeping the list true when a pop is cured, and when that is undone. Only the frames around each pop are played."""

from math import ceil, floor

from .. import api
from .names import name_of
from .results import Checked

_AROUND = 8  # Frames.


def look_again_at(checked: Checked, pops: list[api.Finding]) -> None:
    """Listed or cured ones. `sum_up` must follow."""
    for pop in pops:
        group, playing = checked.groups.get(name_of(pop)), _as_it_plays_now(checked, pop)
        if group is None:
            continue
        group.findings = [other for other in group.findings if other not in (pop, *playing)] + playing
        checked.order(group)
        if not playing and pop not in checked.cured:
            checked.cured.append(pop)


def related_to(checked: Checked, pop: api.Finding) -> list[api.Finding]:
    """The listed pops that its cure may have cured or changed too."""

    def is_related(other: api.Finding) -> bool:
        return (
            pop.object == other.object or pop.cause == other.cause or bool(pop.control and pop.control == other.control)
        )

    return [other for other in checked.report.findings if other.is_played and is_related(other)]


def _as_it_plays_now(checked: Checked, pop: api.Finding) -> list[api.Finding]:
    first, last = pop.span or (pop.frame - 1, pop.frame)
    margin = _AROUND + (last - first)
    report = api.check(
        checked.targets([name_of(pop)]),
        playback=True,
        actions="ALL" if pop.action else "USED",
        frame_range=(floor(first - margin), ceil(last + margin)),
    )
    same = [
        each for each in report.findings if each.is_played and (each.target, each.action) == (pop.target, pop.action)
    ]
    return [each for each in same if first - 1 <= each.frame <= last + 1 and (pop.quiet or not each.quiet)]
