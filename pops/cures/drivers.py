"""Cures for an angle that wraps as it is read: read it in another way, or read the channel that it came from."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mathutils import Matrix

from ...core.errors import Unsafe
from ...core.rotation.forms import ORDERS, Array, product, wrap
from ...core.rotation.variants import nearest
from ...jobs.conversion import ConvertOptions
from ...jobs.converter import Converter
from ...scene.animation.channels import Channel
from ...scene.journal import Journal
from ...scene.playback.sampler import SampleRequest, SceneSampler
from ...scene.playback.scratch import editing_drivers
from ...scene.rig.blocks import Value, driver_at, require_editable
from ...scene.rig.dependencies import ConstraintOrDriver, handles_of, target_at
from ...scene.rig.targets import BEND_ROLLS, TRANSFORMS, Target
from ..judging import Pop
from ..reasons import influences_on
from ..signals import BendyBone, GearedValue
from ..timelines import Timeline
from .candidate import CureCandidate, Effort, Proposals
from .corrections import rotation_of

_GEARS = ("TRANSFORM", "COPY_ROTATION", "COPY_TRANSFORMS")
_STILL = 1e-3
_ABOUT = 0.3


class Source(NamedTuple):
    """An Euler channel for a driver to read. A target that has no Euler angles is converted to `order` first."""

    target: Target
    axis: int
    order: str

    @classmethod
    def of(cls, target: Target, axis: int) -> "Source":
        """Return the channel of this axis. A new order starts with it, since a first axis never locks."""
        letter = "XYZ"[axis]
        return cls(target, axis, target.mode if target.mode in ORDERS else letter + "XYZ".replace(letter, ""))

    @property
    def wording(self) -> str:
        converted = "" if self.target.mode in ORDERS else f", once that is converted to {self.order} Euler"
        return f'the {"XYZ"[self.axis]} channel of "{self.target.name}"{converted}'

    def prepare(self, journal: Journal, force: bool = False) -> None:
        if self.target.mode in ORDERS:
            return
        converter = Converter(ConvertOptions(self.order, np.radians(0.1), force=force))
        jobs = list(filter(None, converter.jobs([self.target])))
        if not jobs:
            raise Unsafe(converter.report.skips[0].reason)
        jobs[0].write(journal)

    def read_into(self, variable: Any) -> None:
        variable.type = "SINGLE_PROP"
        read = variable.targets[0]
        read.id, read.data_path = self.target.object, f"{self.target.prefix}rotation_euler[{self.axis}]"


def propose(pop: Pop, timeline: Timeline) -> Proposals:
    cause = pop.cause
    if cause and cause.value and pop.wrap and pop.wrap.reading.variable:
        yield from _of_a_variable(pop, cause.value, pop.wrap.reading.variable)
    elif cause and cause.mechanism and cause.constraint.type in _GEARS:
        yield from _in_place_of(cause.mechanism, pop, timeline)
    elif isinstance(pop.event.signal, BendyBone):
        yield from _of_a_bend(pop.event.target)


def _of_a_variable(pop: Pop, value: Value, name: str) -> Iterator[CureCandidate]:
    assert pop.wrap
    probe, variable = pop.wrap.reading.probe, f'the driver variable "{name}" of "{value[0].name}"'

    def candidate(kind: str, description: str, edit: Callable[[Journal, Any], None]) -> CureCandidate:
        def write(journal: Journal) -> None:
            require_editable(value[0], new_drivers=True)
            edit(journal, driver_at(value).driver.variables[name])

        return CureCandidate(kind, description, Effort.SETTING, [pop.start, probe.target], write, changes_setup=True)

    if probe.channel != "ROT_W":
        source = Source.of(probe.target, "XYZ".index(probe.channel[-1]))
        yield candidate("read the channel", f"Have {variable} read {source.wording}", partial(_read_channel, source))
    modes = driver_at(value).driver.variables[name].targets[0].bl_rna.properties["rotation_mode"].enum_items
    for mode in (each for each in modes if each.identifier not in (probe.rotation_mode, "QUATERNION")):
        yield candidate(
            f"read as {mode.identifier}",
            f"Set the rotation mode of {variable} to {mode.name}",
            partial(_set_mode, mode.identifier),
        )


def _set_mode(mode: str, journal: Journal, variable: Any) -> None:
    with editing_drivers():
        journal.set(variable.targets[0], "rotation_mode", mode)


def _read_channel(source: Source, journal: Journal, variable: Any) -> None:
    read = variable.targets[0]
    _set_mode(source.order, journal, variable)  # Auto Euler follows the mode, which would bar a conversion.
    source.prepare(journal)
    for name in ("transform_space", "transform_type", "rotation_mode", "bone_target", "data_path"):
        journal.remember(read, name)  # Changing the type resets some of them.
    journal.remember(variable, "type")
    with editing_drivers():
        source.read_into(variable)


def _in_place_of(mechanism: ConstraintOrDriver, pop: Pop, timeline: Timeline) -> Iterator[CureCandidate]:
    """Yield drivers in place of a constraint, with the ratios of just before the pop and the first frame's offsets."""
    constraint, owner, signal = mechanism.constraint, mechanism.owner, pop.event.signal
    leader = target_at(constraint.target, constraint.subtarget)
    if leader is None:
        return

    def read(sampler: SceneSampler) -> tuple[Any, ...]:
        location, rotation, scale = Matrix(np.nan_to_num(sampler.local(owner)).T.tolist()).decompose()
        return rotation_of(sampler.basis(leader)), sampler.channels(leader), rotation, location, scale

    frames = [timeline.frames[0] - 1, pop.event.frame - 3, pop.event.frame - 1.5]
    played = timeline.play(SampleRequest(targets=[leader, owner]), frames, read)
    leads, channels, follows, locations, scales = (np.array(each).T for each in zip(*played))
    start = channels[:, 0] if leader.mode in ORDERS else np.zeros(3)
    if isinstance(signal, GearedValue):
        name, values = signal.moves, locations if signal.moves == "location" else scales
        results = {axis: values[axis] for axis in np.flatnonzero(np.ptp(values, axis=1) > _STILL).tolist()}
    else:
        name, turning = "rotation_euler", _turning_axis(follows)
        angles = _angles(follows, Source.of(owner, turning), np.zeros(3))
        results = {turning: np.append(angles[:2], angles[1] + wrap(angles[2] - angles[1]))}
    copies = constraint.type != "TRANSFORM"
    # A copy comes from the same axis, unless the two have their axes laid differently.
    for axis in [*results, _turning_axis(leads)] if copies else [_turning_axis(leads)]:
        source = Source.of(leader, axis)
        led = _angles(leads, source, start)
        if not results or abs(turned := float(wrap(led[2] - led[1]))) <= _STILL:
            continue
        ratios = {own: _rounded(float(each[2] - each[1]) / turned) for own, each in results.items()}
        if copies and not all(_is_a_share(ratio, mechanism, pop, timeline) for ratio in ratios.values()):
            continue
        expressions = {}
        for own, ratio in ratios.items():
            offset = round(float(results[own][0] - ratio * led[0]), 4)
            expressions[Channel(owner, name, own)] = f"{ratio:.8g} * angle" + (f" + {offset:g}" if offset else "")
        driven = " and ".join(f"{'XYZ'[own]} by {ratio:.3g}" for own, ratio in ratios.items())
        what = f"{name} " if isinstance(signal, GearedValue) else ""
        description = f'Mute "{constraint.name}", and drive {what}{driven} × {source.wording}'
        write = partial(_replace, mechanism=mechanism, source=source, expressions=expressions)
        yield CureCandidate("drive the channel", description, Effort.PARTS, [owner, leader], write, changes_setup=True)
        return


def _of_a_bend(bone: Target) -> Iterator[CureCandidate]:
    """Yield a driver that gives a B-bone's roll the whole turns which the twist of a handle has lost by wrapping."""
    for handle, (name, label) in ((handle, roll) for handle in handles_of(bone) for roll in BEND_ROLLS.items()):
        source = Source.of(handle, 1)
        description = f'Drive {label} of "{bone.name}" by the whole turns of {source.wording}'
        write = partial(_add_lost_turns, channel=Channel(bone, name), source=source)
        yield CureCandidate(f"drive {name}", description, Effort.PARTS, [bone, handle], write, changes_setup=True)


def _add_lost_turns(journal: Journal, channel: Channel, source: Source) -> None:
    expression = f"{channel.value_of(channel.target.object):g} + 2 * pi * round((angle - twist) / (2 * pi))"
    source.prepare(journal)
    with editing_drivers():
        twist = _drive(journal, channel, source, expression).variables.new()
        twist.name, twist.type, read = "twist", "TRANSFORMS", twist.targets[0]
        read.id, read.bone_target = source.target.object, source.target.bone
        read.transform_type, read.transform_space, read.rotation_mode = "ROT_Y", "LOCAL_SPACE", "SWING_TWIST_Y"


def _is_a_share(ratio: float, mechanism: ConstraintOrDriver, pop: Pop, timeline: Timeline) -> bool:
    """Return whether a ratio is about the influence of a constraint that copies. Any other is a coincidence."""
    (influence,) = influences_on(timeline, mechanism, [pop.event.frame])
    return abs(abs(ratio) - influence) < _ABOUT * influence


def _turning_axis(poses: Array) -> int:
    """Return which of its own axes a node turns about most between its last two poses."""
    return int(np.abs(product(poses[:, 1] * (1, -1, -1, -1), poses[:, 2])[1:]).argmax())


def _angles(poses: Array, channel: Source, start: Array) -> Array:
    """Return one channel's angle in each pose, in the solution that keeps the other two nearest to their start."""
    first = nearest(poses[:, :1], start[:, None], channel.order)
    around = np.linspace(-np.pi, np.pi, 9) * (np.arange(3) == channel.axis)[:, None] + first
    angles = []
    for pose in poses.T[1:]:
        found = nearest(pose[:, None].repeat(around.shape[1], axis=1), around, channel.order)
        angles.append(found[channel.axis, np.abs(found - around).sum(axis=0).argmin()])
    return np.array([first[channel.axis, 0], *angles])


def _rounded(ratio: float) -> float:
    simple = float(Fraction(ratio).limit_denominator(720))
    coarse = float(Fraction(ratio).limit_denominator(100))
    return next((each for each in (coarse, simple) if abs(each - ratio) < 1e-3 * abs(ratio)), ratio)


def _replace(journal: Journal, mechanism: ConstraintOrDriver, source: Source, expressions: dict[Channel, str]) -> None:
    """Mute a constraint, and drive each of these channels by its expression."""
    require_editable(mechanism.owner.object, new_drivers=True)
    journal.set(mechanism.constraint, "mute", True)
    source.prepare(journal)
    for channel, expression in expressions.items():
        if channel.name == "rotation_euler":  # The constraint that uses its order is muted now.
            Source.of(channel.target, channel.number).prepare(journal, force=True)
        with editing_drivers():
            _drive(journal, channel, source, expression)


def _drive(journal: Journal, channel: Channel, source: Source, expression: str) -> Any:
    """Add and return a driver whose variable "angle" reads the source."""
    obj, index = channel.target.object, channel.number if channel.name in TRANSFORMS else -1
    require_editable(obj, new_drivers=True)
    if obj.animation_data and obj.animation_data.drivers.find(channel.path, index=channel.number):
        raise Unsafe("the channel is driven already")
    if obj.animation_data is None:
        journal.on_error(obj.animation_data_clear)
    journal.remember(channel.target.owner, channel.name)
    fcurve = obj.driver_add(channel.path, index)
    journal.on_error(obj.animation_data.drivers.remove, fcurve)
    fcurve.keyframe_points.clear()
    variable = fcurve.driver.variables.new()
    variable.name = "angle"
    source.read_into(variable)
    fcurve.driver.expression = expression
    return fcurve.driver
