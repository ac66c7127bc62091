"""From the events of a timeline to its pops: one for each thing that happens, where it starts."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil, floor, inf

from ..core.flips.pops import CONTEXT, is_keyed_pop
from ..core.steps import Steps, inside
from ..jobs.arguments import Progress, part_of
from ..scene.animation.timing import Span
from ..scene.playback.player import one_scene
from ..scene.rig.dependencies import SOLVERS, chain_of, parent_of
from ..scene.rig.targets import Target
from . import quiet_rules, reasons
from .aim_lines import AimLine, lines_of
from .angle_inputs import Wrap, wrap_among
from .causes import GONE, Cause, CauseKind, cause_of, path_cause
from .close_up import CloseUp, steps_around
from .controls import control_of, controls_for, curves_of, pole_controls
from .events import EventKind, PopEvent
from .leftovers import WHIP, CureKeys, cure_keys_on, keys_hidden, wording_of
from .limbs import NATURAL, twists_on
from .search import events_in, follows_another
from .signals import BendyBone, DrivenValue, GearedValue, Location, Rotation
from .switches import switch_cause
from .timelines import Timeline
from .visibility import reaches_nothing_visible

_SEARCH_SHARE = 0.9  # Of the progress.
_NEAR = 24  # Frames between a pop and the keys of an earlier cure.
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
    followers: list["Pop"] = field(default_factory=list)  # Quiet pops that only happen because of this one.
    parts: list[PopEvent] = field(default_factory=list)  # Other events that are this same pop.
    cured_by: tuple[Target, ...] = ()  # The controls on which the keys of a cure make this pop.
    left_behind: str | None = None  # Words for the keys of an earlier cure that no longer fit.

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
    return inside(one_scene, _pops_in(timeline, progress, only))


def _pops_in(timeline: Timeline, progress: Progress | None, only: Span | None) -> Steps[list[Pop]]:
    events = yield from events_in(timeline, part_of(progress, 0, _SEARCH_SHARE))
    first, last = only or (-inf, inf)
    starts = [event for event in events if first <= event.frame <= last and _is_a_start(event, events, timeline)]
    # Turn-overs go first, and take in the sudden steps that they are made of. Then the largest; values go last.
    starts.sort(
        key=lambda event: (
            event.turn_over is None,
            event.shape is EventKind.POSE,
            isinstance(event.signal, DrivenValue),
            -event.size,
        )
    )
    pops: list[Pop] = []
    for number, event in enumerate(starts):
        if progress:
            progress(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * number / len(starts))
        if whole := next((pop for pop in pops if _takes_in(pop, event, timeline)), None):
            _merge(whole, event)
        elif pop := _pop_of(event, timeline):
            if same := next((other for other in pops if _is_same(other, pop)), None):
                same.parts.append(event)
            else:
                pops.append(pop)
        yield
    _quiet_the_followers(pops, timeline)
    for pop in (pop for pop in pops if only is None and not pop.quiet):
        if pop.cause:
            pop.control = pop.control or control_of(pop.event, timeline)
        if leftovers := (yield from keys_left_behind(pop, timeline)):
            pop.left_behind = wording_of(leftovers)
            pop.reason = reasons.CHANGED_SINCE if pop.reason == reasons.UNKNOWN else pop.reason
        yield
    return pops


def keys_left_behind(pop: Pop, timeline: Timeline) -> Steps[list[CureKeys]]:
    """Return the keys of earlier cures near a pop, on the controls that could cure it, which no longer fit.

    Keys fit if they take a pop out of their frames, and make none there.
    """
    line, (first, last) = pop.line, pop.event.span
    controls = [pop.start, *controls_for(pop.event.target, timeline), *pop.cured_by]
    if line is None:
        controls += timeline.dependencies.sources(pop.start) - {parent_of(pop.start)}
    elif line.is_a_limb and line.mechanism:
        controls += pole_controls(line, timeline) if len(line.inputs) > 1 else chain_of(line.mechanism)

    def pops_on(keys: CureKeys) -> Steps[set[tuple[Target, int]]]:
        frames = range(floor(keys.frames[0]) - _NEAR, ceil(keys.frames[1]) + _NEAR)
        around = replace(timeline, targets=[pop.start, pop.event.target, *keys.controls], frames=frames)
        found = yield from pops_in(around, only=(keys.frames[0], keys.frames[1] + 1))
        return {(each.start, each.event.frame) for each in found if not each.quiet}

    found = []
    for keys in cure_keys_on(controls, timeline):
        if max(keys.frames[0] - last, first - keys.frames[1]) <= _NEAR:
            with_them = yield from pops_on(keys)
            if not with_them < (yield from inside(partial(keys_hidden, [keys]), pops_on(keys))):
                found.append(keys)
    return found


def _within_a_cure(event: PopEvent, timeline: Timeline) -> Pop | None:
    """Return the pop that a fast turn on a cure's frames is, if it is a whip or all is calm without the cure."""
    if event.shape not in (EventKind.SUDDEN, EventKind.FAST) or type(event.signal) is not Rotation:
        return None
    for keys in cure_keys_on([event.target, *timeline.dependencies.upstream(event.target)], timeline):
        if keys.frames[0] < event.frame <= keys.frames[1] and not reaches_nothing_visible(event, timeline):
            with keys_hidden([keys]):
                is_theirs = event.share_left(timeline, reach=ceil(keys.frames[1] - keys.frames[0])) < GONE
            if is_theirs or event.size > WHIP:
                return Pop(event, None, reasons.CHANGED_SINCE, cured_by=keys.controls)
    return None


def _is_a_start(event: PopEvent, events: list[PopEvent], timeline: Timeline) -> bool:
    """Return whether the event concerns one of the timeline's targets, and follows no other event."""
    if isinstance(event.signal, DrivenValue):
        return True
    targets, upstream = timeline.target_set, timeline.dependencies.upstream
    passed_on = targets if event.turn_over else targets & event.with_it
    concerns = event.target in targets or any(event.target in upstream(target) for target in passed_on)
    if not concerns:
        return False
    # A solver turns its whole chain at once, so a bone of it follows its parent only if that is listed in its place.
    solvers = {each for each in timeline.dependencies.mechanisms(event.target) if each.is_a_solver}
    unlisted = {bone for solver in solvers for bone in chain_of(solver)}
    unlisted -= {other.target for other in events if unlisted and abs(other.frame - event.frame) <= 1}
    return not follows_another(replace(event, with_it=event.with_it - unlisted), timeline)


def _pop_of(event: PopEvent, timeline: Timeline) -> Pop | None:
    """Return the pop that an event is; or None if it is not worth a row, or falls on a cut."""
    dependencies, target, cuts = timeline.dependencies, event.target, timeline.cuts
    inputs = dependencies.shaping(target) if isinstance(event.signal, BendyBone) else dependencies.upstream(target)
    span = (event.frame - 1) / timeline.stretch, event.frame / timeline.stretch
    is_stepped = cuts.steps([target, *inputs], span)
    if event.shape is EventKind.POSE:
        return _unless_unseen(_of_a_stepped_pose(event, timeline), timeline) if is_stepped else None
    switches = cuts.switches({each.object for each in (target, *inputs)}, span)
    if event.shape is EventKind.SPIN and event.frame in timeline.between_frames and not switches:
        return Pop(event, None, reasons.UNKNOWN) if any(map(timeline.skins.shows, event.with_it)) else None
    if event.turn_over and event.size < _CUT_SHARE * event.turn_over.angle:
        return _unless_unseen(_judge(event, timeline), timeline)
    # On twos, a line takes one more small step each time. That is no cut.
    leaps = event.turn_over is None or quiet_rules.line_leaps(event, timeline, event.turn_over.line)
    if cuts.is_cut(target, inputs, span, leaps):
        return None
    if event.shape is not EventKind.FAST and (cause := switch_cause(event, timeline, switches)):
        assert cause.switch
        is_unseen = reaches_nothing_visible(event, timeline)  # As the mechanism bones of a matched switch are.
        return None if is_unseen else Pop(event, cause, reasons.of_switch(event), control=cause.switch.holder)
    if isinstance(event.signal, Location):
        return None
    # Keys may leap to match a switch.
    if (leaps and is_stepped) or any(switch.holder in {target, *inputs} for switch in switches):
        return None
    pop = None if event.shape is EventKind.FAST else _unless_unseen(_judge(event, timeline), timeline)
    return pop if pop and not pop.quiet else _within_a_cure(event, timeline) or pop


def _of_a_stepped_pose(event: PopEvent, timeline: Timeline) -> Pop | None:
    """Return the pop of a limb that is backwards in a stepped pose, unless it is in FK mode there."""
    assert event.turn_over
    cause = cause_of(event, timeline)
    if cause is None:
        return None
    line = event.turn_over.line
    twists = twists_on(line.rolling, timeline, list(event.span))
    frame = event.span[int(twists.argmax())]
    reason = f"the limb is twisted {reasons.angle(twists.max())} in the pose of frame {frame}, beside a natural one"
    control = next((each for each in line.inputs if curves_of(each, timeline)), None)
    return Pop(event, cause, reason, control=control, line=line)


def _unless_unseen(pop: Pop | None, timeline: Timeline) -> Pop | None:
    """Return the pop, made quiet if it reaches nothing visible."""
    if pop and not pop.quiet and (unseen := reaches_nothing_visible(pop.event, timeline)):
        pop.reason = "; ".join(filter(None, (pop.reason, unseen)))
        pop.quiet = pop.is_unseen = True
    return pop


def _quiet_the_followers(pops: list[Pop], timeline: Timeline) -> None:
    """Make each pop quiet that only happens because of another, and note it with that one."""
    for pop in pops:
        leader = next((each for each in pops if _leads_to(each, pop, timeline)), None)
        if leader:
            pop.quiet, pop.reason = True, f'it follows from the pop of "{leader.start.name}"'
            leader.followers.append(pop)


def _leads_to(leader: Pop, pop: Pop, timeline: Timeline) -> bool:
    """Return whether a pop is behind the leader, and happens with it or while the leader's limb is turned over."""
    if leader.quiet or pop.quiet or leader.start == pop.start or not (leader.cause and pop.cause):
        return False
    if leader.start not in timeline.dependencies.shaping(pop.event.target):
        return False
    (first, last), frame = leader.event.span, pop.event.frame
    if first < frame <= last + 1 and pop.event.turn_over is None:
        return True
    # Another limb has a fault of its own, even if it aims at this one.
    if not (leader.line and leader.line.is_a_limb) or (pop.line and pop.line.is_a_limb) or frame < first:
        return False
    return bool(frame <= last + 1 or twists_on(leader.start, timeline, [frame])[0] > NATURAL)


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
    if event.shape is EventKind.POSE:  # It is this same turn-over, and nothing to give a verdict on.
        return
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
    around = CloseUp(event, timeline)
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
    elif keyed or not has_mechanism:
        pop = _of_keys(event, timeline, around)
    else:
        pop = Pop(event, None, reasons.UNKNOWN)
    if pop:
        pop.is_instant = quiet_rules.is_instant(event, around)
    return pop


def _of_keys(event: PopEvent, timeline: Timeline, around: CloseUp) -> Pop:
    """Return the pop that keys make. It is quiet unless they are baked, a cure's, or turn a follower over."""
    span = (event.frame - 1) / timeline.stretch, event.frame / timeline.stretch
    if timeline.cuts.has_a_cures_step(event.target, span):
        reason = "they step as a cure's do, but the jump that they undid is no longer there"
        return Pop(event, None, reason, control=event.target)
    if follower := quiet_rules.flipped_by_its_mirroring(event, timeline):
        reason = f'its scale passes through zero, which turns "{follower.name}" over'
        return Pop(event, None, reason, control=event.target)
    meant = (
        quiet_rules.is_between_clips(event, timeline)
        or quiet_rules.divides_a_turn(around)
        or quiet_rules.is_keyed_by_hand(event.target, event.frame, timeline)
    )
    return Pop(event, None, meant or "", quiet=bool(meant), control=event.target)


def _of_mechanism(event: PopEvent, timeline: Timeline, cause: Cause, around: CloseUp) -> Pop | None:
    """Return the pop that a constraint, a driver or a path makes, after asking the quiet rules; or None."""
    if wrap := wrap_among(cause.readings, timeline, event.frame):
        if isinstance(event.signal, DrivenValue) and cause.value:
            event.signal = DrivenValue(event.signal.value, wrap.reading.probe.target)
            cause = Cause(CauseKind.DRIVER, event.target, value=cause.value)
        return Pop(event, cause, reasons.of_wrap(wrap), wrap=wrap)
    # A value may jump, and a driver or an action may tick, for reasons that have nothing to do with flips.
    ticks = cause.kind is CauseKind.DRIVER or (cause.constraint and cause.constraint.type == "ACTION")
    if type(event.signal) is DrivenValue or (event.shape is EventKind.BREAK and ticks):
        return None
    if isinstance(event.signal, GearedValue) and not quiet_rules.is_instant(event, around):
        return None
    line = event.turn_over.line if event.turn_over else _line_of(cause)
    smooth = event.shape is EventKind.SUDDEN and not quiet_rules.is_instant(event, around)
    meant, reason = quiet_rules.input_jumps(event, timeline, around, line), None
    meant = meant or quiet_rules.rolls_slowly(event, timeline)
    if not (meant or line or cause.constraint is None or cause.constraint.type in SOLVERS):
        meant = quiet_rules.passes_keys_on(event, timeline, around)
    if not (meant or smooth):
        meant = quiet_rules.goes_in_steps(cause)
    if line and not meant:
        course = line.course(timeline.play(line.request, steps_around(event), line.read))
        meant = quiet_rules.follows_its_line(event, course, line) if smooth and not event.turn_over else None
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
