"""The part of check that looks at what plays: each pop once, as a finding."""

from collections.abc import Sequence
from math import pi

import numpy as np

from ..core.report import Finding, Kind, Report
from ..core.steps import Steps
from ..jobs.arguments import Progress, part_of
from ..jobs.checker import FixOptions
from ..scene.animation import verdicts
from ..scene.animation.bindings import bindings_of
from ..scene.animation.uses import Uses
from ..scene.animation.verdict_storage import Verdict
from ..scene.rig.targets import Target, rotation_property
from .events import EventKind, PopEvent
from .judging import Pop, pops_in
from .reasons import angle
from .signals import DrivenValue, GearedValue
from .timelines import Timeline, action_timelines, scene_timelines


def add_pops(
    report: Report, targets: list[Target], options: FixOptions, uses: Uses, progress: Progress | None
) -> Steps[None]:
    timelines = list(scene_timelines(targets, options.frame_range, uses))
    if options.actions == "ALL":
        timelines[:0] = [
            timeline
            for each in timelines
            for timeline in action_timelines(each, options.frame_range, options.action_names)
        ]
    in_keys = [finding for finding in (*report.findings, *report.meant) if finding.kind is not Kind.STRANDED]
    listed: list[Finding] = []
    done, total = 0, max(sum(len(timeline.frames) for timeline in timelines), 1)
    for timeline in timelines:
        share = part_of(progress, done / total, len(timeline.frames) / total)
        for pop in (yield from pops_in(timeline, share)):
            finding = finding_of(pop, timeline)
            if not _is_in_the_keys(pop, timeline, in_keys) and not _is_in_an_action(finding, pop, timeline, listed):
                listed.append(finding)
                accepted = verdict_on(pop)
                (report.meant if accepted else report.findings).append(finding)
                finding.verdict = accepted or finding.verdict
        done += len(timeline.frames)


def finding_of(pop: Pop, timeline: Timeline) -> Finding:
    event, start = pop.event, pop.start
    size = event.size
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
        cause=pop.cause.text if pop.cause else _strip_of(pop, timeline),
        verdict=Verdict(Kind.POP, marks_of(event)),
        detail=_message(pop),
        quiet=pop.quiet,
        control=(pop.control.object.name, pop.control.bone) if pop.control else None,
        span=event.span,
    )


def marks_of(event: PopEvent) -> tuple[float, ...]:
    """The speeds around a pop tell it from others, whenever it happens and whatever things are called."""
    return tuple(event.around.astype(float).round(5).tolist())


def verdict_on(pop: Pop) -> Verdict | None:
    """Also one that was given on a part of it, where that had a row of its own."""
    found = (verdicts.on_pop(pop.start.object, marks_of(event)) for event in pop.events)
    return next(filter(None, found), None)


def _message(pop: Pop) -> str:
    event = pop.event
    if pop.is_keyed:
        return "; ".join(filter(None, (f"Its keys turn it {angle(event.size)} in one frame", pop.reason)))
    if isinstance(event.signal, GearedValue):
        what = f"Its {event.signal.moves} jumps by {event.size:.2g}"
    elif isinstance(event.signal, DrivenValue):
        what = f"A value jumps by {event.size:.2g}"
    elif event.turn_over and not pop.quiet:
        what = "It turns over"
    else:
        what = "It spins" if event.shape is EventKind.SPIN else f"It jumps {angle(event.size)}"
    return f"{what} because of {pop.cause.text}: {pop.reason}" if pop.cause else f"{what}; {pop.reason}"


def _strip_of(pop: Pop, timeline: Timeline) -> str | None:
    time = pop.event.frame / timeline.stretch
    uses = [binding.use for binding in bindings_of(pop.start, timeline.playing(pop.start.object))]
    strips = [use.strip for use in uses if use.strip and use.strip.frame_start <= time <= use.strip.frame_end]
    return f'the strip "{strips[-1].name}"' if pop.is_keyed and strips and all(use.strip for use in uses) else None


def _is_in_the_keys(pop: Pop, timeline: Timeline, in_keys: Sequence[Finding]) -> bool:
    """Whether its control's next key has a finding that is this turn. Behind a mechanism, only a flip can be."""
    if pop.control is None:
        return False
    control, frame, slack = pop.control, pop.event.frame, 2 * timeline.stretch
    alike = [f for f in in_keys if f.bone == control.bone and (pop.is_keyed or f.is_flip)]
    own = [f for f in alike if f.object == control.object.name and timeline.action in (None, f.action)]
    times = [f.frame if timeline.action else f.scene_frame for f in own]
    shared = _shared_by(control, timeline)
    times += [f.frame * timeline.stretch for f in alike if (f.object, f.action) in shared]
    later = [at for at in times if at > frame - 1 - slack]
    if not later:
        return False
    keys = [float(frame)]
    for binding in bindings_of(control, timeline.playing(control.object)):
        played = binding.use.timing.first_times(binding.read().times) * timeline.stretch
        keys += played[played >= frame][:1].tolist()
    return min(later) <= max(keys) + slack


def _shared_by(control: Target, timeline: Timeline) -> set[tuple[str, str]]:
    """The names of other objects and actions under which the keys that it plays, outside the NLA, may be listed."""
    clips = [use.clip for use in timeline.playing(control.object) if not use.strip and use.clip.action.users > 1]
    return {(obj.name, clip.name) for clip in clips for obj in timeline.uses.users(clip) if obj != control.object}


def _is_in_an_action(finding: Finding, pop: Pop, timeline: Timeline, listed: list[Finding]) -> bool:
    """Whether the timeline only shows a pop that an action has alone. That finding gets the scene's frame."""
    if timeline.action:
        return False
    time = np.array([finding.frame / timeline.stretch])
    for use in timeline.playing(pop.start.object):
        frame = use.timing.to_action(time)[0]
        for other in listed:
            same = (other.target, other.action) == (finding.target, use.clip.name) and abs(other.frame - frame) <= 1
            if same and (other.cause == finding.cause or pop.is_keyed):
                other.scene_frame = finding.scene_frame
                return True
    return False
