"""Cures for any pop: a keyed correction after all its constraints, or a keyed offset to what a driver reads."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.errors import Unsafe
from ...core.rotation.forms import AT_LOCK
from ...core.rotation.variants import lift
from ...scene.animation.cuts import CORRECTION, OFFSET
from ...scene.journal import Journal
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.playback.scratch import editing_drivers
from ...scene.rig.blocks import Value, driver_at
from ...scene.rig.dependencies import SOLVERS, parent_of
from ...scene.rig.targets import Target
from ..angle_inputs import AngleInput
from ..judging import Pop
from ..signals import DrivenValue
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, require_editable
from .corrections import Correction, jump_time
from .keying import MOMENT, After, Channel, Samples, channel_of, new_constraint, write_keying


def propose(pop: Pop, timeline: Timeline, corrections: list[Correction]) -> Iterator[CureCandidate]:
    node = pop.event.target
    if type(pop.event.signal) is DrivenValue and pop.wrap:
        write = partial(_offset, timeline=timeline, pop=pop, value=pop.event.signal.value, reading=pop.wrap.reading)
        description = (
            f'Add a keyed offset to the variable "{pop.wrap.reading.variable}" from frame {pop.event.frame} on'
        )
        yield CureCandidate("offset the variable", description, Effort.LAST_RESORT, [node], write)
    constraint = pop.cause and pop.cause.constraint
    is_solved = constraint and constraint.type in SOLVERS  # A solver acts after every constraint.
    for correction in () if is_solved else corrections:
        description = f'Add a correction to "{node.name}", keyed {correction.wording}'
        write = partial(_correct, timeline=timeline, node=node, correction=correction)
        yield CureCandidate(
            f"correct, {correction.ending}", description, Effort.LAST_RESORT, [node], write, correction.window
        )


def _correct(journal: Journal, timeline: Timeline, node: Target, correction: Correction) -> None:
    """Add a Transformation whose keyed lowest values turn the node. It reads no range, so its target has no say."""
    anchor = _anchor_for(journal, timeline, node)
    constraint = new_constraint(journal, node, "TRANSFORM", CORRECTION)
    constraint.target, constraint.subtarget, constraint.map_to = anchor.object, anchor.bone or "", "ROTATION"
    constraint.mix_mode_rot, constraint.to_euler_order = "AFTER", "XYZ"
    keying = []
    for axis, angles in zip("xyz", lift(np.array(correction.turns, float).T, np.zeros(3), "XYZ", AT_LOCK)):
        if np.abs(angles).max() > 1e-4:
            samples = Samples(correction.frames, angles, correction.stepped, After.SHIFT)
            keying.append((channel_of(node, constraint, f"to_min_{axis}_rot"), samples))
    write_keying(journal, timeline, keying)


def _anchor_for(journal: Journal, timeline: Timeline, node: Target) -> Target:
    """Return a target for that constraint: something that the node follows already, or else a new empty."""
    require_editable(node.object)
    upstream = timeline.dependencies.upstream(node)
    followed = [each for each in upstream if each.object != node.object or (each.bone and node.bone)]
    if followed:
        return min(followed, key=lambda each: (each != parent_of(node), each.label))
    empty = bpy.data.objects.new(f"{CORRECTION} Target", None)
    journal.on_error(bpy.data.objects.remove, empty)
    empty.hide_viewport = empty.hide_render = True
    own = [
        collection
        for collection in node.object.users_collection
        if not (collection.library or collection.override_library)
    ]
    (own[0] if own else timeline.scene.collection).objects.link(empty)
    return Target(empty)


def _offset(journal: Journal, timeline: Timeline, pop: Pop, value: Value, reading: AngleInput) -> None:
    require_editable(value[0], new_drivers=True)
    holder, driver, time = reading.probe.target, driver_at(value).driver, jump_time(pop, timeline)
    require_editable(holder.object, new_drivers=True)
    before, after = timeline.play(SampleRequest(probes=[reading.probe]), [time - MOMENT / 8, time], SceneSampler.probed)
    name = _free_name(holder.owner, driver)
    holder.owner[name] = 0.0
    journal.on_error(holder.owner.__delitem__, name)
    channel = Channel(holder, f'["{name}"]')
    frames, offsets = np.array([time - 1, time]), np.array([0, (before - after)[0]])
    write_keying(journal, timeline, [(channel, Samples(frames, offsets, np.array([True, False]), After.SHIFT))])
    expression = re.sub(rf"\b{reading.variable}\b", f"({reading.variable} + {name})", _expression_of(driver))
    with editing_drivers():
        variable = driver.variables.new()
        journal.on_error(driver.variables.remove, variable)
        variable.name, variable.targets[0].id, variable.targets[0].data_path = name, holder.object, channel.path
        journal.set(driver, "type", "SCRIPTED")
        journal.set(driver, "expression", expression)
    if driver.expression != expression:
        raise Unsafe(f"the driver's expression would be longer than Blender's {len(driver.expression)} characters")


def _free_name(holder: Any, driver: Any) -> str:
    taken = {*holder.keys(), *driver.variables.keys()}
    names = (OFFSET, *(f"{OFFSET}_{number}" for number in range(2, len(taken) + 3)))
    return next(name for name in names if name not in taken)


def _expression_of(driver: Any) -> str:
    names = driver.variables.keys()
    total = " + ".join(names)
    listed = ", ".join(names * (1 + (len(names) == 1)))
    by_type = {"SUM": total, "AVERAGE": f"({total}) / {len(names)}", "MIN": f"min({listed})", "MAX": f"max({listed})"}
    return str(by_type.get(driver.type, driver.expression))
