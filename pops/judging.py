"""From the events of a take to its pops: one for each thing that happens, where it starts."""

from dataclasses import dataclass, field
from math import inf

from ..core.flips.pops import CONTEXT, is_keyed_pop
from ..jobs.arguments import Progress, part_of
from ..jobs.work import Steps
from ..scene.animation.timing import Span
from ..scene.rig.targets import Target
from . import evidence, reasons
from .causes import Cause, Mechanism, cause_of, path_cause
from .controls import control_of, curves_of
from .events import Event, Shape
from .lines import Line, lines_of
from .readers import Wrap, wrap_among
from .search import events_in, follows_another
from .subjects import Bend, Driven, Turn
from .surroundings import Surroundings, steps_around, surroundings_of
from .takes import Take
from .visibility import reaches_nothing_visible

_SEARCH_SHARE = 0.9  # Of the progress.
_CUT_SHARE = 0.5  # Of a roll. A cut explains it only if this much of it falls on that frame.


@dataclass(eq=False)
class Pop:
    """Without a `cause`, it is the keys of its target if that is also its `control`, and otherwise unknown."""

    event: Event
    cause: Cause | None
    reason: str
    quiet: bool = False
    control: Target | None = None
    wrap: Wrap | None = None
    line: Line | None = None
    is_instant: bool = False
    is_unseen: bool = False  # It reaches nothing visible.
    parts: list[Event] = field(default_factory=list)  # Other events that are this same pop.

    @property
    def start(self) -> Target:
        return self.cause.start if self.cause else self.event.target

    @property
    def events(self) -> list[Event]:
        """A finding or a verdict may have been made from any of them."""
        return list(filter(None, (self.event, self.event.as_played, *self.parts)))

    @property
    def is_keyed(self) -> bool:
        return self.cause is None and self.control == self.start


def pops_in(take: Take, progress: Progress | None = None, only: Span | None = None) -> Steps[list[Pop]]:
    """With `only`, those on these frames, and without their controls."""
    events = yield from events_in(take, part_of(progress, 0, _SEARCH_SHARE))
    first, last = only or (-inf, inf)
    starts = [event for event in events if first <= event.frame <= last and _is_a_start(event, take)]
    # Turn-overs go first, and take in the sudden steps that they are made of. Then the largest; values go last.
    starts.sort(key=lambda event: (event.turn_over is None, isinstance(event.subject, Driven), -event.size))
    pops: list[Pop] = []
    for number, event in enumerate(starts):
        if progress:
            progress(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * number / len(starts))
        if whole := next((pop for pop in pops if _takes_in(pop, event, take)), None):
            _merge(whole, event)
        elif not _is_cut(event, take) and (pop := _judge(event, take)):
            if same := next((other for other in pops if _is_same(other, pop)), None):
                same.parts.append(event)
            else:
                pops.append(pop)
        yield
    for pop in (pop for pop in pops if only is None and pop.cause and not pop.quiet):
        pop.control = control_of(pop.event, take)
        yield
    return pops


def _is_a_start(event: Event, take: Take) -> bool:
    """It follows no other, and concerns one of the take's targets."""
    if isinstance(event.subject, Driven):
        return True
    targets, upstream = take.target_set, take.influences.upstream
    passed_on = targets if event.turn_over else targets & event.with_it
    concerns = event.target in targets or any(event.target in upstream(target) for target in passed_on)
    return concerns and not follows_another(event, take)


def _is_cut(event: Event, take: Take) -> bool:
    if event.turn_over and event.size < _CUT_SHARE * event.turn_over.angle:
        return False
    span = (event.frame - 1) / take.stretch, event.frame / take.stretch
    influences, target = take.influences, event.target
    inputs = influences.shaping(target) if isinstance(event.subject, Bend) else influences.upstream(target)
    steps_cut = event.turn_over is None or evidence.line_leaps(event, take, event.turn_over.line)
    return take.cuts.is_cut(target, inputs, span, steps_cut)


def _takes_in(pop: Pop, event: Event, take: Take) -> bool:
    """Whether the event is a part of a turn-over, or only follows it."""
    turn_over = pop.event.turn_over
    if turn_over is None or not turn_over.first < event.frame <= turn_over.last + 1:
        return False
    if event.target == pop.start:
        return not isinstance(event.subject, Bend) or pop.start in take.influences.shaping(event.target)
    if isinstance(event.subject, Bend):
        return pop.start in take.influences.shaping(event.target)
    # A hand that is carried along does not explain why another chain, which aims at it, turns over.
    return pop.start in take.influences.upstream(event.target) and event.turn_over is None


def _merge(pop: Pop, event: Event) -> None:
    """A turn-over that has a sudden step is listed on that step."""
    own = pop.event
    if own.shape is Shape.ROLL and event.shape is Shape.SUDDEN and event.subject == own.subject:
        own.shape, own.frame, own.around = Shape.SUDDEN, event.frame, event.around
    else:
        pop.parts.append(event)


def _is_same(first: Pop, second: Pop) -> bool:
    if first.cause is None or second.cause is None or first.cause.text != second.cause.text:
        return False
    if first.cause.value and second.cause.value and first.cause.value[:2] != second.cause.value[:2]:
        return False
    reach = 1 if first.line is None else CONTEXT - 1
    return abs(first.event.frame - second.event.frame) <= reach and not (
        first.event.turn_over and second.event.turn_over
    )


def _judge(event: Event, take: Take) -> Pop | None:
    around = surroundings_of(event, take)
    has_mechanism = not isinstance(event.subject, Turn) or isinstance(event.subject, Bend)
    has_mechanism = has_mechanism or bool(take.influences.suspects(event.target) or path_cause(event))
    jumps = has_mechanism and evidence.is_jump_or_flip(event, around)
    snaps = event.shape is Shape.SUDDEN and is_keyed_pop(event.around)
    if not (jumps or snaps or isinstance(event.subject, Driven)):
        return None
    cause = cause_of(event, take)
    if cause is None and isinstance(event.subject, Driven):
        return None
    keyed = evidence.own_channels_turn(event, around) and bool(curves_of(event.target, take))
    if cause is None and not keyed and event.turn_over is None:
        cause = path_cause(event)
    if cause:
        pop = _of_mechanism(event, take, cause, around)
    elif not snaps:
        return None
    elif keyed:
        meant = evidence.is_between_clips(event, take) or evidence.divides_a_turn(around)
        pop = Pop(event, None, meant or "", quiet=bool(meant), control=event.target)
    else:
        pop = Pop(event, None, reasons.UNKNOWN)
    if pop is None:
        return None
    pop.is_instant = evidence.is_instant(event, around)
    if not pop.quiet and (unseen := reaches_nothing_visible(event, take)):
        pop.reason = "; ".join(filter(None, (pop.reason, unseen)))
        pop.quiet = pop.is_unseen = True
    return pop


def _of_mechanism(event: Event, take: Take, cause: Cause, around: Surroundings) -> Pop | None:
    if wrap := wrap_among(cause.readings, take, event.frame):
        if isinstance(event.subject, Driven) and cause.value:
            event.subject = Driven(event.subject.value, wrap.reading.probe.target)
            cause = Cause(Mechanism.DRIVER, event.target, value=cause.value)
        return Pop(event, cause, reasons.of_wrap(wrap), wrap=wrap)
    # A value may jump, and a driver or an action may tick, for reasons that have nothing to do with flips.
    ticks = cause.mechanism is Mechanism.DRIVER or (cause.constraint and cause.constraint.type == "ACTION")
    if isinstance(event.subject, Driven) or (event.shape is Shape.BREAK and ticks):
        return None
    line = event.turn_over.line if event.turn_over else _line_of(cause)
    smooth = event.shape is Shape.SUDDEN and not evidence.is_instant(event, around)
    meant, reason = evidence.input_jumps(event, take, around, line), None
    if not (meant or smooth):
        meant = evidence.goes_in_steps(cause)
    if line and not meant:
        course = line.course(take.play(line.pulled, steps_around(event), line.read))
        meant = evidence.follows_its_line(course, line) if smooth and not event.turn_over else None
        reason = None if meant else reasons.of_line(event, take, line, course)
    elif not meant and evidence.rolls_on_its_spline(event, take, cause):
        reason = (
            f"it rolls about its length, while its direction changes {reasons.angle(evidence.swing_of(event, take))}"
        )
    elif smooth and not meant:
        meant = evidence.follows_its_input(event, around, cause)
    reason = meant or reason or reasons.of_mechanism(event, take, cause, around)
    return Pop(event, cause, reason, quiet=bool(meant), line=line)


def _line_of(cause: Cause) -> Line | None:
    if cause.mechanism not in (Mechanism.CONSTRAINT, Mechanism.PATH):
        return None
    owner = cause.suspect.owner if cause.suspect else cause.start
    return next((line for line in lines_of(owner) if line.suspect == cause.suspect), None)
