"""From a finding to its cures, and from a cure to the edit. Both hold only names, so the pop is found anew."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import degrees
from typing import Any

import bpy
import numpy as np

from ...core.errors import Unsafe
from ...core.flips.pops import CONTEXT
from ...core.report import CURE_MADE, Change, Cure, Finding, Report, Skip
from ...core.rotation.forms import Array
from ...core.steps import Steps, finished, inside
from ...jobs.arguments import Progress
from ...jobs.findings import CHANGED
from ...scene.animation.uses import Uses
from ...scene.journal import Journal
from ...scene.playback.player import one_scene
from ...scene.playback.scratch import editing_drivers
from ...scene.playback.unkeyed import unkeyed_kept
from ...scene.playback.unplayable import in_edit_mode
from ...scene.rig.skins import may_show
from ...scene.rig.targets import Target, expand
from ..findings import marks_of, verdict_on
from ..judging import Pop, pops_in
from ..signals import DrivenValue
from ..timelines import Timeline, action_timelines, other_scenes, scene_timelines
from .again import try_cures
from .candidate import on_frames
from .corrections import span_of
from .trial import TestedCure

_NOT_PLAYED = "only pops in what plays have cures; fix or mend this one"
_SAME_FIGURES = np.radians(0.1)
_MARGIN = 2 * CONTEXT


class Gone(Unsafe):
    """No such pop plays any more."""


def cures_of(finding: Finding, progress: Progress | None) -> Steps[list[Cure]]:
    return inside(one_scene, _cures_of(finding, progress))


def _cures_of(finding: Finding, progress: Progress | None) -> Steps[list[Cure]]:
    try:
        pop, timeline = yield from _found_again(finding, exactly=True)
        tested_cures = yield from try_cures(pop, timeline, progress, [])
    except Unsafe:
        return []
    return [_cure_of(tested, finding, timeline) for tested in tested_cures]


def cure_all(items: Iterable[Finding | Cure], force: bool, progress: Progress | None) -> Steps[Report]:
    """Make the cures in order of time, and report them. It pauses only until the first is written."""
    report, made = Report(), list[TestedCure]()
    in_order = sorted(items, key=lambda item: _finding_of(item).frame)
    edited: set[Any] = set()
    with _all_or_none(edited) as journal:
        for number, item in enumerate(in_order):
            share = partial(_tell_share, progress, number, len(in_order)) if progress else None
            finding = _finding_of(item)
            steps = inside(one_scene, _chosen(item, force, bool(report.changes), share))
            try:
                tested, timeline = finished(steps) if report.changes else (yield from steps)
            except Unsafe as reason:
                cured_too = isinstance(reason, Gone) and any(_also_cures(each, finding) for each in made)
                if not cured_too:
                    report.skips.append(Skip(finding.object, finding.bone, finding.action, _sentence(str(reason))))
                report.findings.append(replace(finding, fixed=cured_too))
                continue
            objects = {target.object for target in tested.candidate.touched} | set(timeline.objects)
            edited |= objects
            with unkeyed_kept(objects, set(), timeline.uses), journal.part() as own:
                tested.candidate.write(own)
                for obj in objects:
                    own.touch(obj)
            made.append(tested)
            report.findings.append(replace(finding, fixed=True))
            report.changes.append(Change(finding.object, finding.bone, finding.action, _told(tested)))
    return report


@contextmanager
def _all_or_none(edited: set[Any]) -> Iterator[Journal]:
    """Give a journal whose end keeps the unkeyed poses of the objects that are in `edited` by then."""
    journal, has_worked = Journal(), False
    try:
        yield journal
        has_worked = True
    finally:
        if edited:
            with unkeyed_kept(edited, set(), Uses()), editing_drivers():
                journal.close(has_worked)


def _tell_share(progress: Progress, number: int, total: int, done: float) -> None:
    progress((number + done) / total)


def _finding_of(item: Finding | Cure) -> Finding:
    return item.finding if isinstance(item, Cure) else item


def _also_cures(tested: TestedCure, gone: Finding) -> bool:
    """Return whether a cure explains why another pop is gone: it had the same cause, or followed the cured one."""
    pop, nodes = tested.comparison.pop, tested.comparison.before.watched.nodes
    has_the_cause = pop.cause is not None and pop.cause.id == gone.cause_id
    is_behind = any((node.object.name, node.bone) == (gone.object, gone.bone) for node in nodes)
    return has_the_cause or (is_behind and tested.frames[0] <= gone.frame <= tested.frames[1] + 1)


def _chosen(
    item: Finding | Cure, force: bool, others_cured: bool, progress: Progress | None
) -> Steps[tuple[TestedCure, Timeline]]:
    """Return the cure to make for a finding or a chosen cure, and its timeline. Raises `Unsafe` if there is none.

    An earlier cure of the same call may have changed the motion around this pop a little.
    """
    pop, timeline = yield from _found_again(_finding_of(item), exactly=not others_cured)
    if isinstance(item, Cure):
        tested_cures = yield from try_cures(pop, timeline, progress, [], item.id)
        if not tested_cures or not (others_cured or _has_figures(tested_cures[0], item)):
            raise Unsafe("the scene has changed since this cure was tried; ask for the cures again")
        return tested_cures[0], timeline
    obstacles: list[str] = []
    tested_cures = yield from try_cures(pop, timeline, progress, obstacles)
    if not tested_cures:
        raise Unsafe("no cure that was tried takes it out" + _why_not(pop, obstacles))
    if (drawback := tested_cures[0].drawback) and not force:
        reason = f"no cure keeps the rest of the shot: with the best one, {drawback.text}"
        raise Unsafe(f"{reason}{_why_not(pop, obstacles)}. Choose a cure, or use Force")
    return tested_cures[0], timeline


def _has_figures(tested: TestedCure, cure: Cure) -> bool:
    close = abs(tested.left - cure.left) < _SAME_FIGURES and abs(tested.moves - cure.moves) < _SAME_FIGURES
    return close and tested.keeps == cure.keeps


def _why_not(pop: Pop, obstacles: list[str]) -> str:
    obj = pop.start.object
    is_linked = obj.library or (obj.override_library and obj.override_library.is_system_override)
    if is_linked:
        return f'; "{obj.name}" is linked from a library, so make an editable override'
    return f"; some could not be made, because {obstacles[0]}" if obstacles else ""


def _found_again(finding: Finding, exactly: bool) -> Steps[tuple[Pop, Timeline]]:
    """Return the pop that a finding tells of, and the timeline that it is in. Raises `Unsafe` if it is gone."""
    if not finding.is_played:
        raise Unsafe(_NOT_PLAYED)
    obj = bpy.data.objects.get(finding.object)
    if obj and in_edit_mode([obj]):
        raise Unsafe(f'"{obj.name}" is in Edit Mode, where it does not play')
    if obj and not Target(obj, finding.bone).owner:
        raise Gone(CHANGED)
    timeline = obj and next(scene_timelines(expand(obj), None, Uses()))
    if timeline and finding.scene:
        elsewhere = (each for each in other_scenes(expand(obj), Uses()) if each.scene.name == finding.scene)
        timeline = next(elsewhere, None)
    first, last = finding.span or (finding.frame - 1, finding.frame)
    timelines = (
        [timeline] if finding.action is None or not timeline else action_timelines(timeline, None, [finding.action])
    )
    for timeline in filter(None, timelines):
        margin = _MARGIN + 2 * int(last - first - 1)
        frames = range(int(first) - margin // 2 - 1, int(last) + margin // 2 + 2)
        behind = timeline.dependencies.changed_by([Target(obj, finding.bone)], timeline.scene)
        around = replace(timeline, frames=frames, targets=[each for each in timeline.targets if each in behind])
        for pop in (yield from pops_in(around, only=(first - 2, last + 2))):
            if timeline.action == finding.action and _is_of(pop, finding, exactly):
                if verdict_on(pop):
                    raise Unsafe("it was called meant, so it is left alone")
                if pop.is_unseen:
                    raise Gone("nothing visible jumps here, so there is nothing to cure")
                return pop, replace(timeline, frames=timeline.frames or around.frames)
    raise Gone(CHANGED)


def _is_of(pop: Pop, finding: Finding, exactly: bool) -> bool:
    if (pop.start.object.name, pop.start.bone) != (finding.object, finding.bone):
        return False
    if pop.cause and finding.cause_id not in (None, pop.cause.id):
        return False
    if not exactly:
        return not pop.quiet or finding.quiet
    return pop.event.frame == finding.frame and any(finding.verdict.fits(marks_of(e)) for e in pop.events)


def _cure_of(tested: TestedCure, finding: Finding, timeline: Timeline) -> Cure:
    candidate = tested.candidate
    # An override's settings are stored in the shot, so they reach no other, unless that is another action of its own.
    in_this_shot = all(
        target.object.override_library and len({use.clip for use in timeline.uses.of(target.object, "ALL")}) <= 1
        for target in candidate.touched
    )
    edits_rig = candidate.changes_setup and not in_this_shot
    return Cure(
        tested.description,
        tested.keeps,
        tested.left,
        tested.moves,
        tested.frames,
        edits_rig,
        finding,
        _paths(tested),
        in_radians=not isinstance(tested.comparison.pop.event.signal, DrivenValue),
        id=candidate.id,
        edit=tested.edit,
        drawback=tested.drawback.text if tested.drawback else None,
        lasts=tested.lasts,
    )


def _paths(tested: TestedCure) -> Array:
    """Return (2, frames, 3): the way of the point that a cure moves most, as it is and as it would be."""
    pop, before, after = tested.comparison.pop, tested.comparison.before, tested.comparison.after
    first, last = span_of(pop)
    shown = (before.frames >= first - _MARGIN) & (before.frames <= last + _MARGIN)
    tips = []
    for column, node in enumerate(before.watched.nodes):
        length = node.owner.bone.length if node.bone else 1.0
        ends = [(0, length, 0, 1), (length / 2, length / 2, 0, 1), (0, length / 2, length / 2, 1)]
        for end in ends if may_show(node) or node == pop.start else ():
            tips.append(np.array([np.array(end) @ each.matrices[shown, column] for each in (before, after)])[..., :3])
    # A joint tells more than a point beside a bone, so those count only where no joint moves.
    weights = np.tile([1, 0.2, 0.2], len(tips) // 3)
    return tips[int((np.nan_to_num([np.abs(old - new).max() for old, new in tips]) * weights).argmax())]


def _told(tested: TestedCure) -> str:
    comparison = tested.comparison
    watched, where = comparison.before.watched, on_frames(*tested.frames)
    if isinstance(comparison.pop.event.signal, DrivenValue):
        return f"{CURE_MADE}{tested.description}. The value changes by up to {tested.moves:.2g} {where}"
    things, column = [*watched.nodes, *watched.bent], comparison.most_changed()
    most = things[column if column < len(things) else comparison.own]
    moves = f'"{most.name}" turns by up to {degrees(tested.moves):.0f}° {where}'
    return f"{CURE_MADE}{tested.description}. {moves}, and at most {degrees(tested.left):.0f}° a frame is left"


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
