"""The words of a pop's row: what happens, and what causes it. The clause that says why is measured in `reasons.py`."""

import bpy

from ..scene.animation.cuts import Switch
from ..scene.rig.blocks import split_path
from ..scene.rig.dependencies import chain_of
from .causes import Cause, CauseKind
from .events import EventKind
from .judging import Pop
from .reasons import angle
from .signals import BendyBone, DrivenValue, GearedValue, Location


def cause_text(cause: Cause) -> str:
    """Return words such as 'the Track To constraint "Aim" of "Camera"'."""
    if cause.switch:
        return _switch_text(cause.switch)
    if cause.value:
        return f'the driver on {cause.value[1]} of "{cause.value[0].name}"'
    if cause.mechanism:
        constraint = cause.constraint
        kind = bpy.types.Constraint.bl_rna.properties["type"].enum_items[constraint.type].name
        text = f'the {kind} constraint "{constraint.name}" of {cause.mechanism.owner.label}'
        cache = getattr(constraint, "cache_file", None)
        return f'{text}, which plays the cache "{cache.name}"' if cache else text
    if cause.kind is CauseKind.PATH:
        return f'the path "{cause.start.object.parent.name}", which is the parent of {cause.start.label}'
    return f"the B-bone segments of {cause.start.label}"


def _switch_text(switch: Switch) -> str:
    holder, name, _ = split_path(switch.fcurve.data_path)
    constraint = switch.holder.object.path_resolve(holder) if "constraints[" in holder else None
    if constraint:
        return f'the switch of the {name} of the constraint "{constraint.name}" of {switch.holder.label}'
    return f'the switch "{name}" of {switch.holder.label}'


def title_of(pop: Pop) -> str:
    """Return what the animator sees, in a few words for the pop's row."""
    event, cause = pop.event, pop.cause
    solver = cause.mechanism if cause and cause.constraint and cause.constraint.type == "IK" else None
    is_a_limb = solver is not None and len(chain_of(solver)) == 2
    if pop.cause and pop.cause.switch:
        return "Spins at a switch" if event.shape is EventKind.SPIN else "Jumps at a switch"
    if isinstance(event.signal, GearedValue):
        return f"{event.signal.moves.capitalize()} jumps"
    if isinstance(event.signal, DrivenValue):
        return "Driven value jumps"
    if event.shape is EventKind.POSE:
        return "Knee or elbow is backwards" if is_a_limb else "Chain is turned over"
    if event.turn_over:
        return "Knee or elbow turns over" if is_a_limb else "Turns over"
    if event.shape is EventKind.SPIN:
        return "Spins between frames"
    if isinstance(event.signal, BendyBone):
        return "Twist jumps"
    return "Knee or elbow jumps" if is_a_limb else "Jumps"


def message_of(pop: Pop) -> str:
    """Return the sentence of a pop's finding: what happens, because of what, and what else jumps with it."""
    if pop.left_behind:
        return f"{_what_happens(pop)}. An edit has left behind {pop.left_behind}; curing again replaces them"
    return _what_happens(pop)


def _what_happens(pop: Pop) -> str:
    event = pop.event
    if pop.is_keyed:
        return "; ".join(filter(None, (f"Its keys turn it {angle(event.size)} in one frame", pop.reason)))
    if isinstance(event.signal, GearedValue):
        what = f"Its {event.signal.moves} jumps by {event.size:.2g}"
    elif isinstance(event.signal, Location):
        what = f"It jumps {event.size:.2g} units"
    elif isinstance(event.signal, DrivenValue):
        what = f"A value jumps by {event.size:.2g}"
    elif event.turn_over and not pop.quiet and not (pop.cause and pop.cause.switch):
        what = title_of(pop) if title_of(pop).startswith("Knee") else "It turns over"
    else:
        what = "It spins" if event.shape is EventKind.SPIN else f"It jumps {angle(event.size)}"
    text = f"{what} because of {cause_text(pop.cause)}: {pop.reason}" if pop.cause else f"{what}; {pop.reason}"
    names = list(dict.fromkeys(f'"{each.start.name}"' for each in pop.followers))
    return f"{text}. That also makes {', '.join(names)} jump" if names else text
