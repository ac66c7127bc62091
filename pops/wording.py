"""The words of a pop's row: what happens, and what causes it. The clause that says why is measured in `reasons.py`."""

import bpy

from .causes import Cause, CauseKind
from .events import EventKind
from .judging import Pop
from .reasons import angle
from .signals import DrivenValue, GearedValue


def cause_text(cause: Cause) -> str:
    """Return words such as 'the Track To constraint "Aim" of "Camera"'."""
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


def message_of(pop: Pop) -> str:
    """Return the sentence of a pop's finding."""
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
    return f"{what} because of {cause_text(pop.cause)}: {pop.reason}" if pop.cause else f"{what}; {pop.reason}"
