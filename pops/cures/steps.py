"""The last resort for an angle that wraps: a key at that very instant, which takes the jump back."""

import re
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ...core.curves.easing import CONSTANT, LINEAR
from ...core.curves.splicing import MOMENT, NewKeys
from ...core.errors import Unsafe
from ...core.rotation.forms import TURN
from ...scene.animation.channels import Channel, Keying, write_keying
from ...scene.animation.cuts import OFFSET
from ...scene.journal import Journal
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.playback.scratch import editing_drivers
from ...scene.rig.blocks import Value, driver_at, require_editable
from ...scene.rig.targets import BEND_ROLLS
from ..angle_inputs import AngleInput
from ..judging import Pop
from ..signals import BendyBone, DrivenValue, GearedValue
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, Proposals
from .corrections import jump_time
from .keying import keys_candidate

_STILL = 1e-4  # Units.


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    signal, owner, when = pop.event.signal, pop.start, f"from frame {pop.event.frame} on"
    if isinstance(signal, BendyBone):
        for (name, label), sign in product(BEND_ROLLS.items(), (1, -1)):
            keying = _steps(timeline, {Channel(owner, name): sign * TURN}, jump_time(pop, timeline))
            description = f'Key {360 * sign:+}° into {label} of "{owner.name}" {when}'
            yield keys_candidate(f"{name} {sign}", description, timeline, keying, Effort.DENSE_KEYS)
    elif isinstance(signal, GearedValue) and signal.moves == "location":
        time = jump_time(pop, timeline)
        before, after = timeline.play(
            SampleRequest(targets=[owner]), [time - MOMENT / 8, time], lambda sampler: sampler.local(owner)[3, :3]
        )
        jumps = {Channel(owner, "location", n): size for n, size in enumerate(before - after) if abs(size) > _STILL}
        description = f'Key an offset on the location of "{owner.name}" {when}'
        yield keys_candidate("offset", description, timeline, _steps(timeline, jumps, time), Effort.DENSE_KEYS)
    elif type(signal) is DrivenValue and pop.wrap:
        write = partial(_offset, timeline=timeline, pop=pop, value=signal.value, reading=pop.wrap.reading)
        description = f'Add a keyed offset to the variable "{pop.wrap.reading.variable}" {when}'
        yield CureCandidate("offset", description, Effort.DENSE_KEYS, [pop.event.target], write)


def _steps(timeline: Timeline, sizes: dict[Channel, float], time: float) -> Keying:
    """Return the keys that add a size to each of these channels from an instant on."""
    frames, keying = np.array([time - MOMENT, time]), []
    for channel, size in sizes.items():

        def read(sampler: SceneSampler, channel: Channel = channel) -> float:
            return channel.value_of(sampler.evaluated_id(channel.target.object))

        values = np.add(timeline.play(SampleRequest(targets=[channel.target]), frames, read), (0, size))
        keying.append((channel, NewKeys(frames, values, np.array([CONSTANT, LINEAR]), shifts=True)))
    return keying


def _offset(journal: Journal, timeline: Timeline, pop: Pop, value: Value, reading: AngleInput) -> None:
    """Key a step into a custom property that the driver adds to its variable."""
    require_editable(value[0], new_drivers=True)
    holder, driver, time = reading.probe.target, driver_at(value).driver, jump_time(pop, timeline)
    require_editable(holder.object, new_drivers=True)
    before, after = timeline.play(SampleRequest(probes=[reading.probe]), [time - MOMENT / 8, time], SceneSampler.probed)
    added = re.search(rf"\({reading.variable} \+ ({OFFSET}\w*)\)", driver.expression)
    name = added[1] if added and added[1] in holder.owner else _new_offset(journal, driver, reading)
    write_keying(journal, timeline, _steps(timeline, {Channel(holder, f'["{name}"]'): (before - after)[0]}, time))


def _new_offset(journal: Journal, driver: Any, reading: AngleInput) -> str:
    """Add a custom property of 0 to what a variable reads, and have the driver add it. Return its name."""
    holder = reading.probe.target
    taken = {*holder.owner.keys(), *driver.variables.keys()}
    names = (OFFSET, *(f"{OFFSET}_{number}" for number in range(2, len(taken) + 3)))
    name = next(name for name in names if name not in taken)
    holder.owner[name] = 0.0
    journal.on_error(holder.owner.__delitem__, name)
    expression = re.sub(rf"\b{reading.variable}\b", f"({reading.variable} + {name})", _expression_of(driver))
    with editing_drivers():
        variable = driver.variables.new()
        journal.on_error(driver.variables.remove, variable)
        variable.name, variable.targets[0].id = name, holder.object
        variable.targets[0].data_path = Channel(holder, f'["{name}"]').path
        journal.set(driver, "type", "SCRIPTED")
        journal.set(driver, "expression", expression)
    if driver.expression != expression:
        raise Unsafe(f"the driver's expression would be longer than Blender's {len(driver.expression)} characters")
    return name


def _expression_of(driver: Any) -> str:
    names = driver.variables.keys()
    total = " + ".join(names)
    listed = ", ".join(names * (1 + (len(names) == 1)))
    by_type = {"SUM": total, "AVERAGE": f"({total}) / {len(names)}", "MIN": f"min({listed})", "MAX": f"max({listed})"}
    return str(by_type.get(driver.type, driver.expression))
