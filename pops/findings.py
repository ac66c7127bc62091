"""The part of check that looks at what plays: each pop once, as a finding."""

from collections.abc import Sequence
from math import pi

import numpy as np

from ..core.flips.bad_keys import MOST_OUTLIERS
from ..core.report import Finding, Kind, Report
from ..core.steps import Steps
from ..jobs.arguments import Progress, part_of
from ..jobs.checker import FixOptions
from ..scene.animation import verdicts
from ..scene.animation.bindings import bindings_of
from ..scene.animation.timing import scene_of
from ..scene.animation.uses import Uses
from ..scene.animation.verdict_storage import Verdict
from ..scene.rig.targets import Target, rotation_property
from .events import EventKind, PopEvent
from .judging import Pop, pops_in
from .signals import DrivenValue
from .timelines import Timeline, action_timelines, other_scenes, scene_timelines
from .wording import cause_text, message_of, title_of


def add_pops(
    report: Report, targets: list[Target], options: FixOptions, uses: Uses, all_scenes: bool, progress: Progress | None
) -> Steps[None]:
    """Play the targets' timelines, and add each pop to the report that it does not tell of already."""
    timelines = list(scene_timelines(targets, options.frame_range, uses))
    if options.actions == "ALL":
        timelines[:0] = [
            timeline
            for each in timelines
            for timeline in action_timelines(each, options.frame_range, options.action_names)
        ]
    if all_scenes and options.frame_range is None:
        timelines += other_scenes(targets, uses)
    in_keys = [finding for finding in (*report.findings, *report.meant) if finding.kind is not Kind.STRANDED]
    listed: list[Finding] = []
    done, total = 0, max(sum(len(timeline.frames) for timeline in timelines), 1)
    for timeline in timelines:
        share = part_of(progress, done / total, len(timeline.frames) / total)
        for pop in (yield from pops_in(timeline, share)):
            finding = finding_of(pop, timeline)
            if finding.scene and any(_is_the_same(finding, other) for other in listed):
                continue
            if not _is_in_the_keys(pop, timeline, in_keys) and not _is_in_an_action(finding, pop, timeline, listed):
                listed.append(finding)
                accepted = verdict_on(pop)
                (report.meant if accepted else report.findings).append(finding)
                finding.verdict = accepted or finding.verdict
        done += len(timeline.frames)


def finding_of(pop: Pop, timeline: Timeline) -> Finding:
    event, start = pop.event, pop.start
    size, is_elsewhere = event.size, timeline.scene != scene_of(start.object)
    if event.shape is EventKind.ROLL and event.turn_over:
        size = event.turn_over.angle
    elif pop.wrap and isinstance(event.signal, DrivenValue):
        size = abs(pop.wrap.after - pop.wrap.before)
    return Finding(
        start.object.name,
        start.bone,
        timeline.action,
        rotation_property(start.mode),
        event.frame,
        event.frame,
        Kind.POP,
        min(size, pi),
        cause_id=pop.cause.id if pop.cause else None,
        cause=cause_text(pop.cause) if pop.cause else _strip_of(pop, timeline),
        verdict=Verdict(Kind.POP, marks_of(event)),
        detail=message_of(pop) + (f', in the scene "{timeline.scene.name}"' if is_elsewhere else ""),
        quiet=pop.quiet,
        control=(pop.control.object.name, pop.control.bone) if pop.control else None,
        span=event.span,
        title=title_of(pop),
        scene=timeline.scene.name if is_elsewhere else None,
    )


def marks_of(event: PopEvent) -> tuple[float, ...]:
    """Return the speeds around a pop, which tell it from others whenever it happens and whatever things are called."""
    return tuple(event.around.astype(float).round(5).tolist())


def verdict_on(pop: Pop) -> Verdict | None:
    """Return the "I Meant This" verdict on a pop, or on a part of it that once had a row of its own."""
    found = (verdicts.on_pop(pop.start.object, marks_of(event)) for event in pop.events)
    return next(filter(None, found), None)


def _is_the_same(first: Finding, second: Finding) -> bool:
    """Return whether two scenes show one pop. Under other Time Stretching it has other frames, and is listed twice."""
    return (first.target, first.cause_id) == (second.target, second.cause_id) and abs(first.frame - second.frame) <= 1


def _strip_of(pop: Pop, timeline: Timeline) -> str | None:
    """Return words for the NLA strip whose keys make a pop, or None."""
    time = pop.event.frame / timeline.stretch
    uses = [binding.use for binding in bindings_of(pop.start, timeline.playing(pop.start.object))]
    strips = [use.strip for use in uses if use.strip and use.strip.frame_start <= time <= use.strip.frame_end]
    return f'the strip "{strips[-1].name}"' if pop.is_keyed and strips and all(use.strip for use in uses) else None


def _is_in_the_keys(pop: Pop, timeline: Timeline, in_keys: Sequence[Finding]) -> bool:
    """Return whether a finding in its control's keys is this same turn. Behind a constraint, only a flip can be."""
    if pop.control is None:
        return False
    control, frame, slack = pop.control, pop.event.frame, 2 * timeline.stretch
    alike = [f for f in in_keys if f.bone == control.bone and (pop.is_keyed or f.is_flip)]
    own = [f for f in alike if f.object == control.object.name and timeline.action in (None, f.action)]
    times = [f.frame if timeline.action else f.scene_frame for f in own]
    shared = _shared_by(control, timeline)
    times += [f.frame * timeline.stretch for f in alike if (f.object, f.action) in shared]
    # A run of bad keys is listed where it starts, and jumps again where it ends.
    runs = [at for each, at in zip(own, times) if each.kind is Kind.POP]
    if pop.is_keyed and any(0 <= frame - at <= MOST_OUTLIERS * timeline.stretch for at in runs):
        return True
    later = [at for at in times if at > frame - 1 - slack]
    if not later:
        return False
    keys = [float(frame)]
    for binding in bindings_of(control, timeline.playing(control.object)):
        played = binding.use.timing.first_times(binding.read().times) * timeline.stretch
        keys += played[played >= frame][:1].tolist()
    return min(later) <= max(keys) + slack


def _shared_by(control: Target, timeline: Timeline) -> set[tuple[str, str]]:
    """Return the names of other objects and actions under which a control's shared keys may be listed."""
    clips = [use.clip for use in timeline.playing(control.object) if not use.strip and use.clip.action.users > 1]
    return {(obj.name, clip.name) for clip in clips for obj in timeline.uses.users(clip) if obj != control.object}


def _is_in_an_action(finding: Finding, pop: Pop, timeline: Timeline, listed: list[Finding]) -> bool:
    """Return whether the scene only shows a pop that is listed for an action. That one gets the scene's frame."""
    if timeline.action:
        return False
    time = np.array([finding.frame / timeline.stretch])
    for use in timeline.playing(pop.start.object):
        frame = use.timing.to_action(time)[0]
        for other in listed:
            same = (other.target, other.action) == (finding.target, use.clip.name) and abs(other.frame - frame) <= 1
            if same and (other.cause_id == finding.cause_id or pop.is_keyed):
                other.scene_frame = finding.scene_frame
                return True
    return False
