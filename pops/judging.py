"""From the events of a timeline to its pops: one for each thing that happens, where it starts."""

from dataclasses import dataclass, field
from math import inf

from ..core.flips.pops import CONTEXT, is_keyed_pop
from ..core.steps import Steps
from ..jobs.arguments import Progress, part_of
from ..scene.animation.timing import Span
from ..scene.rig.targets import Target
from . import quiet_rules, reasons
from .aim_lines import AimLine, lines_of
from .angle_inputs import Wrap, wrap_among
from .causes import Cause, CauseKind, cause_of, path_cause
from .close_up import CloseUp, close_up_of, steps_around
from .controls import control_of, curves_of
from .events import EventKind, PopEvent
from .search import events_in, follows_another
from .signals import BendyBone, DrivenValue, Rotation
from .timelines import Timeline
from .visibility import reaches_nothing_visible

_SEARCH_SHARE = 0.9  # Of the progress.
_CUT_SHARE = 0.5  # Of a roll. A cut explains it only if this much of it falls on that frame.


@dataclass(eq=False)
class Pop:
    """An event that is worth a row. Without a `cause`, its keys make it if it is its own `control`."""

    event: PopEvent
    cause: Cause | None
    reason: str
    quiet: bool = False
    control: Target | None = None
    wrap: Wrap | None = None
    line: AimLine | None = None
    is_instant: bool = False
    is_unseen: bool = False  # It reaches nothing visible.
    parts: list[PopEvent] = field(default_factory=list)  # Other events that are this same pop.

    @property
    def start(self) -> Target:
        return self.cause.start if self.cause else self.event.target

    @property
    def events(self) -> list[PopEvent]:
        """All its events, from any of which a finding or a verdict may have been made."""
        return list(filter(None, (self.event, self.event.as_played, *self.parts)))

    @property
    def is_keyed(self) -> bool:
        return self.cause is None and self.control == self.start


def pops_in(timeline: Timeline, progress: Progress | None = None, only: Span | None = None) -> Steps[list[Pop]]:
    """Return the timeline's pops. With `only`, just those on these frames, and without looking for their controls."""
    events = yield from events_in(timeline, part_of(progress, 0, _SEARCH_SHARE))
    first, last = only or (-inf, inf)
    starts = [event for event in events if first <= event.frame <= last and _is_a_start(event, timeline)]
    # Turn-overs go first, and take in the sudden steps that they are made of. Then the largest; values go last.
    starts.sort(key=lambda event: (event.turn_over is None, isinstance(event.signal, DrivenValue), -event.size))
    pops: list[Pop] = []
    for number, event in enumerate(starts):
        if progress:
            progress(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * number / len(starts))
        if whole := next((pop for pop in pops if _takes_in(pop, event, timeline)), None):
            _merge(whole, event)
        elif not _is_cut(event, timeline) and (pop := _judge(event, timeline)):
            if same := next((other for other in pops if _is_same(other, pop)), None):
                same.parts.append(event)
            else:
                pops.append(pop)
        yield
    for pop in (pop for pop in pops if only is None and pop.cause and not pop.quiet):
        pop.control = control_of(pop.event, timeline)
        yield
    return pops


def _is_a_start(event: PopEvent, timeline: Timeline) -> bool:
    """Return whether the event concerns one of the timeline's targets, and follows no other event."""
    if isinstance(event.signal, DrivenValue):
        return True
    targets, upstream = timeline.target_set, timeline.dependencies.upstream
    passed_on = targets if event.turn_over else targets & event.with_it
    concerns = event.target in targets or any(event.target in upstream(target) for target in passed_on)
    return concerns and not follows_another(event, timeline)


def _is_cut(event: PopEvent, timeline: Timeline) -> bool:
    """Return whether the event falls on a cut, where things are meant to jump."""
    if event.turn_over and event.size < _CUT_SHARE * event.turn_over.angle:
        return False
    span = (event.frame - 1) / timeline.stretch, event.frame / timeline.stretch
    dependencies, target = timeline.dependencies, event.target
    inputs = dependencies.shaping(target) if isinstance(event.signal, BendyBone) else dependencies.upstream(target)
    steps_cut = event.turn_over is None or quiet_rules.line_leaps(event, timeline, event.turn_over.line)
    return timeline.cuts.is_cut(target, inputs, span, steps_cut)


def _takes_in(pop: Pop, event: PopEvent, timeline: Timeline) -> bool:
    """Return whether the event is a part of this pop's turn-over, or only follows it."""
    turn_over = pop.event.turn_over
    if turn_over is None or not turn_over.first < event.frame <= turn_over.last + 1:
        return False
    if event.target == pop.start:
        return not isinstance(event.signal, BendyBone) or pop.start in timeline.dependencies.shaping(event.target)
    if isinstance(event.signal, BendyBone):
        return pop.start in timeline.dependencies.shaping(event.target)
    # A hand that is carried along does not explain why another chain, which aims at it, turns over.
    return pop.start in timeline.dependencies.upstream(event.target) and event.turn_over is None


def _merge(pop: Pop, event: PopEvent) -> None:
    """Make the event a part of the pop. A turn-over that has a sudden step is listed on that step."""
    own = pop.event
    if own.shape is EventKind.ROLL and event.shape is EventKind.SUDDEN and event.signal == own.signal:
        own.shape, own.frame, own.around = EventKind.SUDDEN, event.frame, event.around
    else:
        pop.parts.append(event)


def _is_same(first: Pop, second: Pop) -> bool:
    """Return whether two pops have one cause, and are at the same moment."""
    if first.cause is None or second.cause is None or first.cause.id != second.cause.id:
        return False
    reach = 1 if first.line is None else CONTEXT - 1
    return abs(first.event.frame - second.event.frame) <= reach and not (
        first.event.turn_over and second.event.turn_over
    )


def _judge(event: PopEvent, timeline: Timeline) -> Pop | None:
    """Return the pop that an event is, with its cause and whether it is quiet; or None if it is not worth a row."""
    around = close_up_of(event, timeline)
    has_mechanism = not isinstance(event.signal, Rotation) or isinstance(event.signal, BendyBone)
    has_mechanism = has_mechanism or bool(timeline.dependencies.mechanisms(event.target) or path_cause(event))
    jumps = has_mechanism and quiet_rules.is_jump_or_flip(event, around)
    snaps = event.shape is EventKind.SUDDEN and is_keyed_pop(event.around)
    if not (jumps or snaps or isinstance(event.signal, DrivenValue)):
        return None
    cause = cause_of(event, timeline)
    if cause is None and isinstance(event.signal, DrivenValue):
        return None
    keyed = quiet_rules.own_channels_turn(event, around) and bool(curves_of(event.target, timeline))
    if cause is None and not keyed and event.turn_over is None:
        cause = path_cause(event)
    if cause:
        pop = _of_mechanism(event, timeline, cause, around)
    elif not snaps:
        return None
    elif keyed:
        meant = quiet_rules.is_between_clips(event, timeline) or quiet_rules.divides_a_turn(around)
        pop = Pop(event, None, meant or "", quiet=bool(meant), control=event.target)
    else:
        pop = Pop(event, None, reasons.UNKNOWN)
    if pop is None:
        return None
    pop.is_instant = quiet_rules.is_instant(event, around)
    if not pop.quiet and (unseen := reaches_nothing_visible(event, timeline)):
        pop.reason = "; ".join(filter(None, (pop.reason, unseen)))
        pop.quiet = pop.is_unseen = True
    return pop


def _of_mechanism(event: PopEvent, timeline: Timeline, cause: Cause, around: CloseUp) -> Pop | None:
    """Return the pop that a constraint, a driver or a path makes, after asking the quiet rules; or None."""
    if wrap := wrap_among(cause.readings, timeline, event.frame):
        if isinstance(event.signal, DrivenValue) and cause.value:
            event.signal = DrivenValue(event.signal.value, wrap.reading.probe.target)
            cause = Cause(CauseKind.DRIVER, event.target, value=cause.value)
        return Pop(event, cause, reasons.of_wrap(wrap), wrap=wrap)
    # A value may jump, and a driver or an action may tick, for reasons that have nothing to do with flips.
    ticks = cause.kind is CauseKind.DRIVER or (cause.constraint and cause.constraint.type == "ACTION")
    if isinstance(event.signal, DrivenValue) or (event.shape is EventKind.BREAK and ticks):
        return None
    line = event.turn_over.line if event.turn_over else _line_of(cause)
    smooth = event.shape is EventKind.SUDDEN and not quiet_rules.is_instant(event, around)
    meant, reason = quiet_rules.input_jumps(event, timeline, around, line), None
    if not (meant or smooth):
        meant = quiet_rules.goes_in_steps(cause)
    if line and not meant:
        course = line.course(timeline.play(line.request, steps_around(event), line.read))
        meant = quiet_rules.follows_its_line(course, line) if smooth and not event.turn_over else None
        reason = None if meant else reasons.of_line(event, timeline, line, course)
    elif not meant and quiet_rules.rolls_on_its_spline(event, timeline, cause):
        swing = reasons.angle(quiet_rules.swing_of(event, timeline))
        reason = f"it rolls about its length, while its direction changes {swing}"
    elif smooth and not meant:
        meant = quiet_rules.follows_its_input(event, around, cause)
    reason = meant or reason or reasons.of_mechanism(event, timeline, cause, around)
    return Pop(event, cause, reason, quiet=bool(meant), line=line)


def _line_of(cause: Cause) -> AimLine | None:
    if cause.kind not in (CauseKind.CONSTRAINT, CauseKind.PATH):
        return None
    owner = cause.mechanism.owner if cause.mechanism else cause.start
    return next((line for line in lines_of(owner) if line.mechanism == cause.mechanism), None)
